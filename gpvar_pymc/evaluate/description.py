"""What a checkpoint records of the data and of a model's options, to know them again.

Options are kept as plain values. One that is the user's code (a mean, a law, a kernel or a prior)
is known by what it computes at fixed, seeded inputs. That takes no sampling, so rounding cannot
grow.
"""

import hashlib
import inspect
import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.api.gpvar import GPVAR
from gpvar_pymc.data.checks import as_frame
from gpvar_pymc.data.dates import label
from gpvar_pymc.data.seasons import FEWEST_LAGS, calendar_lags
from gpvar_pymc.evaluate.forecasters import Entry
from gpvar_pymc.evaluate.scoring import Design
from gpvar_pymc.model.dims import ENDOGENOUS
from gpvar_pymc.model.graph import INTERPRETED, USER_MEAN
from gpvar_pymc.model.interface.part import Part, Values
from gpvar_pymc.model.interface.parts import Parts
from gpvar_pymc.model.interface.trials import TRIALS, trial_points
from gpvar_pymc.model.names import RESERVED, USER_ERRORS, USER_VOLATILITY
from gpvar_pymc.model.priors import VARIABLE_OF_KEY
from gpvar_pymc.model.specification import (
    PAPER,
    PLAIN_PARTS,
    SPARSE,
    as_grid,
    chosen_family,
    moving_parts,
)
from gpvar_pymc.parts.terms.grid_priors import ON_GRIDS, WEIGHT_AXES
from gpvar_pymc.support.parallel.tasks import one_off_models

# What stands for a function or a distribution among the options.
_CODE = "your code"
_CODE_VALUES = "values of your code"
# The sds with which the trial parameters scatter about their priors' centres.
_SPREADS = (0.1, 0.1, 1.0, 1.0, 1.0, 3.0)
_ERROR_VALUES = (-6.0, -2.0, -0.5, 0.0, 1.0, 3.0)
_KERNEL_DISTANCES = np.geomspace(0.01, 30, 200)


def digest(frame: pd.DataFrame) -> str:
    """Hash a table's dates, names and values, alike under every version of pandas."""
    content = [list(map(str, frame.index)), list(frame.columns), frame.to_numpy().tolist()]
    return hashlib.sha256(json.dumps(content, default=str).encode()).hexdigest()[:16]


def describe(entry: Entry, design: Design) -> dict[str, Any] | None:
    """Return ``gp`` and the options that are not at their defaults; None for a forecaster.

    Responsive volatility and persistence are stated wherever a model has them.
    """
    if entry.forecaster:
        return None
    gp = chosen_family(entry.options)
    options = {key: x for key, x in entry.options.items() if x is not None}
    options |= moving_parts(entry.options) | {"gp": gp}
    defaults = {key: x.default for key, x in inspect.signature(GPVAR).parameters.items()}
    defaults |= {**PLAIN_PARTS, "bounded": gp == SPARSE, "lag_decay": 0}
    if calendar_lags(design.data.index) == FEWEST_LAGS:
        defaults["lags"] = FEWEST_LAGS
    if gp == PAPER:
        options["grid"] = asdict(as_grid(options.get("grid")))
    if isinstance(options.get("floor"), Mapping | pd.DataFrame):
        options["floor"] = {
            name: x if np.isscalar(x) else digest(pd.DataFrame({"floor": x}))
            for name, x in options["floor"].items()
        }
    if "exog" in options:
        options["exog"] = digest(as_frame(options["exog"], "exog", "x"))

    text = json.dumps(options, default=_plain)
    description = {key: x for key, x in json.loads(text).items() if x != defaults.get(key)}
    if json.dumps(_CODE) in text:
        description[_CODE_VALUES] = _code_values(entry, design)
    return description


def differences(then: dict[str, Any] | None, now: dict[str, Any] | None) -> list[str]:
    """Say in words how two descriptions differ."""
    if then is None or now is None:
        return [] if then == now else ["only one of the two is a forecaster of yours"]
    found = []
    for key in sorted((then.keys() | now.keys()) - {_CODE_VALUES}):
        if then.get(key) != now.get(key):
            before, after = (repr(x[key]) if key in x else "left out" for x in (then, now))
            long = key == "exog" or len(before + after) > 80
            found.append(f"{key} has changed" if long else f"{key} was {before} and is {after}")
    if found:
        return found
    for part, before in then.get(_CODE_VALUES, {}).items():
        after = now[_CODE_VALUES].get(part, [])
        if len(before) != len(after) or not np.allclose(before, after, rtol=1e-6, atol=1e-6):
            found.append(f"{part} gives other values")
    return found


def _plain(value: Any) -> Any:
    """Convert a value that JSON cannot hold."""
    if callable(value) or isinstance(value, Tensor | Part):
        return _CODE
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, pd.PeriodIndex | pd.DatetimeIndex):
        return list(map(label, value))
    if isinstance(value, set | frozenset):
        return sorted(value, key=str)
    if isinstance(value, np.generic | np.ndarray | pd.Series | pd.Index) or np.ndim(value):
        return np.asarray(value).tolist()
    return str(value)


