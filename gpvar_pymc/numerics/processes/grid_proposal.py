"""An adaptive proposal distribution over the grid of a kernel's hyperparameters (kappa, xi).

While a chain tunes, the proposal q is a smoothed histogram of the grid points that it has visited.
Afterwards q is fixed. The moves that use it correct for it, by importance weights or by a Hastings
ratio, so a poor q slows the mixing but leaves the posterior invariant.

A grid point is the integer kappa_index * n_xi + xi_index, and ``points`` has one for each of the M
equations.
"""

import math

import numpy as np
from scipy.ndimage import gaussian_filter

from gpvar_pymc.numerics.jit import jit

# q is estimated again after so many visits. The counts are then discounted, so that the chain's
# starting point is forgotten.
_REFRESH_EVERY = 25
_DISCOUNT = 0.85
# q is a mixture of a narrow and a wide smoothing of the counts, and of the uniform distribution.
_NARROW_WEIGHT, _WIDE_WEIGHT, _UNIFORM_WEIGHT = 0.76, 0.2, 0.04
# The bandwidths of the two smoothings, in standard deviations of the visits.
_NARROW_BANDWIDTH, _WIDE_BANDWIDTH = 0.3, 1.5
# The antithetic proposal adds a U(0.2, 0.8) shift, which must be symmetric about one half.
_MIN_SHIFT, _SHIFT_RANGE = 0.2, 0.6


