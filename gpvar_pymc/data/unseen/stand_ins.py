"""Stand-ins for the values that are not seen, made from the observed values alone.

The priors' scales, the ordinary ranges and the curves' bases are fixed from whole series, and the
chains must start somewhere. A line across a gap would be too smooth for either. So each series gets
an AR(1) that matches the variance and the autocorrelation of its observed values, and the stand-ins
are one draw from that, given those values. The draw's noise is the same in every run. Saved fits
are computed with these stand-ins, so the rules here are part of the file format.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import spsolve

from gpvar_pymc.data.ordinary import robust_sd
from gpvar_pymc.data.unseen.quarters import WEIGHTS, Quarters
from gpvar_pymc.data.unseen.unknowns import Unknowns

_COEFFICIENTS = np.linspace(0, 0.99, 100)
# Observed values are pulled in to this many robust sds from their median.
_WINSOR_LIMIT = 4.0
# A shadow starts at least this many sds of the AR(1)'s errors below its floor.
_LEAST_DEPTH = 0.1
# With fewer quarters than this for each slope, no regression on monthly series is used.
_QUARTERS_PER_SLOPE = 3


class Autoregression(NamedTuple):
    """A stationary AR(1) of a series, or of its changes if it is in levels."""

    mean: float
    coefficient: float
    error_sd: float


def stand_ins(
    frame: pd.DataFrame,
    kept: np.ndarray,
    unknowns: Unknowns,
    quarters: Quarters,
    in_levels: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the (n,) stand-ins of the ``unknowns`` in the data's units, and each AR(1)'s slope.

    The slopes are (M,), and zero for a series that has no unknown. Only the ``kept`` rows are used
    to fit them.
    """
    values, slopes = np.zeros(len(unknowns)), np.zeros(frame.shape[1])
    for k in np.unique(unknowns.series).tolist():
        weights = WEIGHTS[quarters.kinds.get(frame.columns[k], "last")]
        law = _fitted(frame.iloc[:, k].where(kept).to_numpy(), weights, in_levels[k])
        own = np.flatnonzero(unknowns.series == k)
        drawn = _conditional_draw(unknowns, k, own, law, in_levels[k])
        depth = np.abs(drawn) + _LEAST_DEPTH * law.error_sd
        values[own], slopes[k] = np.where(unknowns.is_depth[own], depth, drawn), law.coefficient
    return values, slopes


def own_persistence(published: np.ndarray, indicators: np.ndarray, kind: str) -> float:
    """Return the monthly AR(1) coefficient of what monthly series leave of a quarterly one.

    Its ``published`` values, with NaN in other rows, are regressed on the same sums of the
    (rows, n) ``indicators``, as by Chow and Lin (1971). Its own lags need not carry what those do.
    """
    weights = WEIGHTS[kind]
    months = pd.DataFrame(np.column_stack([np.ones(len(published)), indicators]))
    sums = np.sum([weight * months.shift(lag) for lag, weight in enumerate(weights)], axis=0)
    is_used = ~np.isnan(published + sums.sum(axis=1))
    slopes = np.linalg.lstsq(sums[is_used], published[is_used])[0]
    has_enough = is_used.sum() >= _QUARTERS_PER_SLOPE * len(slopes)
    rest = published - sums @ slopes if has_enough else published
    return _fitted(rest, weights, in_levels=False).coefficient


def _fitted(column: np.ndarray, weights: np.ndarray, in_levels: bool) -> Autoregression:
    """Fit the AR(1) by the method of moments, to values that are sums of it with these weights."""
    rows = np.flatnonzero(~np.isnan(column))
    spacing = int(np.bincount(np.diff(rows)).argmax())
    if in_levels:
        column = column - np.r_[np.full(spacing, np.nan), column[:-spacing]]
        weights = np.convolve(weights, np.ones(spacing))
    centre = np.nanmedian(column)
    limit = _WINSOR_LIMIT * robust_sd(column[~np.isnan(column)] - centre)
    column = column.clip(centre - limit, centre + limit)
    deviations = column - np.nanmean(column)
    products = deviations[spacing:] * deviations[:-spacing]
    products = products[~np.isnan(products)]
    autocorrelation = products.mean() / np.nanvar(column) if len(products) else 0.0

    def covariances(lag: int) -> np.ndarray:
        """Return that of two sums so far apart under each coefficient, at a variance of one."""
        distance = np.abs(lag + np.subtract.outer(*[np.arange(len(weights))] * 2))
        return _COEFFICIENTS[:, None, None] ** distance @ weights @ weights

    best = np.abs(covariances(spacing) / covariances(0) - autocorrelation).argmin()
    coefficient, variance = _COEFFICIENTS[best], np.nanvar(column) / covariances(0)[best]
    error_sd = np.sqrt(variance * (1 - coefficient**2))
    return Autoregression(np.nanmean(column) / weights.sum(), coefficient, error_sd)


def _conditional_draw(
    unknowns: Unknowns, k: int, own: np.ndarray, law: Autoregression, in_levels: bool
) -> np.ndarray:
    """Draw the unknowns of series k, by least squares on errors to which noise has been added.

    That is an exact draw from their normal conditional (Papandreou and Yuille, 2010).
    """
    base, place = pd.Series(unknowns.base[:, k]).ffill().bfill().to_numpy(), unknowns.place[:, k]
    n_rows, width = len(base), unknowns.terms.shape[1]
    entries = (np.arange(n_rows).repeat(width), unknowns.terms[place].ravel())
    shape = (n_rows, len(unknowns))
    slopes = sparse.csc_array((unknowns.weights[place].ravel(), entries), shape)[:, own]
    if in_levels:
        base, slopes = np.diff(base), slopes[1:] - slopes[:-1]
    # The first value has the stationary variance.
    diagonal = np.r_[np.sqrt(1 - law.coefficient**2), np.ones(len(base) - 1)]
    to_errors = sparse.diags([diagonal, np.full(len(base) - 1, -law.coefficient)], [0, -1])
    # RandomState's stream is frozen across versions of NumPy; Generator's is not.
    noise = law.error_sd * np.random.RandomState(k).standard_normal(len(base))
    design = sparse.csc_matrix(to_errors @ slopes)
    target = noise - to_errors @ (base - law.mean)
    return np.atleast_1d(spsolve((design.T @ design).tocsc(), design.T @ target))
