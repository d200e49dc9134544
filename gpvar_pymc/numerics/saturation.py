"""The lags as the sparse model's mean sees them: saturated beyond their ordinary range.

Inside a range a number x is left exactly as it is. Beyond the end b of the range it becomes

    b + w tanh((x - b) / w),

which is smooth, and never exceeds b + w. That is done to each lag of a series, and then to each
step between two of its lags, going back from the newest. So after a jump the mean believes the new
level, as far as it is ordinary, but does not project the jump's momentum. A series in levels has
this done to its changes, and keeps its newest level and with it its unit root.

What was cut off is not known to have no effect. So its square, over the square of its lag, adds to
the variance of the series' next error, up to a ceiling. Saved fits are computed in this way, so the
constants here are part of the file format.
"""

import math

import numpy as np

from gpvar_pymc.data.ordinary import Ranges
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.numerics.jit import jit

# The width w: for a value in its robust sds, and for a step as a share of the largest ordinary one.
VALUE_WIDTH, STEP_WIDTH = 1.0, 0.25
# The sd added for each unit cut off the first lag; and the most that is added, in robust sds.
ADDED_SD, MOST_ADDED_SD = 0.75, 2.0


def saturated(panel: Panel, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Saturate (..., M, p) standardised lags, and find the (..., M) variance that this adds.

    A model without bounds gets its lags back as they are, and zeros.
    """
    if panel.ranges is None:
        return lags, np.zeros(lags.shape[:-1])
    out, added = np.array(lags, order="C"), np.zeros(lags.shape[:-1])
    flat = out.reshape(-1, *out.shape[-2:])
    _saturate(flat, added.reshape(flat.shape[:2]), panel.ranges, panel.levels.mask, panel.drift)
    return out, added


def sample_lags(panel: Panel) -> np.ndarray:
    """(T, M, p): the saturated lags of each date of the sample."""
    return saturated(panel, panel.windows[:-1])[0]


def added_variance(panel: Panel) -> np.ndarray:
    """(M, T): what saturation adds to the variance of each error in the sample."""
    return saturated(panel, panel.windows[:-1])[1].T.copy()


@jit
def _saturate(
    lags: np.ndarray, added: np.ndarray, ranges: Ranges, in_levels: np.ndarray, drift: np.ndarray
) -> None:
    """Overwrite the (n, M, p) ``lags``, and fill in the (n, M) ``added`` variances."""
    states, variables, order = lags.shape
    values = np.empty(order)
    for n in range(states):
        for k in range(variables):
            low, high, step = ranges.low[k], ranges.high[k], ranges.step[k]
            count, ordinary = order - in_levels[k], True
            for lag in range(count):
                value = lags[n, k, lag]
                if in_levels[k]:
                    value -= lags[n, k, lag + 1] + drift[k]
                values[lag] = value
                ordinary &= low <= value <= high
                ordinary &= lag == 0 or abs(value - values[lag - 1]) <= step
            if ordinary:
                continue

            newer = seen = squares = 0.0
            for lag in range(count):
                value = _level_off(values[lag], low, high, VALUE_WIDTH * ranges.spread[k])
                if lag:
                    seen += _level_off(value - newer, -step, step, STEP_WIDTH * step)
                else:
                    seen = value
                newer = value
                squares += (ADDED_SD * (values[lag] - seen) / (lag + 1)) ** 2
                if in_levels[k]:
                    lags[n, k, lag + 1] = lags[n, k, lag] - seen - drift[k]
                else:
                    lags[n, k, lag] = seen
            added[n, k] = 1 / (1 / squares + (MOST_ADDED_SD * ranges.spread[k]) ** -2)


@jit
def _level_off(x: float, low: float, high: float, width: float) -> float:
    end = min(max(x, low), high)
    return x if x == end else end + width * math.tanh((x - end) / width)
