"""One period's values under floors: their density, and draws of the shadows that it needs.

Without floors the values are jointly normal. A series that is raised to its floor also moves those
after it in the recursive order, by its column of the impact matrix. So the series are taken in that
order, and each is normal given what has been settled of the earlier ones.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri_exp


class Censored(NamedTuple):
    """n distributions of k series, which are in their recursive order.

    Attributes
    ----------
    means, root : (n, k), (n, k, M)
        The normal distribution that they would have without floors. Its covariance is root root'.
    impact : (n, k, k)
        How far each series moves when one is raised by a unit.
    floor : (k,)
        Minus infinity for a series that has none.
    """

    means: np.ndarray
    root: np.ndarray
    impact: np.ndarray
    floor: np.ndarray

    def of(self, series: np.ndarray) -> "Censored":
        """Return the distributions of some series. They must include any floors that move them."""
        impact = self.impact[:, series][:, :, series]
        return Censored(self.means[:, series], self.root[:, series], impact, self.floor[series])


class Settled(NamedTuple):
    """What ``settle`` finds. Every array but the first is (n, k).

    Attributes
    ----------
    log_weight : (n,)
        Its exponential is an unbiased estimate of the density of the given values. One that is at
        its floor counts with its probability.
    values, depths
        The given and the drawn values, and how far each shadow is below its floor.
    means, variances
        Of each series' shadow, given the values and the depths before it.
    """

    log_weight: np.ndarray
    values: np.ndarray
    depths: np.ndarray
    means: np.ndarray
    variances: np.ndarray


def involved(given: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Return the positions of the ``given`` series, and of those with a floor before the last."""
    earlier = np.flatnonzero(np.isfinite(floor[: given.max(initial=0)]))
    return np.union1d(given, earlier)


def log_densities(
    rng: np.random.Generator, censored: Censored, series: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """Return the (n,) ``log_weight`` of some ``series`` having these values."""
    given = np.full((1, len(censored.floor)), np.nan)
    given[0, series] = values
    needed = involved(series, censored.floor)
    return settle(rng, censored.of(needed), given[:, needed]).log_weight


def settle(rng: np.random.Generator, censored: Censored, given: np.ndarray) -> Settled:
    """Condition on the (1, k) or (n, k) ``given`` values, which are NaN for a series that is free.

    The shadow of a series with a floor is drawn, unless its value is given and above the floor.
    """
    means, root = censored.means.copy(), censored.root.copy()
    values = np.array(np.broadcast_to(given, means.shape))
    log_weight, depths, variances = (
        np.zeros(len(means)),
        np.zeros(means.shape),
        np.empty(means.shape),
    )
    for j, floor in enumerate(censored.floor):
        variances[:, j] = (root[:, j] ** 2).sum(axis=1)
        sd, is_free = np.sqrt(variances[:, j]), np.isnan(values[0, j])
        if is_free and floor == -np.inf:
            continue
        if is_free:
            z = rng.standard_normal(len(sd))
        else:
            z = (np.maximum(values[:, j], floor) - means[:, j]) / sd
            is_at_floor = values[:, j] <= floor
            log_density = -0.5 * z**2 - np.log(sd * math.sqrt(2 * math.pi))
            log_weight += np.where(is_at_floor, log_ndtr(z), log_density)
            below = ndtri_exp(log_ndtr(z) - rng.standard_exponential(len(z)))
            z = np.where(is_at_floor, below, z)
        shadow = means[:, j] + sd * z
        values[:, j], depths[:, j] = np.maximum(shadow, floor), np.maximum(floor - shadow, 0.0)

        later, direction = slice(j + 1, None), root[:, j] / sd[:, None]
        gain = root[:, later] @ direction[:, :, None]
        means[:, later] += gain[..., 0] * z[:, None] + censored.impact[:, later, j] * depths[:, [j]]
        root[:, later] -= gain * direction[:, None]
    return Settled(log_weight, values, depths, means, variances)
