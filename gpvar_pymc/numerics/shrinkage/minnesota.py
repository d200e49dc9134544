"""The constants that the Minnesota prior (Litterman, 1986) takes from the data.

That prior centres each equation on an autoregression of its own series, and scales its variances by
the residual sds of such autoregressions. This module estimates each series' persistence and
autoregression, three versions of that sd, and a pilot VAR. All are in standardised units.

In a bounded model the estimates are robust: the lags are saturated, and outliers are winsorised.
"""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri

from gpvar_pymc.data.ordinary import robust_sd
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.data.unseen.stand_ins import own_persistence
from gpvar_pymc.numerics.completion import Completion

# A series is persistent if its autocorrelation exceeds the first, and its first own lag then has
# the second as its prior mean.
PERSISTENT_ABOVE = 0.6
PERSISTENT_PRIOR_MEAN = 0.8
# The number of dates in a rolling window of ``quiet_residual_sd``.
QUIET_WINDOW = 16
# The residual sd in such a window counts as at least this share of the whole sample's.
MIN_QUIET_SHARE = 0.1
# The number of dates in a rolling window of ``peak_residual_sd``.
PEAK_WINDOW = 8
# In ``pilot_var``, the prior sd of another variable's first lag, relative to that of the own one.
PILOT_CROSS_SD = 0.15
# In ``own_autoregressions``, the prior sd of lag l is this over l.
OWN_RIDGE_SD = 0.5
# A residual is winsorised at this many robust sds, and the autoregression refitted so many times.
WINSOR_LIMIT = 4.0
WINSOR_ROUNDS = 3

_MIN_RESIDUAL_SD = 1e-3
# A short sample would be fitted exactly, so an autoregression has at least this many dates per lag.
_DATES_PER_LAG = 4


def own_lag_prior_mean(panel: Panel, fitted: bool = False) -> np.ndarray:
    """Return the (M, p) prior means of the coefficients on each series' own regressors.

    Only the first lag has one that is not zero. It is PERSISTENT_PRIOR_MEAN for a persistent
    series; or, if ``fitted``, any series' first autocorrelation where that is positive. A quarterly
    series has that of its part which the monthly ones leave, if that is persistent. A series in
    levels is centred on a random walk instead: 1 on its level, which is its last regressor, and 0
    on its changes.
    """
    y, lags = _robust_sample(panel)
    current, previous = y.T, lags[:, :, 0]
    norms = np.sqrt((current**2).sum(axis=0) * (previous**2).sum(axis=0))
    autocorrelation = (current * previous).sum(axis=0) / norms
    if fitted:
        first_lag = np.fmax(autocorrelation, 0.0)
    else:
        first_lag = np.where(autocorrelation > PERSISTENT_ABOVE, PERSISTENT_PRIOR_MEAN, 0.0)
    for k, (name, kind) in zip(panel.quarters.columns, panel.quarters.kinds.items(), strict=True):
        published = panel.frame[name].where(panel.kept).to_numpy()
        own = own_persistence(published, panel.steady[:, ~panel.is_quarterly], kind)
        # Quarters look alike whether their months are a mild AR(1) or noise about a slow mean. The
        # first is much the smoother, so to assume it would make the months' bands too narrow.
        first_lag[k] = own if own > PERSISTENT_ABOVE else 0.0
    first_lag[panel.levels.mask] = 0.0
    mean = np.zeros((len(first_lag), panel.lags))
    mean[:, 0] = first_lag
    mean[panel.levels.slot(panel.lags)] = 1.0
    return mean


def own_autoregressions(panel: Panel) -> np.ndarray:
    """Return the (M, p) coefficients of each series' regression on all its own lags.

    They are ridge estimates, which shrink to the ``fitted`` means of ``own_lag_prior_mean``, and
    are constrained to add up to no more than those. So they follow a series' cycles, but not a
    slow mean under noise, which is a drift's to explain. A series in levels keeps its random walk,
    and a quarterly one its AR(1), since its months are not seen.
    """
    y, lags = _robust_sample(panel)
    coefficients, residual_sd = own_lag_prior_mean(panel, fitted=True), ar_residual_sd(panel)
    prior_sd = OWN_RIDGE_SD / np.arange(1, panel.lags + 1)
    for j in np.flatnonzero(~panel.levels.mask & ~panel.is_quarterly):
        x = lags[:, j]
        precision = x.T @ x + np.diag((residual_sd[j] / prior_sd) ** 2)
        change = np.linalg.solve(precision, x.T @ (y[j] - x @ coefficients[j]))
        # Restricted least squares takes any excess off the sum in this direction.
        direction = np.linalg.solve(precision, np.ones(panel.lags))
        coefficients[j] += change - max(change.sum(), 0.0) * direction / direction.sum()
    return coefficients


def ar_residual_sd(panel: Panel) -> np.ndarray:
    """Return the (M,) residual sds of each series' own autoregression."""
    residuals, degrees_of_freedom = _ar_residuals(*_robust_sample(panel))
    variances = [row @ row / degrees_of_freedom for row in residuals]
    return np.sqrt(variances).clip(min=_MIN_RESIDUAL_SD)


