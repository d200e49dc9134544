"""The bounded functions of the first lags, to which responsive volatility answers.

With x the first lag of a series, or its last change if it is in levels, the signal is

    z = 2 tanh((x - median) / (2 robust sd)), less its mean over the sample.

Near the median that is x in robust sds, and no x takes it much beyond -2 or 2. Saved fits are
computed in this way, so the constant here is part of the file format.
"""

from typing import Any

import numpy as np

from gpvar_pymc.data.ordinary import robust_sd
from gpvar_pymc.data.panel import Panel

BOUND = 2.0


class Signals:
    """The signals of one data set. ``sample`` holds those of its dates, as (T, M)."""

    def __init__(self, panel: Panel) -> None:
        self.panel = panel
        series = [column[~np.isnan(column)] for column in panel.steady_kept.T]
        self.median = np.array([np.median(x) for x in series])
        self.robust_sd = np.array([robust_sd(x - np.median(x)) for x in series])
        uncentred = self._bounded(panel.windows[:-1])
        self.mean = uncentred[panel.included].mean(axis=0)
        self.sample = uncentred - self.mean

    def at(self, lags: Any) -> Any:
        """Return the (..., M) signals at (..., M, p) standardised ``lags``, an array or tensor."""
        return self._bounded(lags) - self.mean

    def slopes(self, lags: np.ndarray) -> np.ndarray:
        """Return the (..., M) derivatives of the signals in the first lags."""
        return (1 - (self._bounded(lags) / BOUND) ** 2) / self.robust_sd

    def _bounded(self, lags: Any) -> Any:
        newest, panel = lags[..., 0], self.panel
        if panel.levels:
            newest = newest - (lags[..., 1] + panel.drift) * panel.levels.mask
        return BOUND * np.tanh((newest - self.median) / (BOUND * self.robust_sd))