def _code_values(entry: Entry, design: Design) -> dict[str, list[float]]:
    """Evaluate each part of the model that the user wrote, and condense it to a few numbers."""
    first, last = (design.training_rows(design.origins[i]) for i in (0, -1))
    with one_off_models(), np.errstate(all="ignore"):
        try:
            model = entry.for_rows(last)[0].model(last)
        except (TypeError, ValueError, MemoryError):  # Earlier origins may still be fitted.
            model = entry.for_rows(first)[0].model(first)
        specification = model._specification
        parts = model._parts
        of_laws: list[str] = []
        if isinstance(specification.errors, Part):
            of_laws += parts.error_variables.names
        if isinstance(specification.volatility, Part):
            of_laws += ["h", *parts.transition.variables.names]
        values = _graph_values(model.pymc_model, specification.priors, of_laws)
        if isinstance(specification.errors, Part):
            # A trial point cannot reach every value of a discrete mixing variable, but logp does.
            values["errors"] += _error_densities(model.pymc_model, parts)
        if not set(ON_GRIDS).isdisjoint(specification.priors):
            values["the prior on the grids"] = [_condensed(x.log_prior) for x in parts.tables]
        for role, kernel in specification.components:
            if isinstance(kernel, tuple):
                numbers = [x for candidate in kernel for x in candidate.signature()]
                values[f"the {role} kernel"] = list(map(_condensed, numbers))
            elif kernel is not None:
                values[f"the {role} kernel"] = [_condensed(kernel(_KERNEL_DISTANCES.copy()))]
    return values


def _error_densities(model: pm.Model, parts: Parts) -> list[float]:
    """Evaluate the log density of a user's errors, at seeded values of its parameters."""
    rng: Any = np.random.RandomState(0)
    _, arrays = trial_points(model, parts.error_variables, rng)
    p, size = Values(arrays, np.arange(TRIALS)), (TRIALS, len(model.coords[ENDOGENOUS]))
    return [_condensed(parts.errors.logp(np.full(size, z), p)) for z in _ERROR_VALUES]


def _graph_values(
    model: pm.Model, priors: Mapping[str, Any], of_laws: list[str]
) -> dict[str, list[float]]:
    """Evaluate the user's mean, and the log densities of their laws and priors, at seeded points.

    ``of_laws`` names the variables of those laws. The lags are random too, and reach beyond the
    sample's range, as a forecast's can.
    """
    keys = set(priors).difference(ON_GRIDS, WEIGHT_AXES)
    # A law may give its key's variable another name, which is then among ``of_laws``.
    names = sorted({VARIABLE_OF_KEY.get(key, key) for key in keys}.intersection(model.named_vars))
    terms = [*model.basic_RVs, *model.potentials]
    terms = [x for x in terms if x.name in (*names, *of_laws) or x.name not in RESERVED]
    graphs = {f"the prior on {name}": model.replace_rvs_by_values([model[name]]) for name in names}
    if USER_MEAN in model.named_vars:
        graphs["mean"] = model.replace_rvs_by_values([model[USER_MEAN]])
    for name, part in ((USER_ERRORS, "errors"), (USER_VOLATILITY, "volatility")):
        if name in model.named_vars:
            graphs[part] = model.replace_rvs_by_values([model[name]])
    if terms:
        graphs["the density of your priors"] = model.logp(terms, jacobian=False, sum=False)
    if not graphs:
        return {}

    inputs = model.value_vars
    functions = {
        part: pytensor.function(inputs, outputs, mode=INTERPRETED, on_unused_input="ignore")
        for part, outputs in graphs.items()
    }
    centre = model.initial_point(random_seed=0)
    # The model's own variables stay at the centre, so that their number and order do not matter.
    varied = [model.rvs_to_values[x].name for x in terms if x in model.free_RVs]
    rng = np.random.RandomState(0)  # Unlike a Generator's, its stream is the same in every NumPy.
    values: dict[str, list[float]] = {part: [] for part in graphs}
    for spread in _SPREADS:
        point = dict(centre)
        for name in varied:
            shift = spread * rng.standard_normal(centre[name].shape)
            point[name] = centre[name] + shift.astype(centre[name].dtype)
        if USER_MEAN in model.named_vars:
            shape = model["lagged"].get_value().shape
            model["lagged"].set_value(2 * rng.standard_t(4, shape))
        for part, function in functions.items():
            # A trial value may lie outside its prior's support.
            with suppress(AssertionError, IndexError, ValueError):
                values[part] += map(_condensed, function(*(point[x.name] for x in inputs)))
    return values


def _condensed(values: np.ndarray) -> float:
    """Return a sum with unequal weights, in which no huge or undefined value hides the others."""
    tamed = np.nan_to_num(np.arcsinh(np.ravel(values).astype(float)), posinf=1e3, neginf=-1e3)
    return float(tamed @ (2 + np.sin(np.arange(len(tamed)))))
