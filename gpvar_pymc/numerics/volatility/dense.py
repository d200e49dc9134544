"""The paper's likelihood of the log-volatilities h, with the Gaussian processes integrated out.

The standardised residual u = residual exp(-h / 2) is N(shift, S), as ``numerics/likelihood.py``
explains. Write z for u - shift, P for S^-1, A for the tridiagonal precision of the AR(1) prior of
h, and * for a product element by element. Then the conditional distribution of h has

    log density        -sum(h) / 2 - z' P z / 2 - (h - h_mean)' A (h - h_mean) / 2 + constant
    gradient           -1/2 + u * (P z) / 2 - A (h - h_mean)
    negative Hessian   (diag(u) P diag(u) + diag(u * (P z))) / 4 + A

P is dense, so the Hessian is too. As in the paper's Appendix A.3, only its three central bands are
kept for the Newton-Raphson search of ``proposal.py``.
"""

import math
from typing import NamedTuple

import numpy as np

from gpvar_pymc.numerics.exponential import exp
from gpvar_pymc.numerics.jit import jit, jit_in_place
from gpvar_pymc.numerics.likelihood import level_gamma, standardise
from gpvar_pymc.numerics.linalg import tridiagonal
from gpvar_pymc.numerics.linalg.products import dot, multiply, symmetric_form
from gpvar_pymc.numerics.volatility import interface
from gpvar_pymc.numerics.volatility.interface import BlockPrior
from gpvar_pymc.numerics.volatility.noncentred import move_rho_and_sigma2
from gpvar_pymc.numerics.volatility.state_equation import H_MEAN, log_prior_of_shift


class DenseLikelihoods(NamedTuple):
    """The arrays that define every equation's likelihood as a function of h.

    Attributes
    ----------
    residual
        (M, T). No process has been taken out of it. It is zero at an excluded date.
    shift
        (M, T): the mean of u, which is zero at an excluded date. It is (M, 0) if there is none.
    precision
        (M, T, T): P. It is (M, 0, 0) if P is the identity.
    included
        (T,): 1.0 at the dates in the likelihood, and 0.0 at the excluded ones.
    """

    residual: np.ndarray
    shift: np.ndarray
    precision: np.ndarray
    included: np.ndarray


class DenseLikelihood(NamedTuple):
    """One equation of ``DenseLikelihoods``.

    ``p_shift`` is P times the shift, or empty if there is none. ``refresh`` fills the (T,) ``u``.
    """

    residual: np.ndarray
    p_shift: np.ndarray
    precision: np.ndarray
    included: np.ndarray
    u: np.ndarray


class DenseBlock(NamedTuple):
    """All that the conditional distribution of a block of n log-volatilities depends on.

    Attributes
    ----------
    residual, included
        (n,): the block's residuals, and 1.0 at its dates that are in the likelihood.
    precision
        (n, n): the part of P within the block. It is empty if P is the identity.
    pz_fixed
        (n,): the part of P z, at the block's dates, that comes from the shift and the other dates.
    prior
        The block's prior, given h at the dates on either side.
    u, pz
        (n,): u and P z, where ``log_density`` was last evaluated.
    """

    residual: np.ndarray
    precision: np.ndarray
    included: np.ndarray
    pz_fixed: np.ndarray
    prior: BlockPrior
    u: np.ndarray
    pz: np.ndarray


@interface.equation.register(DenseLikelihoods)
@jit
def equation(likelihoods: DenseLikelihoods, j: int) -> DenseLikelihood:
    """Return the likelihood of equation j."""
    residual, shift, precision, included = likelihoods
    p_shift = shift[j]
    if len(p_shift) and len(precision[j]):
        p_shift = np.empty(len(included))
        multiply(precision[j], shift[j], p_shift)
    return DenseLikelihood(residual[j], p_shift, precision[j], included, np.empty(len(included)))


