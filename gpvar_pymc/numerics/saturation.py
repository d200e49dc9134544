"""The lags as the sparse model's mean takes them: saturated beyond their ordinary range.

Saturation is a smooth form of winsorising. Inside a range, a number x is left exactly as it is.
Beyond the end b of the range it becomes

    b + w tanh((x - b) / w),

which never goes further than the width w beyond b. That is done to each lag of a series, and then
to each step between two of its lags, going back from the newest. So after a jump the mean believes
the new level, as far as it is ordinary, but does not project the jump's momentum. A series in
levels has this done to its changes, and keeps its newest level and with it its unit root.

What was cut off may still have an effect, so it adds to the variance of the series' next error.
With cut_l the part cut off lag l, and d the series' robust sd, the added variance is

    1 / (1 / A + 1 / (MAX_ADDED_SD d)^2),    A = the sum over l of (ADDED_SD cut_l / l)^2.

Saved fits are computed in this way, so the constants here are part of the file format.
"""

import math

import numpy as np

from gpvar_pymc.data.ordinary import Ranges
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.numerics.jit import jit

# The width w for a value, in robust sds of the series.
VALUE_WIDTH = 1.0
# The width w for a step, as a share of the largest ordinary step.
STEP_WIDTH = 0.25
# The sd that is added for each unit cut off the first lag.
ADDED_SD = 0.75
# The ceiling of the added sd, in robust sds of the series.
MAX_ADDED_SD = 2.0
_ALL = slice(None)


def saturated(
    panel: Panel, lags: np.ndarray, columns: np.ndarray | slice = _ALL
) -> tuple[np.ndarray, np.ndarray]:
    """Return the saturated (..., M, p) standardised ``lags``, and the (..., M) variance they add.

    The lags may be of some ``columns`` alone. A model without bounds gets them back as they are,
    and no added variance.
    """
    added = np.zeros(lags.shape[:-1])
    if panel.ranges is None:
        return lags, added
    out = np.array(lags, order="C")
    flat = out.reshape(-1, *out.shape[-2:])
    ranges = Ranges(*(x[columns] for x in panel.ranges))
    in_levels, drift = panel.levels.mask[columns], panel.drift[columns]
    _saturate(flat, added.reshape(flat.shape[:2]), ranges, in_levels, drift)
    return out, added


def saturated_sample_lags(panel: Panel) -> np.ndarray:
    """Return the (T, M, p) saturated lags of each date of the sample."""
    lags, _ = saturated(panel, panel.windows[:-1])
    return lags


def added_variance(panel: Panel) -> np.ndarray:
    """Return the (M, T) variance that saturation adds to each error of the sample."""
    _, added = saturated(panel, panel.windows[:-1])
    return added.T.copy()


def saturation_pullback(
    panel: Panel,
    lags: np.ndarray,
    columns: np.ndarray,
    of_lags: np.ndarray,
    of_added: np.ndarray,
) -> np.ndarray:
    """Return a function's slopes in the (n, m, p) ``lags`` of some ``columns``.

    It has the slopes ``of_lags`` in their saturated values, and ``of_added`` in the (n, m) variance
    that those add.
    """
    if panel.ranges is None:
        return of_lags
    out, ranges = np.array(of_lags, order="C"), Ranges(*(x[columns] for x in panel.ranges))
    lags, of_added = np.ascontiguousarray(lags), np.ascontiguousarray(of_added)
    _pull_back(lags, out, of_added, ranges, panel.levels.mask[columns], panel.drift[columns])
    return out


@jit
def saturated_with_variance(
    lags: np.ndarray, ranges: np.ndarray, in_levels: np.ndarray, drift: np.ndarray
) -> np.ndarray:
    """Return the saturated (n, M, p) lags followed by the added variance, as (n, M, p + 1)."""
    states, variables, order = lags.shape
    copy, added = lags.copy(), np.zeros((states, variables))
    _saturate(copy, added, Ranges(ranges[0], ranges[1], ranges[2], ranges[3]), in_levels, drift)
    out = np.empty((states, variables, order + 1))
    for n in range(states):
        for k in range(variables):
            for lag in range(order):
                out[n, k, lag] = copy[n, k, lag]
            out[n, k, order] = added[n, k]
    return out


