"""The ordinary range of each series, and of its steps from one date to the next.

The sparse model takes a lag at its face value inside these ranges, and saturates it beyond them.
A range is set by the bulk of the data, so that one extraordinary episode does not widen it. Saved
fits are computed with these ranges, so the constants here are part of the file format.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

# A range reaches at least this many robust sds from the median, for values and for steps.
REACH = 3.0
STEP_REACH = 4.0
# A step is also ordinary up to this many robust sds of the values. A persistent series takes small
# steps, and its response to a shock of one sample sd should not saturate.
LEAST_STEP = 1.5
# What is reached in RECURRENT of the PARTS of the sample is ordinary, such as a seasonal peak.
PARTS, RECURRENT = 8, 3
# In sds. A deviation below this is a series at rest, and says nothing of the size of its moves.
_AT_REST = 0.05


class Ranges(NamedTuple):
    """Each array is (M,), in standardised units. A series in levels stands for its change."""

    low: np.ndarray
    high: np.ndarray
    step: np.ndarray  # the largest ordinary step, up or down
    spread: np.ndarray  # the robust sd of the values


def ordinary_ranges(values: np.ndarray) -> Ranges:
    """Find the ranges of (rows, M) stationary series, which are NaN where they are not to count."""
    return Ranges(*np.array([_of_one_series(series) for series in values.T]).T.copy())


def robust_sd(deviations: np.ndarray) -> float:
    """Estimate an sd from the 90% quantile of the absolute deviations from a centre."""
    sizes = np.abs(deviations)
    moves = np.sort(sizes[sizes >= _AT_REST * np.sqrt(np.mean(sizes**2))])
    # This is np.quantile, whose checks would take a fifth of the time of declaring a model.
    quantile = np.interp(0.9 * (len(moves) - 1), np.arange(len(moves)), moves)
    return float(quantile / ndtri(0.95))


def _of_one_series(series: np.ndarray) -> tuple[float, float, float, float]:
    values = series[~np.isnan(series)]
    centre, steps = np.median(values), np.abs(np.diff(values))
    spread = robust_sd(values - centre)
    step = max(STEP_REACH * robust_sd(steps), LEAST_STEP * spread, _recurrent(steps))
    low = min(centre - REACH * spread, -_recurrent(-values))
    high = max(centre + REACH * spread, _recurrent(values))
    # A record is ordinary too if an ordinary step led to it from an ordinary value.
    for before, value in zip(values[:-1].tolist(), values[1:].tolist(), strict=True):
        if low <= before <= high and abs(value - before) <= step:
            low, high = min(low, value), max(high, value)
    return low, high, step, spread


def _recurrent(values: np.ndarray) -> float:
    """The highest value that several parts of the sample reach."""
    peaks = sorted(part.max() for part in np.array_split(values, min(PARTS, len(values))))
    return float(peaks[-min(RECURRENT, len(peaks))])
