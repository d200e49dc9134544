"""Rank-normalised split R-hat and bulk effective sample size (Vehtari et al., 2021).

ArviZ computes the same numbers one quantity at a time, which takes seconds for the thousands of
log-volatilities of even a small model. Here every function treats many quantities at once, in an
array of shape (quantities, chains, draws).
"""

from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.special import ndtri

from gpvar_pymc.numerics.jit import jit_in_place

# The diagnostics need at least this many draws in each chain.
MIN_DRAWS = 8
# Most autocorrelations die out within so many lags, which are cheaper to sum than to transform.
_FEW_LAGS = 32


def r_hat_and_ess(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return R-hat and the bulk effective sample size of (quantities, chains, draws) ``draws``.

    Each chain is split in two, so that a trend within it shows as disagreement. R-hat is the larger
    of that of the draws' ranks, which compares the chains' locations, and that of the ranks of
    their distances from the median, which compares their scales. Both results are (quantities,),
    and are NaN for a quantity that never changes.
    """
    count, chains, length = draws.shape
    half = length // 2
    split = np.empty((count, chains, 2, half))
    split[:, :, 0], split[:, :, 1] = draws[:, :, :half], draws[:, :, -half:]
    pooled = split.reshape(count, -1)
    bulk, folded = (x.reshape(count, -1, half) for x in _normal_scores(pooled))
    with np.errstate(divide="ignore", invalid="ignore"):
        autocovariance, within, total = _moments(bulk, min(_FEW_LAGS, half))
        _, folded_within, folded_total = _moments(folded, 1)
        r_hat = np.sqrt(np.fmax(total / within, folded_total / folded_within))
        time, is_cut_off = _autocorrelation_time(autocovariance, within, total)
        if half > _FEW_LAGS and is_cut_off.any():
            slow = np.flatnonzero(is_cut_off)
            time[slow], _ = _autocorrelation_time(_all_lags(bulk[slow]), within[slow], total[slow])
    size = pooled.shape[1]
    ess = size / np.maximum(time, 1 / np.log10(size))  # ArviZ has this bound too.
    constant = (pooled == pooled[:, :1]).all(axis=1)
    return np.where(constant, np.nan, r_hat), np.where(constant, np.nan, ess)


def _normal_scores(pooled: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rank-normalise each row's draws, and also their distances from the row's median."""
    size = pooled.shape[1]
    bulk, folded = np.empty(pooled.shape), np.empty(pooled.shape)
    ordered, distances, by_distance = np.empty(size), np.empty(size), np.empty(size, np.intp)
    order, quantiles = np.argsort(pooled, axis=1), _quantiles(size)
    _score_rows(pooled, order, quantiles, bulk, folded, ordered, distances, by_distance)
    return bulk, folded


@lru_cache(maxsize=1)
def _quantiles(size: int) -> np.ndarray:
    """Return the normal quantiles at (rank - 3/8) / (size + 1/4), for ranks 1, 1.5, 2 and so on."""
    return ndtri((np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4))


@jit_in_place
def _score_rows(
    pooled: np.ndarray,
    order: np.ndarray,
    quantiles: np.ndarray,
    bulk: np.ndarray,
    folded: np.ndarray,
    ordered: np.ndarray,
    distances: np.ndarray,
    by_distance: np.ndarray,
) -> None:
    """Fill ``bulk`` and ``folded``, given each row's ``order``. The last three arrays are scratch.

    The distances from the median need no second sort. Of the sorted draws, the farthest is at one
    end or the other, and so is the farthest of those that remain.
    """
    size = pooled.shape[1]
    for row in range(len(pooled)):
        for i in range(size):
            ordered[i] = pooled[row, order[row, i]]
        _score(ordered, order[row], quantiles, bulk[row])
        median = (ordered[size // 2 - 1] + ordered[size // 2]) / 2
        low, high = 0, size - 1
        for i in range(size - 1, -1, -1):
            below, above = abs(ordered[low] - median), abs(ordered[high] - median)
            is_low = below > above
            distances[i] = below if is_low else above
            by_distance[i] = order[row, low if is_low else high]
            low, high = low + is_low, high - 1 + is_low
        _score(distances, by_distance, quantiles, folded[row])


@jit_in_place
def _score(ordered: np.ndarray, order: np.ndarray, quantiles: np.ndarray, out: np.ndarray) -> None:
    """Write the score of the i-th smallest value to ``out[order[i]]``. Ties share a mean rank."""
    first = 0
    for last in range(len(ordered)):
        if last + 1 == len(ordered) or ordered[last + 1] != ordered[last]:
            for i in range(first, last + 1):
                out[order[i]] = quantiles[first + last]
            first = last + 1


def _moments(draws: np.ndarray, lags: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Centre each chain in place, and return three moments of each quantity.

    They are the chains' mean autocovariance at the first ``lags`` lags, from 0; the mean variance
    within chains; and the estimate of the posterior variance.
    """
    count, chains, length = draws.shape
    means = draws.mean(axis=2)
    draws -= means[:, :, None]
    products = np.zeros((count, lags))
    _add_lagged_products(draws, products)
    autocovariance = products / (chains * length)
    variance = autocovariance[:, 0]
    return autocovariance, variance * length / (length - 1), variance + means.var(axis=1, ddof=1)


@jit_in_place
def _add_lagged_products(draws: np.ndarray, sums: np.ndarray) -> None:
    """Add to ``sums[quantity, lag]`` the products of its draws that lie so far apart in a chain."""
    for row in range(len(draws)):
        for chain in range(draws.shape[1]):
            series = draws[row, chain]
            for lag in range(sums.shape[1]):
                later, total = series[lag:], 0.0
                for i in range(len(later)):
                    total += series[i] * later[i]
                sums[row, lag] += total


def _all_lags(centred: np.ndarray) -> np.ndarray:
    """Return the chains' mean autocovariance at every lag, by the fast Fourier transform."""
    length = centred.shape[2]
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(centred, padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    return fft.irfft(power, padded)[:, :length] / length


def _autocorrelation_time(
    autocovariance: np.ndarray, within: np.ndarray, total: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the integrated autocorrelation time, and whether the lags ran out before its sum did.

    It is the initial monotone sequence estimator of Geyer (1992): adjacent lags are added in pairs,
    no pair may exceed the one before, and the sum stops at the first pair that is not positive.
    """
    autocorrelation = 1 - (within[:, None] - autocovariance) / total[:, None]
    autocorrelation[:, 0] = 1
    end = 2 * ((autocovariance.shape[1] - 1) // 2)
    even, odd = autocorrelation[:, 0:end:2], autocorrelation[:, 1:end:2]
    pairs = np.minimum.accumulate(even + odd, axis=1).clip(min=0)
    is_cut_off = pairs[:, -1] > 0
    pairs[:, -1] = 0
    # As in ArviZ, the next even lag counts if it is positive.
    pair_count = (pairs > 0).sum(axis=1, keepdims=True)
    next_even = np.take_along_axis(even, pair_count, axis=1)[:, 0]
    return -1 + 2 * pairs.sum(axis=1) + next_even.clip(min=0), is_cut_off
