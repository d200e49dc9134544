"""Power-scaling by importance sampling (Kallioinen, Paananen, Bürkner and Vehtari, 2024).

Raise the prior p to a power a. The posterior is then the fitted one times p^(a - 1), so weighting
each draw by that gives any result under the new prior, with no refit. The weights are Pareto
smoothed, and Pareto's k says whether they can be trusted (Vehtari et al., 2024).

Both results come from the same samples, so much of their Monte Carlo error cancels in the shift
between them. What is left is measured by batch means of the samples' influences on that shift.
In the shapes, n is the number of samples and K that of the quantities.
"""

import math
import warnings
from importlib import import_module
from typing import NamedTuple

import numpy as np

from gpvar_pymc.model.densities.log_prior import LogPrior
from gpvar_pymc.numerics.monte_carlo.diagnostics import MIN_DRAWS, r_hat_and_ess

# The pairs among which the default powers are. The first makes a normal prior's sd 12% larger, and
# 11% smaller. The more priors a model has, the nearer 1 its powers must be.
POWERS = ((0.8, 1.25), (0.9, 1.11), (0.95, 1.05), (0.98, 1.02))
# Fewer effective samples than this cannot place the end of a 90% band.
MIN_EFFECTIVE = 100
_BATCHES = 40
# The density at the median is estimated from the quantiles this far to either side.
_BANDWIDTH = 0.1
# With fewer draws, or fewer distinct ratios, there is no tail to which to fit a Pareto law.
_FEWEST_TO_SMOOTH = 100


class Origin(NamedTuple):
    """The fit's log prior, and the (n,) position among its draws of each sample's."""

    log_prior: LogPrior
    draw: np.ndarray


class Weights(NamedTuple):
    """The samples' (n,) importance weights, which sum to one, and their diagnostics.

    ``pareto_k`` is NaN where the ratios take few values, as a discrete prior's may. They are then
    bounded, and the effective sample size ``ess`` alone decides.
    """

    values: np.ndarray
    pareto_k: float
    largest_k: float
    ess: float

    @property
    def reliable(self) -> bool:
        """Whether results under these weights can be trusted."""
        return self.ess >= MIN_EFFECTIVE and not self.pareto_k > self.largest_k


def importance_weights(log_prior: np.ndarray, draw: np.ndarray, power: float) -> Weights:
    """Weigh the samples for a ``power`` of the prior, given its log under all the fit's draws.

    The tail is fitted to all those draws, which are more than the samples and do not repeat.
    """
    log_weights, pareto_k = _smoothed((power - 1) * log_prior)
    weights = np.exp(log_weights[draw] - log_weights[draw].max())
    weights /= weights.sum()
    used = np.unique(draw)
    # Samples that share a draw count as one, and autocorrelated draws as fewer.
    ess = _relative_efficiency(log_prior[used]) / np.sum(np.bincount(draw, weights) ** 2)
    largest_k = min(0.7, 1 - 1 / math.log10(max(len(used), 10)))
    return Weights(weights, pareto_k, largest_k, float(ess))


def default_powers(log_prior: np.ndarray, draw: np.ndarray) -> tuple[float, float]:
    """Return the widest pair of powers whose weights can be trusted, or the first if none can."""
    for pair in POWERS:
        if all(importance_weights(log_prior, draw, power).reliable for power in pair):
            return pair
    return POWERS[0]


def _smoothed(log_ratios: np.ndarray) -> tuple[np.ndarray, float]:
    """Return ArviZ's Pareto-smoothed log weights, and its estimate of the tail's shape k."""
    import arviz as az  # PyMC 6 does not import it, and it takes a second.

    if len(np.unique(log_ratios)) < _FEWEST_TO_SMOOTH:
        return log_ratios, math.nan
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # Of overflow in the fit. The result reports a large k.
        try:
            if hasattr(az, "psislw"):
                log_weights, k = az.psislw(log_ratios.copy())
            else:  # ArviZ 1's takes a log likelihood, which is minus the log ratio.
                log_weights, k = import_module("arviz_stats.base").array_stats.psislw(-log_ratios)
        except ValueError:  # ArviZ 1 refuses a tail of one value, where ArviZ 0 gives infinity.
            return log_ratios, math.inf
    return (log_weights, float(k)) if np.isfinite(k) else (log_ratios, math.inf)


def _relative_efficiency(series: np.ndarray) -> float:
    if len(series) < MIN_DRAWS or not np.ptp(series):
        return 1.0
    _, [ess] = r_hat_and_ess(series[None, None])
    return min(1.0, ess / len(series))


def weighted_quantiles(x: np.ndarray, weights: np.ndarray, levels: list[float]) -> np.ndarray:
    """Return the (levels, K) quantiles of (n, K) samples. Equal weights give NumPy's default."""
    order = np.argsort(x, axis=0)
    ordered, mass = np.take_along_axis(x, order, axis=0), weights[order]
    # Each sample stands at the middle of its mass, on a scale from the first to the last.
    middle = mass.cumsum(axis=0) - mass / 2
    position = (middle - middle[0]) / np.maximum(middle[-1] - middle[0], np.finfo(float).tiny)
    return np.array(
        [np.interp(levels, *pair) for pair in zip(position.T, ordered.T, strict=True)]
    ).T


def median_influence(x: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return each sample's (n, K) part in the Monte Carlo error of the weighted median."""
    low, median, high = weighted_quantiles(x, weights, [0.5 - _BANDWIDTH, 0.5, 0.5 + _BANDWIDTH])
    return mean_influence(np.sign(x - median) / 2, weights) * (high - low) / (2 * _BANDWIDTH)


def mean_influence(x: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return each sample's (n, K) part in the Monte Carlo error of the weighted mean."""
    return weights[:, None] * (x - weights @ x)


def standard_error(influence: np.ndarray, draw: np.ndarray) -> np.ndarray:
    """Return the (K,) Monte Carlo standard errors of estimates with these (n, K) influences.

    A batch holds the samples of neighbouring draws, which allows for autocorrelation and repeats.
    """
    used, rank = np.unique(draw, return_inverse=True)
    batches = min(_BATCHES, len(used))
    if batches < 2:
        return np.full(influence.shape[1], np.nan)
    sums = np.zeros((batches, influence.shape[1]))
    np.add.at(sums, rank * batches // len(used), influence)
    return np.sqrt(batches * sums.var(axis=0, ddof=1))


def slope(x: np.ndarray, log_prior: np.ndarray, draw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the (K,) derivatives of the means of ``x`` in log2 of the power, and their errors.

    At a power of 1 that is log 2 times their covariance with the log prior, and needs no weights.
    """
    products = (
        math.log(2) * (x - x.mean(axis=0)) * (log_prior[draw] - log_prior[draw].mean())[:, None]
    )
    return products.mean(axis=0), standard_error(products / len(x), draw)
