"""What the Minnesota prior takes from the data: each series' persistence and its shocks' scale."""

import numpy as np

from gpvar_pymc.data.panel import Panel

# The first own lag is centred on CENTRE if the series' autocorrelation exceeds PERSISTENT.
PERSISTENT = 0.6
CENTRE = 0.8


def first_lag_centres(panel: Panel) -> np.ndarray:
    """(M,)."""
    now, before = panel.observed.T[panel.included], panel.windows[:-1, :, 0][panel.included]
    correlation = (now * before).sum(axis=0) / np.sqrt((now**2).sum(0) * (before**2).sum(0))
    return np.where(correlation > PERSISTENT, CENTRE, 0.0)


def shock_scales(panel: Panel) -> np.ndarray:
    """(M,): the residual sd of each series' own autoregression."""
    y, lags = panel.observed[:, panel.included], panel.windows[:-1][panel.included]
    order = min(panel.lags, len(lags) // 4)  # A short sample would be fitted exactly.
    scales = np.empty(len(y))
    for j, series in enumerate(y):
        x = np.column_stack([np.ones(len(series)), lags[:, j, :order]])
        errors = series - x @ np.linalg.lstsq(x, series)[0]
        scales[j] = np.sqrt(errors @ errors / (len(series) - x.shape[1]))
    return scales.clip(min=1e-3)


CROSS = 0.0


def rough_var(panel: Panel) -> np.ndarray:
    """(M, M, p): a ridge regression of each series on the lags."""
    y, lags = panel.observed[:, panel.included], panel.windows[:-1][panel.included]
    (count, order), x = lags.shape[1:], lags.reshape(len(lags), -1)
    scales, out = shock_scales(panel), np.zeros((count, count, order))
    out[:, :, 0], gram = np.diag(first_lag_centres(panel)), x.T @ x
    for j in range(count):
        sd = np.sqrt(CROSS) / scales
        sd[j] = 1 / scales[j]
        sd = (sd[:, None] / np.arange(1, order + 1)).ravel()
        target = sd * (x.T @ (y[j] - x @ out[j].ravel()))
        out[j] += (sd * np.linalg.solve(np.eye(len(sd)) + gram * np.outer(sd, sd), target)).reshape(
            count, order
        )
    return out
