"""The update of a log-volatility that is constant over time, so that h is h_mean at every date."""

import math

import numpy as np

from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.likelihood import level_gamma
from gpvar_pymc.numerics.volatility.state_equation import H_MEAN, SD, log_prior_h_mean

_METROPOLIS_STEPS = 30
# The sd of a random walk's steps, over the target's sd, that is best for a univariate normal.
_OPTIMAL_SCALE = 2.4


@jit
def update_constant_volatility(
    rng: np.random.Generator,
    h_mean: np.ndarray,
    quadratic_forms: np.ndarray,
    linear_forms: np.ndarray,
    n_included: float,
    prior: np.ndarray,
) -> None:
    """Update the (M,) ``h_mean`` in place, by random-walk Metropolis in each equation.

    The standardised residual u at the current h_mean is N(shift, S). Let q be u' S^-1 u, and l be
    u' S^-1 shift. With N dates in the likelihood, a change s in h_mean has the log density

        log p(h_mean + s) - (N s + q exp(-s)) / 2 + l exp(-s / 2) + constant.

    The normal prior is not conjugate to this. But a step costs only one exponential, so enough are
    taken to make a draw that is all but independent of the last.

    ``quadratic_forms`` and ``linear_forms`` are the (M,) q and l. ``prior`` has the (M, 3, 2)
    parameters of the priors of h_mean, rho and sigma2, of which only the first is used.
    """
    for j in range(len(h_mean)):
        level = h_mean[j]
        quadratic, linear = quadratic_forms[j], linear_forms[j]
        # The posterior precision is about the likelihood's curvature at its mode, plus the prior's.
        curvature, _ = level_gamma(n_included, quadratic, linear)
        scale = _OPTIMAL_SCALE / math.sqrt(curvature + prior[j, H_MEAN, SD] ** -2)
        for _ in range(_METROPOLIS_STEPS):
            s = scale * rng.standard_normal()
            factor = math.exp(-0.5 * s)
            log_ratio = log_prior_h_mean(level + s, prior[j]) - log_prior_h_mean(level, prior[j])
            log_ratio -= 0.5 * (n_included * s + quadratic * (factor * factor - 1))
            log_ratio += linear * (factor - 1)
            if math.log(rng.random()) < log_ratio:
                level += s
                quadratic *= factor * factor
                linear *= factor
        h_mean[j] = level