class GridProposal:
    """A distribution q over each equation's grid, which starts uniform and adapts to the posterior.

    ``shape`` is (M, n_kappa, n_xi), and the attribute ``probability`` is q in that shape. Along
    its second axis, the values of kappa repeat every ``period`` steps if there are several kernels.
    """

    chain_state = ("probability",)

    def __init__(self, shape: tuple[int, ...], period: int | None = None) -> None:
        _, n_kappa, n_xi = shape
        self._by_kernel = (-1, n_kappa if period is None else period, n_xi)
        self._visits = np.zeros(shape)
        self._count = 0
        self.probability = np.full(shape, 1 / (n_kappa * n_xi))

    def learn(self, points: np.ndarray) -> None:
        """Count a visit to each equation's point, and estimate q again if that is due."""
        self._visits.reshape(len(points), -1)[np.arange(len(points)), points] += 1
        self._count += 1
        if self._count % _REFRESH_EVERY == 0:
            smoothed = [_smooth(visits.reshape(self._by_kernel)) for visits in self._visits]
            self.probability = np.reshape(smoothed, self._visits.shape)
            self._visits *= _DISCOUNT

    def kappa_weights(self, rng: np.random.Generator, points: np.ndarray, extra: int) -> np.ndarray:
        """Choose candidate kappas, and return their importance weights as (M, n_kappa).

        The candidates are the kappa of the current point, and ``extra`` draws from the marginal
        q(kappa). Each adds 1 / q(kappa) to its kappa's weight, and other kappas have a weight of
        zero. A draw in proportion to the posterior times this weight leaves the posterior
        invariant, because the current value is among the candidates. The method is iterated
        sampling importance resampling (Andrieu, Lee and Vihola, 2018).
        """
        uniform = rng.random((len(points), extra))
        n_xi = self.probability.shape[2]
        return _kappa_weights(self._kappa_probability, points // n_xi, uniform)

    def propose_antithetic(
        self, rng: np.random.Generator, points: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Propose points far from the current ones; return them and their log Hastings ratios.

        The grid is sorted by whichever of kappa and xi varies more under q, and each point gets an
        interval of [0, 1) as long as its probability. A position is drawn uniformly within the
        current point's interval, and shifted by about one half, modulo one. The point that owns
        the new position is proposed. A shift and its reverse are equally likely, so the proposal is
        reversible with respect to q, and its Hastings ratio is q(current) / q(proposed).
        """
        uniform = rng.random((len(points), 2))
        return _shift_quantiles(self._order, self._rank, self._cumulative, points, uniform)

    @property
    def probability(self) -> np.ndarray:
        """q. Setting it also sets the marginal and cumulative distributions that proposals read."""
        return self._probability

    @probability.setter
    def probability(self, probability: np.ndarray) -> None:
        self._probability = probability
        self._kappa_probability = probability.sum(axis=2)
        self._order = np.stack([_sorted_points(one) for one in probability])
        self._rank = self._order.argsort(axis=1)
        flat = probability.reshape(self._order.shape)
        in_order = np.take_along_axis(flat, self._order, axis=1)
        self._cumulative = np.pad(in_order.cumsum(axis=1), ((0, 0), (1, 0)))


@jit
def _kappa_weights(probability: np.ndarray, current: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """Weigh the (M,) ``current`` kappa indices, and one more for each column of ``uniform``."""
    weights = np.zeros(probability.shape)
    for j, q in enumerate(probability):
        weights[j, current[j]] = 1 / q[current[j]]
        for remaining in uniform[j]:
            # Inverse transform sampling from q.
            k = 0
            while k < len(q) - 1 and remaining >= q[k]:
                remaining -= q[k]
                k += 1
            weights[j, k] += 1 / q[k]
    return weights


@jit
def _shift_quantiles(
    order: np.ndarray,
    rank: np.ndarray,
    cumulative: np.ndarray,
    points: np.ndarray,
    uniform: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Carry out ``GridProposal.propose_antithetic`` with the (M, 2) ``uniform`` draws.

    In equation j, the point order[j, i] owns the interval from cumulative[j, i] to
    cumulative[j, i + 1], and rank[j, point] is that i.
    """
    proposed = np.empty(len(points), np.int64)
    log_hastings = np.empty(len(points))
    for j, edges in enumerate(cumulative):
        start = rank[j, points[j]]
        mass = edges[start + 1] - edges[start]
        position = edges[start] + mass * uniform[j, 0]
        position = (position + _MIN_SHIFT + _SHIFT_RANGE * uniform[j, 1]) % 1
        end = 0
        while end < order.shape[1] - 1 and edges[end + 1] <= position:
            end += 1
        proposed[j] = order[j, end]
        log_hastings[j] = math.log(mass / (edges[end + 1] - edges[end]))
    return proposed, log_hastings


def _sorted_points(probability: np.ndarray) -> np.ndarray:
    """List the points of an (n_kappa, n_xi) grid, sorted by the index that varies more."""
    points = np.arange(probability.size).reshape(probability.shape)
    kappa_sd, xi_sd = _index_sds(probability)
    return points.T.ravel() if xi_sd > kappa_sd else points.ravel()


def _index_sds(probability: np.ndarray) -> np.ndarray:
    """Return the standard deviations of the kappa index and the xi index, in steps of the grid."""
    sds = np.empty(2)
    for axis, marginal in enumerate((probability.sum(axis=1), probability.sum(axis=0))):
        index = np.arange(len(marginal))
        sds[axis] = np.sqrt(marginal @ (index - marginal @ index) ** 2)
    return sds


def _smooth(visits: np.ndarray) -> np.ndarray:
    """Return a heavy-tailed kernel density estimate from (kernels, n_kappa, n_xi) counts.

    A chain sticks wherever its proposal is much thinner than the posterior, and tuning sees little
    of a place that it seldom proposes. The wide and the uniform parts of the mixture guard against
    that. Candidate kernels have no order, so the narrow part keeps them apart, and the wide part
    is the same for all.
    """
    share = visits / visits.sum()
    pooled = share.sum(axis=0)
    sds = _index_sds(pooled)
    narrow = gaussian_filter(share, [0, *(_NARROW_BANDWIDTH * sds)])
    wide = np.tile(gaussian_filter(pooled, 1 + _WIDE_BANDWIDTH * sds), (len(share), 1, 1))
    return (
        _NARROW_WEIGHT * narrow / narrow.sum()
        + _WIDE_WEIGHT * wide / wide.sum()
        + _UNIFORM_WEIGHT / share.size
    )
