"""The blocked Gibbs sampler (Ishwaran and James, 2001) for a normal mixture that has mean zero.

In one equation, with K components and the errors over their scale z,

    z_t | label_t = k ~ N(mean_k - w' mean, variance_k),    P(label_t = k) = w_k,
    mean_k ~ N(0, variance_k),    variance_k ~ InverseGamma(VARIANCE_SHAPE, VARIANCE_SCALE).

Component k takes the share v_k ~ Beta(1, concentration) of the weight that the earlier ones leave,
and the last takes the rest. What is stored is stick_k = -log(1 - v_k), which is exponential with
the concentration as its rate. Unlike v_k, it never rounds to the end of its range.

The centre w' mean ties the weights to the means. Suppose that it were a free parameter with a flat
prior. Given the labels and variances, it and the means would be jointly normal, whatever w is. The
model is that one conditioned on gap = w' mean - centre being zero. So the means are a conditioned
normal draw; and with them integrated out, the centring multiplies the weights' usual conditional by
the normal density of the gap at zero. Both take O(K) operations.
"""

import math
from typing import NamedTuple

import numpy as np

from gpvar_pymc.numerics.exponential import exp
from gpvar_pymc.numerics.jit import jit

# With a shape above 2, even a component that holds no date has a fourth moment.
VARIANCE_SHAPE, VARIANCE_SCALE = 2.5, 1.5
_STICK_PROPOSALS = 2
_CONCENTRATION_STEP_SIZE = 0.6


class Mixture(NamedTuple):
    """The (K - 1,) sticks and the (K,) means and variances of one equation, or (M, ...) of all."""

    sticks: np.ndarray
    means: np.ndarray
    variances: np.ndarray


class FreeCentre(NamedTuple):
    """The posterior given the labels and variances, if the centre were free.

    The centre is N(centre, centre_variance). Given that it is c, the means are independent, and
    N(shrinkage (averages + c), variances), where ``averages`` are those of each component's z.
    """

    centre: float
    centre_variance: float
    shrinkage: np.ndarray
    averages: np.ndarray
    variances: np.ndarray


def weights_of(sticks: np.ndarray) -> np.ndarray:
    """Return the (..., K) weights that (..., K - 1) sticks give."""
    ones = np.ones((*sticks.shape[:-1], 1))
    left = np.concatenate([ones, np.exp(-sticks.cumsum(axis=-1))], axis=-1)
    return left * np.concatenate([-np.expm1(-sticks), ones], axis=-1)