def quiet_residual_sd(panel: Panel) -> np.ndarray:
    """Return the (M,) residual sds of each series' own autoregression in quiet times.

    The variance is the harmonic mean of the variances in rolling windows. Under stochastic
    volatility a regression weighs each date by its precision, so this is the variance that decides
    what the data can say about a coefficient.
    """
    residuals, _ = _ar_residuals(*_robust_sample(panel))
    window = min(QUIET_WINDOW, residuals.shape[1])
    variances = sliding_window_view(residuals**2, window, axis=1).mean(axis=2)
    floor = (MIN_QUIET_SHARE * ar_residual_sd(panel)[:, None]) ** 2
    return (1 / np.maximum(variances, floor)).mean(axis=1) ** -0.5


def peak_residual_sd(panel: Panel) -> np.ndarray:
    """Return the (M,) residual sds of each series' own autoregression at their peak.

    In each rolling window the sd is estimated from the median absolute residual, with no
    winsorising. So it takes a run of large residuals to raise it, and not one or two. The result is
    never below the sd of the whole sample.
    """
    observed = Completion(panel, panel.shadow).explained[:, panel.included]
    winsorised, lags = _robust_sample(panel)
    residuals, _ = _ar_residuals(winsorised, lags)
    sizes = np.abs(residuals + observed - winsorised)
    windows = sliding_window_view(sizes, min(PEAK_WINDOW, sizes.shape[1]), axis=1)
    peak = np.median(windows, axis=2).max(axis=1) / ndtri(0.75)
    return np.maximum(peak, ar_residual_sd(panel))


def pilot_var(panel: Panel) -> np.ndarray:
    """Return the (M, M, p) coefficients of a pilot VAR in reduced form.

    They are the posterior means under a fixed Minnesota prior, which makes each equation a ridge
    regression. With eta the residual sds, lag l of variable k in equation j has the prior sd
    eta_j / (eta_k l), times PILOT_CROSS_SD unless k is j.

    With series in levels the coefficients are those of the error-correction form, and those on
    the levels stay at their prior means.
    """
    y, lags = _robust_sample(panel)
    dates, variables, order = lags.shape
    x = panel.levels.regressors(lags).reshape(dates, -1)
    if panel.levels:  # Centring stands in for an intercept.
        x = x - x.mean(axis=0)
        y = y - y.mean(axis=1, keepdims=True)
    residual_sd = ar_residual_sd(panel)
    gram = x.T @ x
    coefficients = np.eye(variables)[:, :, None] * own_lag_prior_mean(panel)
    for j, row in enumerate(coefficients.reshape(variables, -1)):
        # The prior sds are divided by eta_j, which then drops out of the posterior mean.
        first_lag_sd = np.where(np.arange(variables) == j, 1.0, PILOT_CROSS_SD) / residual_sd
        sd = np.outer(first_lag_sd, 1 / np.arange(1, order + 1)).ravel()
        sd[panel.levels.slot(order).ravel()] = 0.0
        precision = np.eye(len(sd)) + gram * np.outer(sd, sd)
        row += sd * np.linalg.solve(precision, sd * (x.T @ (y[j] - x @ row)))
    return coefficients


@lru_cache(maxsize=1)  # Declaring one model asks for it some twenty times.
def _robust_sample(panel: Panel) -> tuple[np.ndarray, np.ndarray]:
    """Return the (M, n) series and their (n, M, p) saturated lags, at the dates in the likelihood.

    In a bounded model the series are Huber's pseudo-observations: each value is its fit by the
    series' own autoregression, plus its winsorised residual. A series at its floor is the stand-in
    for its shadow, since the rest at the floor says nothing of the size of its errors.
    """
    sample = Completion(panel, panel.shadow)
    observed, lags = sample.explained[:, panel.included], sample.shadow_lags[panel.included]
    if panel.ranges is None:
        return observed, lags
    y = observed
    for _ in range(WINSOR_ROUNDS):
        residuals, _ = _ar_residuals(y, lags)
        fitted = y - residuals
        limit = WINSOR_LIMIT * np.array([[robust_sd(row)] for row in observed - fitted])
        y = observed.clip(fitted - limit, fitted + limit)
    return y, lags


def _ar_residuals(y: np.ndarray, lags: np.ndarray) -> tuple[np.ndarray, int]:
    """Regress each of the (M, n) series on a constant and its own lags, by least squares.

    Returns the (M, n) residuals, and their degrees of freedom.
    """
    dates = len(lags)
    order = min(lags.shape[2], dates // _DATES_PER_LAG)
    residuals = np.empty(y.shape)
    for j, series in enumerate(y):
        x = np.column_stack([np.ones(dates), lags[:, j, :order]])
        residuals[j] = series - x @ np.linalg.lstsq(x, series)[0]
    return residuals, dates - (order + 1)
