"""Scores of a predictive distribution that is an equal mixture of Gaussians."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtr

MEASURES = ("log_score", "crps", "error", "pit")


class Mixture(NamedTuple):
    """n Gaussians over M variables at one horizon, in the data's units."""

    means: np.ndarray  # (n, M)
    variances: np.ndarray  # (n, M)
    focus: np.ndarray  # (F,): the positions of the variables that are scored jointly
    covariances: np.ndarray  # (n, F, F): of those


def marginal_scores(mixture: Mixture, actual: np.ndarray) -> dict[str, np.ndarray]:
    """Each of the ``MEASURES``, by variable."""
    gaps, sd = actual - mixture.means, np.sqrt(mixture.variances)
    log_densities = -0.5 * (gaps / sd) ** 2 - np.log(sd * math.sqrt(2 * math.pi))
    return {
        "log_score": logsumexp(log_densities, axis=0) - math.log(len(gaps)),
        "crps": _mean_distance(gaps, sd).mean(axis=0) - 0.5 * _spread(mixture),
        "error": gaps.mean(axis=0),
        "pit": ndtr(gaps / sd).mean(axis=0),
    }


def joint_log_score(mixture: Mixture, actual: np.ndarray) -> float:
    gaps = (actual - mixture.means)[:, mixture.focus, None]
    factors = np.linalg.cholesky(mixture.covariances)
    log_densities = -0.5 * (np.linalg.solve(factors, gaps) ** 2).sum(axis=(1, 2))
    log_densities -= np.log(factors.diagonal(axis1=1, axis2=2) * math.sqrt(2 * math.pi)).sum(axis=1)
    return float(logsumexp(log_densities) - math.log(len(gaps)))


def _mean_distance(mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """E|X| for X ~ N(mean, sd^2)."""
    z = mean / sd
    return mean * (2 * ndtr(z) - 1) + sd * math.sqrt(2 / math.pi) * np.exp(-0.5 * z * z)


# E|X - X'| sums over all pairs of components up to this many, and else over an even share of them.
_PAIRS = 100_000


def _spread(mixture: Mixture) -> np.ndarray:
    """E|X - X'|, by pairing each component with those at evenly spaced offsets from it."""
    means, variances, size = mixture.means, mixture.variances, len(mixture.means)
    count = min(size, max(1, _PAIRS // size))
    total = np.zeros(means.shape[1])
    for offset in ((np.arange(count) + 0.5) * size / count).astype(int):
        sd = np.sqrt(variances + np.roll(variances, offset, axis=0))
        total += _mean_distance(means - np.roll(means, offset, axis=0), sd).mean(axis=0)
    return total / count
