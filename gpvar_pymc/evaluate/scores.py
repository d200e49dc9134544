"""Scores of a predictive distribution that is an equal mixture of Gaussians.

A series with a floor is such a mixture raised to that floor, and so has a probability mass there.
An outcome at or below the floor has that probability for its density, and a randomised PIT. The
CRPS and the error are of the outcome as it was, so they compare with any other model's.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr

from gpvar_pymc.numerics.latent import censoring
from gpvar_pymc.numerics.latent.censoring import Censored
from gpvar_pymc.numerics.latent.scores import censored_crps, censored_mean
from gpvar_pymc.numerics.monte_carlo.particles import effective_sample_size, normal_log_density

MEASURES = ("log_score", "crps", "error", "pit")
# A density that rests on fewer has a standard error of over 0.2 in logs.
FEWEST_COMPONENTS = 25
# E|X - X'| sums over all pairs of components up to this many, and else over an even share of them.
_PAIRS = 100_000


class Mixture(NamedTuple):
    """n Gaussians over M variables at one horizon, in the data's units."""

    means: np.ndarray  # (n, M)
    variances: np.ndarray  # (n, M)
    focus: np.ndarray  # (F,): the positions of the variables that are scored jointly
    covariances: np.ndarray  # (n, F, F): of those
    # A better log density in the tails, given some variables' positions and values.
    steered: Callable[[np.ndarray, np.ndarray], float] | None = None
    # Positions of the variables of which these are the logarithms' Gaussians.
    logged: tuple[int, ...] = ()
    # With floors: the distribution that they cut off, and a generator for the shadows it needs.
    censored: Censored | None = None
    rng: Any = None

    def floors_met(self, actual: np.ndarray) -> dict[int, float]:
        """Return, by position, the floors that these outcomes are at or below."""
        floor = np.full(len(actual), -np.inf) if self.censored is None else self.censored.floor
        return {k: float(floor[k]) for k in np.flatnonzero(actual <= floor).tolist()}

    def scaled(self, actual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Outcomes on the Gaussians' scale, and the log of that map's derivative."""
        logs = np.zeros(len(actual))
        logs[list(self.logged)] = np.log(actual[list(self.logged)])
        return np.where(np.isin(np.arange(len(actual)), self.logged), logs, actual), -logs


def marginal_scores(mixture: Mixture, actual: np.ndarray) -> dict[str, np.ndarray]:
    """Return each variable's log score, CRPS, forecast error and PIT; NaN without an outcome.

    The continuous ranked probability score is E|X - y| - E|X - X'| / 2, for the outcome y and
    independent draws X and X' of the forecast. The probability integral transform is P(X < y).
    """
    scaled, jacobian = mixture.scaled(actual)
    gaps = scaled - mixture.means
    sd = np.sqrt(mixture.variances)
    log_densities = -0.5 * (gaps / sd) ** 2 - np.log(sd * math.sqrt(2 * math.pi))
    distance = _mean_distance(mixture, scaled, np.zeros(len(actual)))
    error = gaps.mean(axis=0)
    for k in mixture.logged:
        error[k] = actual[k] - np.exp(mixture.means[:, k] + mixture.variances[:, k] / 2).mean()
    crps, pit = distance - 0.5 * _spread(mixture), ndtr(gaps / sd).mean(axis=0)
    floors = np.empty(0) if mixture.censored is None else mixture.censored.floor
    for k in np.flatnonzero(np.isfinite(floors)).tolist():
        shadow = (mixture.means[:, k], sd[:, k], floors[k])
        crps[k], error[k] = censored_crps(*shadow, actual[k]), actual[k] - censored_mean(*shadow)
    for k, floor in mixture.floors_met(actual).items():
        log_densities[:, k] = log_ndtr((floor - mixture.means[:, k]) / sd[:, k])
        pit[k] = mixture.rng.random() * np.exp(log_densities[:, k]).mean()
    each = zip(log_densities.T, np.arange(len(actual))[:, None], strict=True)
    log_score = jacobian + [_log_score(mixture, x, j, scaled) for x, j in each]
    return {"log_score": log_score, "crps": crps, "error": error, "pit": pit}


def joint_log_score(mixture: Mixture, actual: np.ndarray) -> float:
    """Return the joint log density of the focus variables that have an outcome; NaN if none has."""
    scaled, jacobian = mixture.scaled(actual)
    seen = ~np.isnan(actual[mixture.focus])
    columns = mixture.focus[seen]
    if not len(columns):
        return math.nan
    if mixture.censored is None:
        covariances = mixture.covariances[:, seen][:, :, seen]
        log_densities = normal_log_density((scaled - mixture.means)[:, columns], covariances)
    else:
        given = (columns, scaled[columns])
        log_densities = censoring.log_densities(mixture.rng, mixture.censored, *given)
    return _log_score(mixture, log_densities, columns, scaled) + float(jacobian[columns].sum())


def _log_score(
    mixture: Mixture, log_densities: np.ndarray, columns: np.ndarray, actual: np.ndarray
) -> float:
    if mixture.steered and effective_sample_size(log_densities) < FEWEST_COMPONENTS:
        return mixture.steered(columns, actual[columns])
    return float(logsumexp(log_densities) - math.log(len(log_densities)))


def _mean_distance(mixture: Mixture, means: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """(M,): E|X - X'| over the components, each against an independent Gaussian of its own."""
    gap = mixture.means - means
    sd = np.sqrt(mixture.variances + variances)
    z = gap / sd
    distance = gap * (2 * ndtr(z) - 1) + sd * math.sqrt(2 / math.pi) * np.exp(-0.5 * z * z)
    for k in mixture.logged:  # Between two log-normals, by Margrabe's formula.
        sides = [(mixture.means, mixture.variances, 1), (means, variances, -1)]
        distance[:, k] = sum(
            sign
            * np.exp(m[..., k] + v[..., k] / 2)
            * (2 * ndtr(z[:, k] + sign * v[..., k] / sd[:, k]) - 1)
            for m, v, sign in sides
        )
    return distance.mean(axis=0)


def _spread(mixture: Mixture) -> np.ndarray:
    """E|X - X'|, by pairing each component with those at evenly spaced offsets from it."""
    means, variances = mixture.means, mixture.variances
    size = len(means)
    count = min(size, max(1, _PAIRS // size))
    total = np.zeros(means.shape[1])
    for offset in ((np.arange(count) + 0.5) * size / count).astype(int):
        total += _mean_distance(mixture, *(np.roll(x, offset, axis=0) for x in (means, variances)))
    return total / count