@interface.refresh.register(DenseLikelihood)
@jit_in_place
def refresh(likelihood: DenseLikelihood, h: np.ndarray, start: int, stop: int) -> None:
    """Compute u at these dates, unless P is the identity and no other block depends on them."""
    if len(likelihood.precision):
        u, residual, h = likelihood.u[start:stop], likelihood.residual[start:stop], h[start:stop]
        for i in range(len(u)):
            u[i] = residual[i] * exp(-0.5 * h[i])


@interface.make_block.register(DenseLikelihood)
@jit
def make_block(likelihood: DenseLikelihood, start: int, stop: int, prior: BlockPrior) -> DenseBlock:
    """Set up the distribution of h[start:stop]. The likelihood's u is left at zero there."""
    residual, p_shift, precision, included, u = likelihood
    width = stop - start if len(precision) else 0
    inside = np.empty((width, width))
    for i in range(width):
        u[start + i] = 0.0
        row = precision[start + i, start:stop]
        for k in range(width):
            inside[i, k] = row[k]
    work = np.zeros((3, stop - start))
    pz_fixed = work[0]
    if width:
        multiply(precision[start:stop], u, pz_fixed)
    if len(p_shift):
        for i in range(stop - start):
            pz_fixed[i] -= p_shift[start + i]
    return DenseBlock(
        residual[start:stop], inside, included[start:stop], pz_fixed, prior, work[1], work[2]
    )


@interface.log_density.register(DenseBlock)
@jit_in_place
def log_density(block: DenseBlock, h: np.ndarray) -> float:
    """Return the block's log density at the (n,) ``h``, and keep its u and P z."""
    residual, precision, included, pz_fixed, prior, u, pz = block
    for i in range(len(h)):
        u[i] = residual[i] * exp(-0.5 * h[i])
    if len(precision):
        multiply(precision, u, pz)
    else:
        for i in range(len(h)):
            pz[i] = u[i]
    total = 0.0
    for i in range(len(h)):
        total -= u[i] * (0.5 * pz[i] + pz_fixed[i])
        total += h[i] * (prior.linear[i] - 0.5 * (included[i] + prior.diagonal[i] * h[i]))
        pz[i] += pz_fixed[i]
    for i in range(len(h) - 1):
        total -= prior.off_diagonal * h[i] * h[i + 1]
    # P has negative entries, so at a very low h the terms of u' P u can overflow with either sign.
    return total if total < np.inf else -np.inf


@interface.approximate.register(DenseBlock)
@jit_in_place
def approximate(
    block: DenseBlock,
    h: np.ndarray,
    gradient: np.ndarray,
    pivots: np.ndarray,
    multipliers: np.ndarray,
) -> None:
    """Write the gradient at ``h``, and the factors of the negative Hessian's central bands.

    If the bands are not positive definite, a modified Hessian takes their place. It is the prior's
    precision, plus the positive terms on the diagonal of the likelihood's part.
    """
    derivatives(block, h, gradient, pivots, multipliers)
    if not tridiagonal.factorise(pivots, multipliers):
        u, pz = block.u, block.pz
        for i in range(len(u)):
            positive_terms = u[i] * u[i] * _entry(block.precision, i, i) + max(u[i] * pz[i], 0.0)
            pivots[i] = block.prior.diagonal[i] + 0.25 * positive_terms
            multipliers[i] = block.prior.off_diagonal
        tridiagonal.factorise(pivots, multipliers)


@jit_in_place
def derivatives(
    block: DenseBlock,
    h: np.ndarray,
    gradient: np.ndarray,
    diagonal: np.ndarray,
    off_diagonal: np.ndarray,
) -> None:
    """Write the log density's gradient at ``h``, and the central bands of its negative Hessian.

    ``h`` must be where ``log_density`` was last evaluated. All the arrays are (n,).
    """
    _, precision, included, _, prior, u, pz = block
    for i in range(len(h)):
        gradient[i] = (
            0.5 * (u[i] * pz[i] - included[i]) + prior.linear[i] - prior.diagonal[i] * h[i]
        )
        diagonal[i] = prior.diagonal[i] + 0.25 * u[i] * (u[i] * _entry(precision, i, i) + pz[i])
    for i in range(len(h) - 1):
        gradient[i] -= prior.off_diagonal * h[i + 1]
        gradient[i + 1] -= prior.off_diagonal * h[i]
        off_diagonal[i] = prior.off_diagonal + 0.25 * u[i] * u[i + 1] * _entry(precision, i, i + 1)


