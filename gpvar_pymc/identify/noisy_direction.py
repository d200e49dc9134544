"""Draw the direction of a vector g that is estimated with normal error, and may be mostly noise.

The model is hierarchical, with V the known covariance of the estimate:

    estimate | g ~ N(g, V),    g | tau ~ N(0, tau^2 I),    a flat prior on tau.

So a priori the direction is uniform, and g may be near zero. A flat prior on g itself would be sure
that g is long, and would take noise for signal. In the eigenbasis of V, with eigenvalues v_i and
shrinkage factors s_i = tau^2 / (tau^2 + v_i), the posterior given tau has independent coordinates

    g_i | tau, estimate ~ N(s_i estimate_i, s_i v_i).
"""

from typing import NamedTuple

import numpy as np

# The grid of tau, over the estimate's typical sd. Its ends stand for no signal and for no noise.
_TAU_GRID = np.geomspace(0.03, 1e4, 160)
# V's eigenvalues are kept above this share of the largest.
_EIGENVALUE_FLOOR = 1e-12


class NoisyDirection(NamedTuple):
    """Two draws of the direction g / |g|, made with the same random numbers.

    Attributes
    ----------
    posterior : (M,)
        A unit vector from the posterior.
    unshrunk : (M,)
        The direction of the estimate plus a draw of its error, with no shrinkage.
    signal
        An estimate of the share of that sum's squared length that is not noise. It can be negative.
        With it, ``simulate.responses.attenuation`` corrects the effects of the unshrunk direction.
    """

    posterior: np.ndarray
    unshrunk: np.ndarray
    signal: float


def draw_direction(
    estimate: np.ndarray, covariance: np.ndarray, rng: np.random.Generator
) -> NoisyDirection:
    """Draw tau from its marginal posterior on a grid, and then the direction of g given tau.

    ``estimate`` has shape (M,), and its ``covariance`` (M, M).
    """
    variances, eigenvectors = np.linalg.eigh(covariance)
    variances = variances.clip(min=_EIGENVALUE_FLOOR * variances[-1])
    rotated = estimate @ eigenvectors
    error = np.sqrt(variances) * (rng.standard_normal(len(estimate)) @ eigenvectors)

    tau_squared = variances.mean() * _TAU_GRID[:, None] ** 2
    marginal_variances = tau_squared + variances
    deviance = np.sum(np.log(marginal_variances) + rotated**2 / marginal_variances, axis=1)
    # The grid is even in log tau, so a flat prior on tau weighs each point by tau.
    log_weights = np.log(_TAU_GRID) - deviance / 2
    point = np.argmax(log_weights + rng.gumbel(size=len(log_weights)))  # The Gumbel-max method.
    shrinkage = tau_squared[point] / marginal_variances[point]
    posterior = eigenvectors @ (shrinkage * rotated + np.sqrt(shrinkage) * error)
    unshrunk = eigenvectors @ (rotated + error)

    # The noise orthogonal to the vector lengthens it twice: in the estimate, and in the draw.
    length = np.linalg.norm(unshrunk)
    orthogonal_variance = variances.sum() - unshrunk @ covariance @ unshrunk / length**2
    signal = float(1 - 2 * orthogonal_variance / length**2)
    return NoisyDirection(posterior / np.linalg.norm(posterior), unshrunk / length, signal)
