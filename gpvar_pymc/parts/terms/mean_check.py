"""Check at declaration that the simulator can reproduce a term of the user's.

Forecasts and responses evaluate the term's graph on simulated lags, times and log-volatilities.
That is right only if the term at a date depends on that date's values alone.
"""

from contextlib import suppress

import numpy as np
import pymc as pm
import pytensor
from pymc.distributions.distribution import support_point
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.evaluation import can_evaluate
from gpvar_pymc.model.graph import INTERPRETED, DrawFunction, is_random

USAGE = "Return a dict such as {'RGDP': slope * lags['UNC', 1]}, or a (dates, variables) tensor."
_DATE_BY_DATE = (
    "mean must treat each date by itself, as a function of that date's lags, lags.time and lags.h: "
    "forecasts apply it to dates that are not in the sample. Do not sum or average over dates, use "
    "a date's position, or give a variable a time dimension. For a break or a trend, use "
    "lags.time. For a threshold, use a number: the lags are standardised."
)
# The number of values of the parameters at which that is tested.
_TRIALS = 24
# The number of ways in which ``_trial_values`` makes such values.
_SOURCES = 4
# What PyTensor raises for a parameter out of range, a bad index or a mismatch of shapes.
_EVALUATION_ERRORS = (AssertionError, IndexError, ValueError)


def check_mean(term: DrawFunction, lags: np.ndarray, time: np.ndarray) -> None:
    """Raise a ValueError for a term that the simulator could not reproduce.

    The term must draw no random numbers of its own, and must treat each date by itself. The second
    is tested on the sample's (T, M, p) ``lags`` and (T,) ``time``, at a range of values of the
    parameters: when the dates are rearranged, each must keep its result. It must also have a value
    at later times.
    """
    if is_random(term.outputs):
        raise ValueError(
            "mean uses a distribution that is not in the model. Name it: write "
            "pm.Normal('slope', 0, 1), not pm.Normal.dist(0, 1)."
        )
    function = pytensor.function(
        term.inputs, term.outputs[0], mode=INTERPRETED, on_unused_input="ignore"
    )
    rng = np.random.default_rng(0)
    candidates = [_trial_values(rv, rng) for rv in term.variables]
    h = rng.normal(-1.0, 1.0, lags.shape[:2])
    with np.errstate(all="ignore"):
        for trial in range(_TRIALS):
            # The first trials take every parameter from one source, and the others mix them.
            sources = rng.integers(_SOURCES, size=len(candidates))
            if trial < _SOURCES:
                sources[:] = trial
            values = [x[k, trial, ...] for x, k in zip(candidates, sources, strict=True)]
            try:
                in_sample = function(*values, lags, time, h)
            except _EVALUATION_ERRORS as error:
                if trial > 0:  # Only the first trial is meant to lie in the priors' support.
                    continue
                cause, _, _ = str(error).partition("\n")
                raise ValueError(f"mean fails on the sample's lags: {cause} {USAGE}") from error
            try:
                function(*values, lags, time + 10 * len(time), h)
                agrees = all(
                    _agrees(function(*values, lags[rows], time[rows], h[rows]), in_sample, rows)
                    for rows in _rearrangements(len(lags), rng)
                )
            except _EVALUATION_ERRORS:
                agrees = False
            if not agrees:
                raise ValueError(_DATE_BY_DATE)


def _trial_values(rv: Tensor, rng: np.random.Generator) -> np.ndarray:
    """Return (sources, trials, *shape) values at which to try a parameter.

    The sources are values near the prior's centre, draws from the prior, and two kinds of generic
    values. No one of them would do. At its centre a parameter may cancel another, or hide what it
    multiplies. Its prior may make a term too small or too rare to be seen. And generic values may
    lie outside its support.
    """
    centre = np.asarray(pm.draw(support_point(rv), random_seed=rng, mode=INTERPRETED))
    shape = (_TRIALS, *centre.shape)
    if centre.dtype.kind == "f":
        near_centre = centre + 0.01 * rng.random(shape)
        generic = [rng.random(shape), rng.standard_normal(shape)]
    else:
        near_centre = np.broadcast_to(centre, shape)
        generic = [rng.random(shape).round(), centre + rng.integers(-2, 3, size=shape)]
    from_prior = near_centre
    # Some priors take seconds to compile. Others, such as a flat one, cannot be drawn from.
    if can_evaluate([], [rv]):
        with suppress(NotImplementedError, ValueError):
            from_prior = pm.draw(rv, _TRIALS, random_seed=rng, mode=INTERPRETED)
    return np.stack([near_centre, from_prior, *generic]).astype(rv.dtype)


def _rearrangements(n_dates: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Return selections of rows in which the dates have other positions and other neighbours.

    The first is a shuffle followed by many copies of one date, which moves any statistic of all
    dates and reaches positions beyond the sample. The others have one date and three.
    """
    shuffled = rng.permutation(n_dates)
    return [np.append(shuffled, np.full(2 * n_dates, shuffled[0])), shuffled[:1], shuffled[:3]]


def _agrees(rearranged: np.ndarray, in_sample: np.ndarray, rows: np.ndarray) -> bool:
    """Return whether the term on rearranged lags equals those ``rows`` of the term in the sample.

    There is room for rounding, which in a matrix product depends on the number of rows.
    """
    expected = in_sample[rows]
    magnitude = np.abs(np.where(np.isfinite(in_sample), in_sample, 0)).max(axis=0)
    return rearranged.shape == expected.shape and np.allclose(
        rearranged, expected, atol=1e-12 + 1e-6 * magnitude, equal_nan=True
    )
