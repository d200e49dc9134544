"""The test statistics of a predictive check: functions of one sample, real or simulated.

    persistence             the first autocorrelation
    spread                  the standard deviation
    skew, tails             the skewness and the kurtosis, which is 3 for a normal distribution
    cross-correlation       of two series, at the same date and one period apart

A persistent series averages over many shocks, which hides their features. So four more statistics
are of the residuals of a linear VAR, which is fitted to that sample by least squares:

    residual skew, residual tails
    volatility clustering   the mean of the first four autocorrelations of the absolute residuals
    curvature               the largest, over the lags, of a score test for a curve in that lag

None of them relies on its textbook distribution, since the simulated series supply the true one.
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

PERSISTENCE, SPREAD, SKEW, TAILS = "persistence", "spread", "skew", "tails"
RESIDUAL_SKEW, RESIDUAL_TAILS = "residual skew", "residual tails"
CLUSTERING, CURVATURE, CORRELATION = "volatility clustering", "curvature", "cross-correlation"
OF_ONE_SERIES = (
    PERSISTENCE,
    SPREAD,
    SKEW,
    TAILS,
    RESIDUAL_SKEW,
    RESIDUAL_TAILS,
    CLUSTERING,
    CURVATURE,
)
_CLUSTERING_LAGS = 4
# The linear VAR loses lags until it has at least so many dates for each coefficient.
_DATES_PER_COEFFICIENT = 3


class Label(NamedTuple):
    """Which statistic a number is. Only a cross-correlation has an ``other`` series."""

    statistic: str
    variable: str
    other: str = ""


def labels(names: list[str]) -> list[Label]:
    """Return the labels of the numbers that ``Statistics`` gives, in their order."""
    found = [Label(statistic, name) for statistic in OF_ONE_SERIES for name in names]
    found += [Label(CORRELATION, a, b) for i, a in enumerate(names) for b in names[:i]]
    return found + [Label(CORRELATION, a, f"{b}, lag 1") for a in names for b in names if a != b]


class Statistics:
    """A function that computes all the statistics of a (T, M) sample.

    Only the values that ``known`` marks are used. So the data and each simulated series lose the
    same dates, such as those that were excluded from the fit.
    """

    def __init__(self, known: np.ndarray, lags: int) -> None:
        self.known = known
        # The dates of the linear VAR are those that have every value and every lag.
        for self.lags in range(max(lags, 1), 0, -1):
            windows = np.lib.stride_tricks.sliding_window_view(known.all(axis=1), self.lags + 1)
            self.dates = self.lags + np.flatnonzero(windows.all(axis=1))
            if len(self.dates) >= _DATES_PER_COEFFICIENT * self.lags * known.shape[1]:
                break

    def __call__(self, sample: np.ndarray) -> np.ndarray:
        """Return a vector of the statistics. Any that the sample is too short for is NaN."""
        n_series = sample.shape[1]
        with np.errstate(all="ignore"):
            z, sd = _standardised(sample, self.known)
            lagged = _mean_products(z, self.known, 1)
            found = [np.diag(lagged), sd, *_skewness_and_kurtosis(z, self.known)]
            found += self._of_residuals(z)
            same_date = _mean_products(z, self.known, 0)[np.tril_indices(n_series, -1)]
        return np.concatenate([*found, same_date, lagged[~np.eye(n_series, dtype=bool)]])

    def strongest_curves(self, sample: np.ndarray) -> np.ndarray:
        """Return each equation's (series, lag) with the largest test of curvature, as (M, 2)."""
        with np.errstate(all="ignore"):
            z, _ = _standardised(sample, self.known)
            lags, basis, residuals = self._linear_var(z)
            strongest = np.nan_to_num(_curve_tests(lags, basis, residuals)).argmax(axis=1)
        lag, series = np.divmod(strongest, sample.shape[1])
        return np.column_stack([series, lag + 1])

    @property
    def has_residuals(self) -> bool:
        """Whether there are enough complete dates to leave the linear VAR some residuals."""
        return len(self.dates) > self.lags * self.known.shape[1] + 2 * _CLUSTERING_LAGS

    def _of_residuals(self, z: np.ndarray) -> list[np.ndarray]:
        if not self.has_residuals:
            return [np.full(z.shape[1], np.nan)] * 4
        lags, basis, fitted_residuals = self._linear_var(z)
        curvature = _curve_tests(lags, basis, fitted_residuals).max(axis=1)
        # The residuals go back to their dates, so that no autocorrelation jumps a gap.
        residuals, known = np.zeros(z.shape), np.zeros(z.shape, bool)
        residuals[self.dates], known[self.dates] = fitted_residuals, True
        sizes, _ = _standardised(np.abs(residuals), known)
        by_lag = [np.diag(_mean_products(sizes, known, k + 1)) for k in range(_CLUSTERING_LAGS)]
        moments = _skewness_and_kurtosis(_standardised(residuals, known)[0], known)
        return [*moments, np.mean(by_lag, axis=0), curvature]

    def _linear_var(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the lags, an orthonormal basis of them and a constant, and the residuals."""
        lags = np.hstack([z[self.dates - lag] for lag in range(1, self.lags + 1)])
        basis, _ = np.linalg.qr(np.column_stack([np.ones(len(lags)), lags]))
        return lags, basis, _less_projection(z[self.dates], basis)


def _standardised(x: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the columns with mean 0 and variance 1, and with 0 where unknown; and their sds."""
    count = known.sum(axis=0)
    centred = np.where(known, x - np.sum(x, axis=0, where=known) / count, 0.0)
    squares = (centred**2).sum(axis=0)
    return centred / np.sqrt(squares / count), np.sqrt(squares / (count - 1))


def _skewness_and_kurtosis(z: np.ndarray, known: np.ndarray) -> list[np.ndarray]:
    squares, count = z * z, known.sum(axis=0)
    return [(squares * z).sum(axis=0) / count, (squares * squares).sum(axis=0) / count]


def _mean_products(z: np.ndarray, known: np.ndarray, lag: int) -> np.ndarray:
    """Return the (M, M) correlations of each standardised series with each one ``lag`` before.

    As is usual, the sum is divided by the number of dates and not of pairs, so it stays within 1.
    """
    count = known.sum(axis=0)
    return z[lag:].T @ z[: len(z) - lag] / np.sqrt(np.outer(count, count))


def _less_projection(x: np.ndarray, basis: np.ndarray) -> np.ndarray:
    return x - basis @ (basis.T @ x)


def _curve_tests(lags: np.ndarray, basis: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """Test each equation for a square and a cube of each lag; return (M, lags) chi-squares.

    It is the score test that is robust to heteroskedasticity (Wooldridge, 1990), so volatility does
    not pass for a curve. The powers are of the lag's rank, so that no outlier rules them.
    """
    rank = 2 * (rankdata(lags, axis=0) - 0.5) / len(lags) - 1
    a, b = _less_projection(rank * rank, basis), _less_projection(rank * rank * rank, basis)
    score_a, score_b = residuals.T @ a, residuals.T @ b
    aa, ab, bb = ((residuals**2).T @ product for product in (a * a, a * b, b * b))
    # A lag with two or three values has no such curves, and the ridge keeps its test finite.
    ridge = 1e-9 * (residuals**2).sum(axis=0)[:, None]
    aa, bb = aa + ridge, bb + ridge
    return (bb * score_a**2 - 2 * ab * score_a * score_b + aa * score_b**2) / (aa * bb - ab**2)