def shifts_of(weights: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Return the components' (..., K) means less the mixture's."""
    return means - (weights * means).sum(axis=-1, keepdims=True)


@jit
def update_mixtures(
    rng: np.random.Generator,
    z: np.ndarray,
    included: np.ndarray,
    labels: np.ndarray,
    mixtures: Mixture,
    concentration: np.ndarray,
    prior: np.ndarray,
    rounds: int,
) -> None:
    """Update the (M, T) ``labels``, the ``mixtures`` and the (M,) ``concentration`` in place.

    ``prior`` is (2, M), the shape and scale of the concentration's Gamma prior. If it is (0, M),
    the concentration is held fixed. The labels of dates that are not ``included`` are integrated
    out until the labels are drawn, which is why that comes last.
    """
    for j in range(len(z)):
        mixture = Mixture(mixtures.sticks[j], mixtures.means[j], mixtures.variances[j])
        for _ in range(rounds):
            counts, averages, squares = _statistics(z[j], included, labels[j], len(mixture.means))
            free = _free_centre(counts, averages, mixture.variances)
            _update_sticks(rng, mixture.sticks, counts, concentration[j], free)
            if len(prior):
                concentration[j] = _update_concentration(
                    rng, mixture.sticks, counts, concentration[j], prior[0, j], prior[1, j], free
                )
            centre = _draw_means(rng, mixture, free)
            _draw_variances(rng, mixture, centre, counts, averages, squares)
            _swap_neighbours(rng, mixture)
            if len(prior):
                concentration[j], masses = _stretch_sticks(
                    rng, z[j], included, mixture, concentration[j], prior[0, j], prior[1, j]
                )
            else:
                _, masses = _cumulative_masses(z[j], included, mixture)
            _draw_labels(rng, labels[j], masses)


@jit
def _statistics(
    z: np.ndarray, included: np.ndarray, labels: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each component's number of dates, their average, and their squares about that."""
    counts, averages, squares = np.zeros(size), np.zeros(size), np.zeros(size)
    for t in range(len(z)):
        counts[labels[t]] += included[t]
        averages[labels[t]] += included[t] * z[t]
    for k in range(size):
        averages[k] /= max(counts[k], 1.0)
    for t in range(len(z)):
        squares[labels[t]] += included[t] * (z[t] - averages[labels[t]]) ** 2
    return counts, averages, squares


@jit
def _free_centre(counts: np.ndarray, averages: np.ndarray, variances: np.ndarray) -> FreeCentre:
    """Compute that posterior. An average is N(-centre, variance / shrinkage) without its mean."""
    shrinkage, of_means = np.empty(len(counts)), np.empty(len(counts))
    precision, total = 0.0, 0.0
    for k in range(len(counts)):
        shrinkage[k] = counts[k] / (1 + counts[k])
        of_means[k] = variances[k] / (1 + counts[k])
        precision += shrinkage[k] / variances[k]
        total -= averages[k] * shrinkage[k] / variances[k]
    return FreeCentre(total / precision, 1 / precision, shrinkage, averages, of_means)


@jit
def _weights(sticks: np.ndarray) -> np.ndarray:
    """Return one equation's (K,) weights."""
    weights = np.empty(len(sticks) + 1)
    left = 1.0
    for k in range(len(sticks)):
        weights[k] = -left * math.expm1(-sticks[k])
        left *= math.exp(-sticks[k])
    weights[-1] = left
    return weights


@jit
def _gap(weights: np.ndarray, free: FreeCentre) -> tuple[float, float, float]:
    """Return the gap's mean and variance if the centre were free, and its slope in the centre."""
    mean, variance, slope = 0.0, 0.0, -1.0
    for k in range(len(weights)):
        mean += weights[k] * free.shrinkage[k] * free.averages[k]
        variance += weights[k] ** 2 * free.variances[k]
        slope += weights[k] * free.shrinkage[k]
    return mean + slope * free.centre, variance + slope**2 * free.centre_variance, slope


@jit
def _accept_sticks(
    rng: np.random.Generator, sticks: np.ndarray, proposed: np.ndarray, free: FreeCentre
) -> bool:
    """Correct for the centring a proposal that would be exact without it; say if it is taken."""
    mean, variance, _ = _gap(_weights(sticks), free)
    new_mean, new_variance, _ = _gap(_weights(proposed), free)
    deviance = math.log(new_variance / variance) + new_mean**2 / new_variance - mean**2 / variance
    if not rng.standard_exponential() > deviance / 2:
        return False
    for k in range(len(sticks)):
        sticks[k] = proposed[k]
    return True


@jit
def _update_sticks(
    rng: np.random.Generator,
    sticks: np.ndarray,
    counts: np.ndarray,
    concentration: float,
    free: FreeCentre,
) -> None:
    """Propose each v_k from Beta(1 + its count, concentration + the later components' counts)."""
    proposed = np.empty(len(sticks))
    for _ in range(_STICK_PROPOSALS):
        later = counts[-1]
        for k in range(len(sticks) - 1, -1, -1):
            rate = concentration + later
            proposed[k] = rng.standard_exponential() / rate
            # 1 - v is Beta(rate, 1) times Beta(rate + 1, count), and neither log can underflow.
            if counts[k]:
                odds = rng.standard_gamma(counts[k]) / rng.standard_gamma(rate + 1)
                proposed[k] += math.log1p(odds)
            later += counts[k]
        _accept_sticks(rng, sticks, proposed, free)


@jit
def _update_concentration(
    rng: np.random.Generator,
    sticks: np.ndarray,
    counts: np.ndarray,
    concentration: float,
    shape: float,
    scale: float,
    free: FreeCentre,
) -> float:
    """Return a new concentration, proposed from its Gamma conditional given the sticks in use.

    The sticks after the last occupied component would only hold it where it is. So they move with
    it, keeping their product with it fixed.
    """
    used = len(sticks)
    while not (counts[used - 1] or counts[used]):
        used -= 1
    rate = 1 / scale
    for k in range(used):
        rate += sticks[k]
    new = rng.standard_gamma(shape + used) / rate
    proposed = sticks.copy()
    for k in range(used, len(sticks)):
        proposed[k] *= concentration / new
    return new if _accept_sticks(rng, sticks, proposed, free) else concentration


@jit
def _draw_means(rng: np.random.Generator, mixture: Mixture, free: FreeCentre) -> float:
    """Draw the means as if the centre were free, and regress out the gap. Return w' mean."""
    weights, means = _weights(mixture.sticks), mixture.means
    centre = free.centre + math.sqrt(free.centre_variance) * rng.standard_normal()
    gap = -centre
    for k in range(len(means)):
        means[k] = free.shrinkage[k] * (free.averages[k] + centre)
        means[k] += math.sqrt(free.variances[k]) * rng.standard_normal()
        gap += weights[k] * means[k]
    _, variance, slope = _gap(weights, free)
    with_centre = slope * free.centre_variance
    for k in range(len(means)):
        covariance = free.shrinkage[k] * with_centre + weights[k] * free.variances[k]
        means[k] -= covariance * gap / variance
    return centre - with_centre * gap / variance


@jit
def _draw_variances(
    rng: np.random.Generator,
    mixture: Mixture,
    centre: float,
    counts: np.ndarray,
    averages: np.ndarray,
    squares: np.ndarray,
) -> None:
    """Draw each variance from its inverse Gamma conditional, in which its mean is one datum."""
    for k, mean in enumerate(mixture.means):
        total = squares[k] + counts[k] * (averages[k] + centre - mean) ** 2 + mean**2
        shape = VARIANCE_SHAPE + (counts[k] + 1) / 2
        mixture.variances[k] = (VARIANCE_SCALE + total / 2) / rng.standard_gamma(shape)


@jit
def _swap_neighbours(rng: np.random.Generator, mixture: Mixture) -> None:
    """Offer each two neighbouring components, but for the last, to change places by Metropolis.

    They keep their weights, so the mixture's density stays the same. The prior density of the
    weights changes by the ratio of what the first of the two leaves, before and after. The labels
    are integrated out, and must be drawn next.
    """
    sticks, means, variances = mixture
    for k in range(len(sticks) - 2, -1, -1):
        first = -math.log1p(math.exp(-sticks[k]) * math.expm1(-sticks[k + 1]))
        second = sticks[k] + sticks[k + 1] - first
        if min(first, second) > 0 and rng.standard_exponential() > sticks[k] - first:
            sticks[k], sticks[k + 1] = first, second
            means[k], means[k + 1] = means[k + 1], means[k]
            variances[k], variances[k + 1] = variances[k + 1], variances[k]


@jit
def _stretch_sticks(
    rng: np.random.Generator,
    z: np.ndarray,
    included: np.ndarray,
    mixture: Mixture,
    concentration: float,
    shape: float,
    scale: float,
) -> tuple[float, np.ndarray]:
    """Move the log concentration by a random walk, keeping its product with every stick fixed.

    The labels are integrated out, since given them the number of occupied components would hold it
    back. Return the new concentration, and the ``_cumulative_masses`` of the mixture as it then is.
    """
    step = _CONCENTRATION_STEP_SIZE * rng.standard_normal()
    factor = math.exp(step)
    proposed = Mixture(mixture.sticks / factor, mixture.means, mixture.variances)
    current, masses = _cumulative_masses(z, included, mixture)
    new, new_masses = _cumulative_masses(z, included, proposed)
    log_ratio = new - current + shape * step - concentration * (factor - 1) / scale
    if not rng.standard_exponential() > -log_ratio:
        return concentration, masses
    for k in range(len(mixture.sticks)):
        mixture.sticks[k] = proposed.sticks[k]
    return concentration * factor, new_masses


@jit
def _cumulative_masses(
    z: np.ndarray, included: np.ndarray, mixture: Mixture
) -> tuple[float, np.ndarray]:
    """Return the log likelihood without labels, up to a constant, and the labels' conditionals.

    Those are (K, T) running totals of unnormalised masses. Dates are the inner loop, to vectorise.
    """
    weights = _weights(mixture.sticks)
    centre = 0.0
    for k in range(len(weights)):
        centre += weights[k] * mixture.means[k]
    masses = np.empty((len(weights), len(z)))
    largest, total = np.full(len(z), -np.inf), np.zeros(len(z))
    for k in range(len(weights)):
        shift, variance = mixture.means[k] - centre, mixture.variances[k]
        log_weight, log_variance, precision = np.log(weights[k]), math.log(variance), 1 / variance
        for t in range(len(z)):
            deviance = log_variance + precision * (z[t] - shift) ** 2
            masses[k, t] = log_weight - 0.5 * included[t] * deviance
            largest[t] = masses[k, t] if masses[k, t] > largest[t] else largest[t]
    for k in range(len(weights)):
        for t in range(len(z)):
            total[t] += exp(masses[k, t] - largest[t])
            masses[k, t] = total[t]
    log_likelihood = 0.0
    for t in range(len(z)):
        log_likelihood += largest[t] + math.log(total[t])
    return log_likelihood, masses


@jit
def _draw_labels(rng: np.random.Generator, labels: np.ndarray, masses: np.ndarray) -> None:
    """Draw every label, by inverting its (K, T) cumulative ``masses``."""
    for t in range(len(labels)):
        threshold, k = rng.random() * masses[-1, t], 0
        while k < len(masses) - 1 and masses[k, t] <= threshold:
            k += 1
        labels[t] = k