@jit
def _saturate(
    lags: np.ndarray, added: np.ndarray, ranges: Ranges, in_levels: np.ndarray, drift: np.ndarray
) -> None:
    """Saturate the (n, M, p) ``lags`` in place, and fill in the (n, M) ``added`` variances.

    ``in_levels`` marks the series in levels, and ``drift`` is their mean change. Both are (M,).
    """
    states, variables, order = lags.shape
    values = np.empty(order)
    for n in range(states):
        for k in range(variables):
            low, high, max_step = ranges.low[k], ranges.high[k], ranges.step[k]
            count = order - 1 if in_levels[k] else order
            ordinary = True
            for lag in range(count):
                value = lags[n, k, lag]
                if in_levels[k]:
                    value -= lags[n, k, lag + 1] + drift[k]
                values[lag] = value
                ordinary &= low <= value <= high
                if lag > 0:
                    ordinary &= abs(value - values[lag - 1]) <= max_step
            if ordinary:
                continue

            # ``value`` has its own range applied, and ``result`` that of the steps as well.
            newer_value = result = squares = 0.0
            for lag in range(count):
                value = _soft_clip(values[lag], low, high, VALUE_WIDTH * ranges.spread[k])
                if lag == 0:
                    result = value
                else:
                    step = value - newer_value
                    result += _soft_clip(step, -max_step, max_step, STEP_WIDTH * max_step)
                newer_value = value
                squares += (ADDED_SD * (values[lag] - result) / (lag + 1)) ** 2
                if in_levels[k]:  # The older levels are rebuilt from the saturated changes.
                    lags[n, k, lag + 1] = lags[n, k, lag] - result - drift[k]
                else:
                    lags[n, k, lag] = result
            added[n, k] = 1 / (1 / squares + (MAX_ADDED_SD * ranges.spread[k]) ** -2)


@jit
def _pull_back(
    lags: np.ndarray,
    slopes: np.ndarray,
    of_added: np.ndarray,
    ranges: Ranges,
    in_levels: np.ndarray,
    drift: np.ndarray,
) -> None:
    """Turn ``slopes`` in the result of ``_saturate`` into slopes in its ``lags``, in place."""
    states, variables, order = lags.shape
    values, cuts = np.empty(order), np.empty(order)
    of_value, of_step = np.empty(order), np.ones(order + 1)
    for n in range(states):
        for k in range(variables):
            low, high, max_step = ranges.low[k], ranges.high[k], ranges.step[k]
            count, width = order - 1 if in_levels[k] else order, VALUE_WIDTH * ranges.spread[k]
            newer_value = result = squares = 0.0
            for lag in range(count):
                values[lag] = lags[n, k, lag]
                if in_levels[k]:
                    values[lag] -= lags[n, k, lag + 1] + drift[k]
                value = _soft_clip(values[lag], low, high, width)
                of_value[lag] = _slope_of_clip(value, low, high, width)
                step = value - newer_value
                if lag > 0:
                    step = _soft_clip(step, -max_step, max_step, STEP_WIDTH * max_step)
                    of_step[lag] = _slope_of_clip(step, -max_step, max_step, STEP_WIDTH * max_step)
                newer_value, result = value, result + step
                cuts[lag] = (ADDED_SD / (lag + 1)) ** 2 * (values[lag] - result)
                squares += cuts[lag] * (values[lag] - result)
            if squares < 1e-20:  # Nothing is cut off but rounding.
                continue

            of_squares = (
                of_added[n, k] / (1 + squares / (MAX_ADDED_SD * ranges.spread[k]) ** 2) ** 2
            )
            # These are the slopes in all the older results together, and in all the older levels.
            of_results = of_older_step = of_levels = 0.0
            for lag in range(count - 1, -1, -1):
                of_cut = 2 * of_squares * cuts[lag]
                of_levels += slopes[n, k, lag + 1] if in_levels[k] else 0.0
                of_results += (-of_levels if in_levels[k] else slopes[n, k, lag]) - of_cut
                values[lag] = of_cut + of_value[lag] * (of_results * of_step[lag] - of_older_step)
                of_older_step = of_results * of_step[lag]
            if in_levels[k]:
                slopes[n, k, 0] += of_levels + values[0]
                for lag in range(1, order):
                    slopes[n, k, lag] = (values[lag] if lag < count else 0.0) - values[lag - 1]
            else:
                for lag in range(order):
                    slopes[n, k, lag] = values[lag]


@jit
def _slope_of_clip(clipped: float, low: float, high: float, width: float) -> float:
    """Return the derivative of ``_soft_clip``, given its result."""
    return 1 - ((clipped - min(max(clipped, low), high)) / width) ** 2


@jit
def _soft_clip(x: float, low: float, high: float, width: float) -> float:
    """Return x if it lies in [low, high], and otherwise a value less than ``width`` outside."""
    end = min(max(x, low), high)
    return x if x == end else end + width * math.tanh((x - end) / width)
