"""Start an origin's chains where those of the origin before it ended.

Neighbouring origins have nearly the same posterior. So the last draw at one is a good starting
point at the next, and the proposals that were tuned at one serve at the next. But each origin has
its own standardisation, tables and priors, so a chain first settles for some sweeps, which are
discarded. Its draws are then of that origin's posterior, as those of a new chain would be.

Only the earlier origin's training rows have shaped what is carried, so no later data leaks in.
"""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpvar_pymc.api.fit import Fit
from gpvar_pymc.api.gpvar import GPVAR
from gpvar_pymc.api.sampling.arrays import DrawArrays
from gpvar_pymc.model.compat import make_trace
from gpvar_pymc.model.dims import INCLUDED, TIME
from gpvar_pymc.model.graph import Point
from gpvar_pymc.model.names import SHADOW_DEPTH, UNSEEN
from gpvar_pymc.steps.base import SweepStep
from gpvar_pymc.steps.general.joint import JointNUTSStep
from gpvar_pymc.steps.general.mixing import MixingStep
from gpvar_pymc.steps.general.nuts import CollapsedNUTSStep
from gpvar_pymc.steps.latent.step import LatentStep
from gpvar_pymc.steps.slow_equations import SlowEquationStep
from gpvar_pymc.steps.state import restore, state_of
from gpvar_pymc.steps.sweep import Sweep, sweep

# A new chain tunes for this multiple of ``tune`` sweeps, since its tuning serves a whole run.
FIRST_TUNING = 2
# A chain that is carried settles for this share of them.
SETTLING = 0.2
# A chain starts afresh if a series has just changed by so many sds of its earlier changes,
ABRUPT_CHANGE = 5.0
# or if more than this share of the dates is new, or a series' sd has moved by more than this share.
MOST_NOVELTY = 0.1

# These steps' tuning can be by date, and takes too long to learn again while settling.
_GENERAL = (JointNUTSStep, CollapsedNUTSStep, MixingStep)
_OF_DATES = (TIME, INCLUDED)
_OF_UNKNOWNS = (f"{UNSEEN}_at", f"{SHADOW_DEPTH}_at")

# What one origin hands to the next, as a tree of plain values that a checkpoint can hold:
#   "form"    all that the next model must share with this one
#   "labels"  this model's dates and unknowns, by dimension
#   "sd"      its series' standard deviations
#   "chains"  each chain's last "point", and the "tuning" of each of its steps
# It is empty if there is nothing to carry.
Handover = dict[str, Any]


class Sampling(NamedTuple):
    """How much is drawn at each origin."""

    draws: int
    tune: int
    chains: int
    samples: int


def fit_from(
    model: GPVAR, before: Handover, sampling: Sampling, rng: np.random.Generator
) -> tuple[Fit, Handover]:
    """Fit a model that has no code of the user's, and return the handover to the next origin too.

    The chains go on from the handover ``before``, or start afresh if it does not suit this model.
    """
    step = sweep(model.pymc_model)
    if not all(isinstance(x, SweepStep) and not isinstance(x, _GENERAL) for x in step.methods):
        return fit_alone(model, sampling, rng), {}
    # Scores turn on how well the typical quantity mixes, which these rounds hardly change.
    step.methods = [x for x in step.methods if not isinstance(x, SlowEquationStep)]
    labels = _labels(model)
    handover: Handover = {"form": _form(model, step), "labels": labels, "sd": model._panel.sd}
    if before and before["form"] == handover["form"] and not _is_far(model, before):
        with suppress(ValueError):  # The point was one that this model's steps cannot start from.
            points, chains = _sample(step, before, labels, sampling, rng)
            return _as_fit(model, points, sampling.chains), handover | {"chains": chains}
    points, chains = _sample(step, None, labels, sampling, rng)
    return _as_fit(model, points, sampling.chains), handover | {"chains": chains}


def fit_alone(model: GPVAR, sampling: Sampling, rng: np.random.Generator) -> Fit:
    """Fit any model with new chains, which are not carried on."""
    options: dict[str, Any] = {"tune": sampling.tune, "chains": sampling.chains, "cores": 1}
    return model.fit(sampling.draws, thin=1, random_seed=rng, progressbar=False, **options)


def _sample(
    step: Sweep,
    before: Handover | None,
    labels: dict[str, list[str]],
    sampling: Sampling,
    rng: np.random.Generator,
) -> tuple[list[Point], list[dict[str, Any]]]:
    """Return the draws of all the chains end to end, and how each chain ended."""
    chains, points = [], []
    for number, generator in enumerate(rng.spawn(sampling.chains)):
        _reset(step, generator)
        if before is None:
            point, discarded = _new_start(step, generator), FIRST_TUNING * sampling.tune
        else:
            chain = before["chains"][number]
            point = _aligned(step, chain["point"], before["labels"], labels)
            discarded = round(SETTLING * sampling.tune)
            for method, tuning in zip(_carried_steps(step), chain["tuning"], strict=True):
                restore(method, tuning)
        points += _run(step, point, discarded, sampling.draws)
        chains.append({"point": points[-1], "tuning": state_of(_carried_steps(step))})
    return points, chains


