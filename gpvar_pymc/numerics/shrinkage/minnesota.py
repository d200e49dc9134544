"""What the Minnesota prior takes from the data: each series' persistence and its shocks' scale.

In a bounded model all of it is robust: the lags are saturated, and outliers are pulled in.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri

from gpvar_pymc.data.ordinary import robust_sd
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.numerics.saturation import sample_lags

# The first own lag is centred on CENTRE if the series' autocorrelation exceeds PERSISTENT.
PERSISTENT = 0.6
CENTRE = 0.8
# The dates in a window of ``quiet_scales``, and the least share of the usual sd that one can have.
QUIET_WINDOW = 16
QUIETEST = 0.1
# The prior sd of another variable's first lag in ``rough_var``; that of the own one is 1.
ROUGH_CROSS = 0.15
# An error of over this many robust sds counts as one of that size, after so many rounds of fitting.
OUTLIER, OUTLIER_ROUNDS = 4.0, 3
# The dates in a window of ``stormy_scales``.
STORMY_WINDOW = 8


def centre_of_own_lags(panel: Panel, fitted: bool = False) -> np.ndarray:
    """(M, p): the prior mean of each series' own regressors. One in levels is a random walk.

    If ``fitted``, the first lag's is the series' autocorrelation itself, or 0 if that is negative.
    """
    y, lags = _sample(panel)
    now, before = y.T, lags[:, :, 0]
    correlation = (now * before).sum(axis=0) / np.sqrt((now**2).sum(0) * (before**2).sum(0))
    first = np.fmax(correlation, 0.0) if fitted else CENTRE * (correlation > PERSISTENT)
    first[panel.levels.mask] = 0.0
    return np.outer(first, np.eye(panel.lags)[0]) + panel.levels.slot(panel.lags)


def shock_scales(panel: Panel) -> np.ndarray:
    """(M,): the residual sd of each series' own autoregression."""
    errors, freedom = _own_errors(*_sample(panel))
    return np.sqrt([row @ row / freedom for row in errors]).clip(min=1e-3)


def quiet_scales(panel: Panel) -> np.ndarray:
    """(M,): that sd as a fit weighs it, from the harmonic mean of its square in rolling windows.

    What the data can tell about a coefficient is set by the dates at which the errors are small.
    """
    squares, scales = _own_errors(*_sample(panel))[0] ** 2, shock_scales(panel)
    local = sliding_window_view(squares, min(QUIET_WINDOW, squares.shape[1]), axis=1).mean(axis=2)
    return (1 / np.maximum(local, (QUIETEST * scales[:, None]) ** 2)).mean(axis=1) ** -0.5


def stormy_scales(panel: Panel) -> np.ndarray:
    """(M,): that sd at its highest, from the median size of the errors in rolling windows.

    It takes a run of large errors to raise it, and not one or two.
    """
    y, (pulled_in, lags) = panel.observed[:, panel.included], _sample(panel)
    sizes = np.abs(_own_errors(pulled_in, lags)[0] + y - pulled_in)
    windows = sliding_window_view(sizes, min(STORMY_WINDOW, sizes.shape[1]), axis=1)
    return np.maximum(np.median(windows, axis=2).max(axis=1) / ndtri(0.75), shock_scales(panel))


def rough_var(panel: Panel) -> np.ndarray:
    """(M, M, p): the reduced form's coefficients, as a fixed Minnesota prior would have them.

    With series in levels they are of the regressors, and those of the levels stay at their centre.
    """
    y, lags = _sample(panel)
    (count, order), x = lags.shape[1:], panel.levels.regressors(lags).reshape(len(lags), -1)
    if panel.levels:  # In place of an intercept.
        x, y = x - x.mean(axis=0), y - y.mean(axis=1, keepdims=True)
    scales, gram = shock_scales(panel), x.T @ x
    rough = np.eye(count)[:, :, None] * centre_of_own_lags(panel)
    for j, row in enumerate(rough.reshape(count, -1)):
        # The prior sd, over that of the errors.
        sd = np.where(np.arange(count) == j, 1.0, ROUGH_CROSS) / scales
        sd = (np.outer(sd, 1 / np.arange(1, order + 1)) * ~panel.levels.slot(order)).ravel()
        precision = np.eye(len(sd)) + gram * np.outer(sd, sd)
        row += sd * np.linalg.solve(precision, sd * (x.T @ (y[j] - x @ row)))
    return rough


def _sample(panel: Panel) -> tuple[np.ndarray, np.ndarray]:
    """The (M, N) series and their (N, M, p) lags, at the dates in the likelihood.

    A bounded model gets Huber's pseudo-observations: each value is its fit by the series' own
    autoregression, plus its winsorised error.
    """
    observed, lags = panel.observed[:, panel.included], sample_lags(panel)[panel.included]
    y = observed
    for _ in range(0 if panel.ranges is None else OUTLIER_ROUNDS):
        fitted = y - _own_errors(y, lags)[0]
        most = OUTLIER * np.array([[robust_sd(errors)] for errors in observed - fitted])
        y = observed.clip(fitted - most, fitted + most)
    return y, lags


def _own_errors(y: np.ndarray, lags: np.ndarray) -> tuple[np.ndarray, int]:
    """Of each series' own autoregression; and their degrees of freedom."""
    order = min(lags.shape[2], len(lags) // 4)  # A short sample would be fitted exactly.
    errors = np.empty(y.shape)
    for j, series in enumerate(y):
        x = np.column_stack([np.ones(len(series)), lags[:, j, :order]])
        errors[j] = series - x @ np.linalg.lstsq(x, series)[0]
    return errors, len(lags) - x.shape[1]
