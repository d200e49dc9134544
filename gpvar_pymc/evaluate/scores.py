"""Scores of a predictive distribution that is an equal mixture of Gaussians."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtr

from gpvar_pymc.numerics.particles import effective_number, log_normal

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


def marginal_scores(mixture: Mixture, actual: np.ndarray) -> dict[str, np.ndarray]:
    """Each of the ``MEASURES``, by variable."""
    gaps, sd = actual - mixture.means, np.sqrt(mixture.variances)
    log_densities = -0.5 * (gaps / sd) ** 2 - np.log(sd * math.sqrt(2 * math.pi))
    each = zip(log_densities.T, np.arange(len(actual))[:, None], strict=True)
    return {
        "log_score": np.array([_log_score(mixture, x, j, actual) for x, j in each]),
        "crps": _mean_distance(gaps, sd).mean(axis=0) - 0.5 * _spread(mixture),
        "error": gaps.mean(axis=0),
        "pit": ndtr(gaps / sd).mean(axis=0),
    }


def joint_log_score(mixture: Mixture, actual: np.ndarray) -> float:
    log_densities = log_normal((actual - mixture.means)[:, mixture.focus], mixture.covariances)
    return _log_score(mixture, log_densities, mixture.focus, actual)


def _log_score(
    mixture: Mixture, log_densities: np.ndarray, columns: np.ndarray, actual: np.ndarray
) -> float:
    if mixture.steered and effective_number(log_densities) < FEWEST_COMPONENTS:
        return mixture.steered(columns, actual[columns])
    return float(logsumexp(log_densities) - math.log(len(log_densities)))


def _mean_distance(mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """E|X| for X ~ N(mean, sd^2)."""
    z = mean / sd
    return mean * (2 * ndtr(z) - 1) + sd * math.sqrt(2 / math.pi) * np.exp(-0.5 * z * z)


def _spread(mixture: Mixture) -> np.ndarray:
    """E|X - X'|, by pairing each component with those at evenly spaced offsets from it."""
    means, variances, size = mixture.means, mixture.variances, len(mixture.means)
    count = min(size, max(1, _PAIRS // size))
    total = np.zeros(means.shape[1])
    for offset in ((np.arange(count) + 0.5) * size / count).astype(int):
        sd = np.sqrt(variances + np.roll(variances, offset, axis=0))
        total += _mean_distance(means - np.roll(means, offset, axis=0), sd).mean(axis=0)
    return total / count