def _carried_steps(step: Sweep) -> list[Any]:
    """Return the steps whose tuning is carried. That of the unknowns is learned while settling."""
    return [method for method in step.methods if not isinstance(method, LatentStep)]


def _labels(model: GPVAR) -> dict[str, list[str]]:
    coords = model.pymc_model.coords
    return {
        dim: list(map(str, coords[dim])) for dim in (*_OF_DATES, *_OF_UNKNOWNS) if dim in coords
    }


def _form(model: GPVAR, step: Sweep) -> str:
    """Describe the variables and the steps, leaving out how many dates and unknowns there are."""
    pymc_model = model.pymc_model
    found: list[Any] = [model.lags, model._panel.levels.names]
    for rv in pymc_model.free_RVs:
        name = pymc_model.rvs_to_values[rv].name
        shape = step.first_point[name].shape
        dims = pymc_model.named_vars_to_dims.get(rv.name) or [None] * len(shape)
        sizes = zip(dims, shape, strict=True)
        found += [name, [dim if dim in _OF_DATES + _OF_UNKNOWNS else size for dim, size in sizes]]
    found += [(method.name, _shapes(state_of(method))) for method in _carried_steps(step)]
    return str(found)


def _shapes(state: Any) -> Any:
    if isinstance(state, dict):
        return {name: _shapes(part) for name, part in state.items() if name != "rng"}
    return list(map(_shapes, state)) if isinstance(state, list) else np.shape(state)


def _is_far(model: GPVAR, before: Handover) -> bool:
    """Return whether the data has changed so much that a few sweeps might not catch up."""
    panel, dates = model._panel, _labels(model)[TIME]
    new = len(set(dates).difference(before["labels"][TIME]))
    if new > max(1, MOST_NOVELTY * len(dates)):
        return True
    changes = panel.frame.diff()
    earlier, latest = changes.iloc[: len(changes) - new], changes.iloc[len(changes) - new :]
    is_abrupt = (latest - earlier.mean()).abs() > ABRUPT_CHANGE * earlier.std()
    is_rescaled = np.abs(np.log(panel.sd / before["sd"])) > MOST_NOVELTY
    return bool(is_abrupt.any(axis=None) or is_rescaled.any())


def _aligned(
    step: Sweep, point: Point, then: dict[str, list[str]], now: dict[str, list[str]]
) -> Point:
    """Move an earlier origin's point onto this model's dates and unknowns.

    A new date takes the values of the last one. A new unknown starts where a new chain's would.
    """
    model, aligned = step.structure.model, {}
    for variable in model.value_vars:
        name, rv = variable.name, model.values_to_rvs[variable]
        value, first = point[name], step.first_point[name]
        for axis, dim in enumerate(model.named_vars_to_dims.get(rv.name, ())):
            if dim in now:
                positions = pd.Index(then[dim]).get_indexer(pd.Index(now[dim]))  # -1 if it is new.
                value = value.take(positions, axis)
                if dim in _OF_UNKNOWNS:
                    value = np.where(positions < 0, first, value)
        aligned[name] = np.array(value, order="C")
    return aligned


def _reset(step: Sweep, rng: np.random.Generator) -> None:
    """Give each step a generator of its own, and have it forget its tuning."""
    step.start_chain()
    for method, generator in zip(step.methods, rng.spawn(len(step.methods)), strict=True):
        method.set_rng(generator)


def _new_start(step: Sweep, rng: np.random.Generator) -> Point:
    """Draw a starting point, as ``GPVAR.fit`` does."""
    overrides: Any = dict.fromkeys(step.structure.started_from_prior, "prior")
    start = step.structure.model._make_initial_point(overrides=overrides, jitter_rvs=set())
    return start(int(rng.integers(2**30)))


def _run(step: Sweep, point: Point, discarded: int, draws: int) -> list[Point]:
    """Return the points of so many ``draws``. Steps that are not yet tuned adapt before those."""
    for _ in range(discarded):
        point, _ = step.advance(point)
    for method in step.methods:
        if method.tune:
            method.stop_tuning()
    points = []
    for _ in range(draws):
        point, _ = step.advance(point)
        points.append({name: np.array(value) for name, value in point.items()})
    return points


def _as_fit(model: GPVAR, points: list[Point], chains: int) -> Fit:
    """Return the fit of these points, which are those of the chains end to end."""
    arrays, draws = DrawArrays(model.pymc_model, points[0], chains), len(points) // chains
    arrays.resize(draws)
    for row, point in enumerate(points):
        arrays.write(*divmod(row, draws), point)
    return Fit(model, make_trace({"posterior": arrays.as_dataset()}))
