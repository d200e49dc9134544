"""Diebold and Mariano's (1995) test that two forecasts have the same expected loss."""

import math

import numpy as np
from scipy import stats


def diebold_mariano(gains: np.ndarray, horizon: int) -> tuple[float, float]:
    """Return the statistic and its two-sided p-value, from successive origins' loss differences.

    Forecasts ``horizon`` periods ahead overlap, so the variance takes in ``horizon`` - 1
    autocovariances. The small-sample correction is that of Harvey, Leybourne and Newbold (1997).
    """
    size = len(gains)
    centred = gains - gains.mean()
    if size <= horizon or not centred.any():
        return math.nan, math.nan
    first, *later = (centred[lag:] @ centred[: size - lag] / size for lag in range(horizon))
    # The plain sum can come out near zero or below it; with Bartlett's weights it cannot.
    bartlett = sum((1 - lag / horizon) * x for lag, x in enumerate(later, start=1))
    variance = first + 2 * max(sum(later), bartlett)
    correction = (size + 1 - 2 * horizon + horizon * (horizon - 1) / size) / size
    statistic = float(gains.mean() * math.sqrt(correction * size / variance))
    return statistic, float(2 * stats.t.sf(abs(statistic), size - 1))
