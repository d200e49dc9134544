"""Independent draws from a model's prior, laid out as a trace that a ``Fit`` can read.

Each variable is drawn given its parents in the PyMC model. The exception is h under a volatility
law of the user's, which is a flat variable there, and is simulated from the law itself.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from pymc.distributions.transforms import _default_transform
from pytensor.graph import clone_replace
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.api.declaration import Declaration
from gpvar_pymc.api.workflow.fixed import fixed_values
from gpvar_pymc.model import names
from gpvar_pymc.model.compat import Trace, groups, make_trace
from gpvar_pymc.model.dims import SERIES
from gpvar_pymc.simulate.series.volatility import simulate_volatility

Arrays = dict[str, np.ndarray]

# A draw takes a few milliseconds in Python, where compiling the graph would take many seconds.
_UNCOMPILED = pytensor.compile.Mode(linker="py", optimizer="fast_compile")
# These are log densities of the data, which under a draw from the prior may well underflow.
_MAY_BE_INFINITE = (names.USER_ERRORS, names.USER_VOLATILITY)


def draw_prior(
    declaration: Declaration, draws: int, fixed: Mapping[str, Any] | None, rng: np.random.Generator
) -> Trace:
    """Return a trace whose one chain holds draws of the prior, given the ``fixed`` values."""
    model = declaration.pymc_model
    constants = fixed_values(model, {} if fixed is None else fixed)
    needs_law = names.TRANSITION in model.named_vars and "h" not in constants
    _refuse_what_cannot_be_drawn(model, {*constants, *(["h"] if needs_law else [])})

    arrays = {name: np.repeat(x[None], draws, axis=0) for name, x in constants.items()}
    if needs_law:
        arrays |= _with_users_volatility(declaration, arrays, draws, rng)
    rest = {x.name: x for x in (*model.free_RVs, *model.deterministics) if x.name not in arrays}
    arrays |= _draw(model, rest, arrays, draws, rng)
    _check_draws(arrays, constants)
    return _as_trace(model, arrays, constants)


def _draw(
    model: pm.Model, wanted: Mapping[str, Tensor], given: Arrays, n: int, rng: np.random.Generator
) -> Arrays:
    """Draw the ``wanted`` graphs n times, each time given one row of the variables in ``given``."""
    placeholders = {model[name]: model[name].type() for name in given if name in model.named_vars}
    outputs = clone_replace(list(wanted.values()), placeholders)
    options: dict[str, Any] = {"mode": _UNCOMPILED, "on_unused_input": "ignore"}
    seed = int(rng.integers(2**63))
    function = pm.compile(list(placeholders.values()), outputs, random_seed=seed, **options)
    arrays: Arrays = {}
    try:
        with np.errstate(all="ignore"):
            for row in range(n):
                values = function(*[given[x.name][row] for x in placeholders])
                for name, value in zip(wanted, values, strict=True):
                    if not row:
                        arrays[name] = np.empty((n, *np.shape(value)), wanted[name].dtype)
                    arrays[name][row] = value
    except (ValueError, NotImplementedError) as error:
        cause = str(error).partition("\n")[0].rstrip(".")
        raise ValueError(
            f"The prior could not be drawn: {cause}. Each prior of yours needs a way to draw from "
            "it, and each fixed value must lie in its range."
        ) from error
    return arrays


def _with_users_volatility(
    declaration: Declaration, given: Arrays, n: int, rng: np.random.Generator
) -> Arrays:
    """Draw all that does not depend on h, and then h and the law's series from date to date."""
    model, parts = declaration.pymc_model, declaration._parts
    h = model["h"]
    before_h = {
        x.name: x
        for x in (*model.free_RVs, *model.deterministics)
        if x.name not in given and h not in set(ancestors([x]))
    }
    first, _ = parts.transition.in_sample(model, h, h)
    first = pm.distributions.shape_utils.change_dist_size(first, h.type.shape[:1])
    arrays = _draw(model, before_h | {"h": first}, given, n, rng)
    simulated = simulate_volatility(parts, given | arrays, rng)
    # Any deterministic of the law's series is computed again, from their new paths.
    return {x.name: arrays[x.name] for x in model.free_RVs if x.name in arrays} | simulated


def _refuse_what_cannot_be_drawn(model: pm.Model, known: set[str]) -> None:
    """Raise if drawing each variable from its own distribution would not give the model's prior."""
    for potential in model.potentials:
        if potential.name not in names.DECLARED_DENSITIES:
            raise ValueError(
                f"The Potential {potential.name!r} reweights the prior, and draws would ignore it. "
                "Write it as a distribution, such as a pm.Truncated in priors."
            )
    for rv in model.free_RVs:
        if rv.name in known:
            continue
        if isinstance(rv.owner.op, pm.Flat | pm.HalfFlat):
            raise ValueError(
                f"{rv.name} has a flat prior, from which nothing can be drawn. Give it a proper "
                "one, or a value in fixed."
            )
        transform = model.rvs_to_transforms[rv]
        if transform is not None and (
            _default_transform(rv.owner.op, rv) is None or "ordered" in str(transform.name)
        ):
            raise ValueError(
                f"The transform of {rv.name} restricts its prior, and draws would ignore that. "
                "Write it as a distribution, such as a pm.Truncated, or give it a value in fixed."
            )


def _check_draws(arrays: Arrays, fixed: Sequence[str] | Arrays) -> None:
    """Raise if a variable's draws are not numbers, or contradict a fixed B."""
    for name, values in arrays.items():
        if name not in _MAY_BE_INFINITE and not np.isfinite(values).all():
            raise ValueError(
                f"Some draws of {name} are not finite. Its prior, or one that it rests on, is too "
                "wide or has values out of range, as |rho| >= 1 is. Narrow it, or fix other values."
            )
    if "B" in fixed and np.any(arrays.get("gamma", 0)):
        raise ValueError(
            "In this model volatility scales a part of B, by gamma. Fix B_free in place of B, or "
            "fix gamma at 0 as well."
        )


def _as_trace(model: pm.Model, arrays: Arrays, constants: Arrays) -> Trace:
    """Label the draws as PyMC would. Like ``pm.do``'s, the fixed values are constant data too."""
    dims = {names.PRIOR_SHOCKS: list(SERIES)}
    found = groups(pm.to_inference_data(prior=arrays, model=model, dims=dims))
    drawn = found.pop("prior")
    drawn.attrs[names.PRIOR] = 1
    if constants:
        values = drawn[list(constants)].isel(chain=0, draw=0, drop=True)
        found["constant_data"] = found.get("constant_data", xr.Dataset()).assign(values)
    return make_trace({"posterior": drawn, **found})