@jit
def _entry(precision: np.ndarray, i: int, k: int) -> float:
    """Return P[i, k], where an empty ``precision`` stands for the identity."""
    if len(precision):
        return precision[i, k]
    return 1.0 if i == k else 0.0


@interface.evaluate.register(DenseLikelihood)
@jit
def evaluate(likelihood: DenseLikelihood, h: np.ndarray) -> tuple[float, float, float]:
    """Return the log likelihood at the (T,) ``h``, and the forms u' P u and u' P shift.

    P has negative entries, so at a very low h the sums can overflow with either sign, or to NaN.
    The log likelihood is then minus infinity, which makes a Metropolis step reject that h.
    """
    u = standardise(likelihood.residual, h)
    quadratic = symmetric_form(likelihood.precision, u) if len(likelihood.precision) else dot(u, u)
    linear = dot(likelihood.p_shift, u)
    total = linear - 0.5 * (dot(likelihood.included, h) + quadratic)
    return total if total < np.inf else -np.inf, quadratic, linear


@interface.differentiate.register(DenseLikelihood)
@jit
def differentiate(likelihood: DenseLikelihood, h: np.ndarray, gradient: np.ndarray) -> float:
    """Return the log likelihood at the (T,) ``h``, as ``evaluate`` does, and write its gradient."""
    u = standardise(likelihood.residual, h)
    pu = u.copy()
    if len(likelihood.precision):
        multiply(likelihood.precision, u, pu)
    total = 0.0
    for t in range(len(h)):
        p_shift = likelihood.p_shift[t] if len(likelihood.p_shift) else 0.0
        total += u[t] * p_shift - 0.5 * (likelihood.included[t] * h[t] + u[t] * pu[t])
        gradient[t] = 0.5 * (u[t] * (pu[t] - p_shift) - likelihood.included[t])
    return total if total < np.inf else -np.inf


@interface.move_path.register(DenseLikelihood)
@jit
def move_path(
    likelihood: DenseLikelihood,
    rng: np.random.Generator,
    h: np.ndarray,
    state: np.ndarray,
    prior: np.ndarray,
    free: np.ndarray,
    step_sizes: np.ndarray,
    accepted: np.ndarray,
) -> None:
    """Move rho, sigma2 and then the level of h, updating ``h`` and ``state`` in place.

    The last move adds a constant s to all of h, and to h_mean if that is free. It proposes exp(-s)
    from the distribution of ``level_gamma``. Without a shift that is the normalised likelihood of
    s, so only the prior is left in the acceptance ratio.
    """
    # The steps are normal. With two humps, a seed would no longer repeat a published fit's draws.
    _, quadratic, linear = move_rho_and_sigma2(
        rng, h, likelihood, evaluate(likelihood, h), state, prior, free, step_sizes, accepted, False
    )
    n_included = dot(likelihood.included, likelihood.included)
    shape, rate = level_gamma(n_included, quadratic, linear)
    s = math.log(rate / rng.standard_gamma(shape))
    log_ratio = log_prior_of_shift(h, state, prior, free[H_MEAN], s)
    if linear != 0:
        # This is the change in the log likelihood, less that in the proposal's log density.
        log_ratio += (shape - 0.5 * n_included) * s + (rate - 0.5 * quadratic) * math.expm1(-s)
        log_ratio += linear * math.expm1(-0.5 * s)
    if math.log(rng.random()) < log_ratio:
        if free[H_MEAN]:
            state[H_MEAN] += s
        accepted[H_MEAN] += 1
        for t in range(len(h)):
            h[t] += s
