"""The likelihood of the log-volatilities h when the dates are independent, and its own moves.

``independent_density.py`` has each date's density. The variances omega of Student-t errors are
integrated out of it, and their degrees of freedom nu can move together with the level of h.

The likelihood's Hessian is diagonal and the AR(1) prior's is tridiagonal, so a block's proposal is
the normal approximation at the mode, as for stochastic volatility in mean in Chan (2017). The log
likelihood need not be concave in h, so a date at which it is convex adds nothing to the proposal's
precision, which thus stays positive definite.
"""

import math
from typing import NamedTuple

import numpy as np

from gpvar_pymc.numerics.jit import ZERO, jit, jit_in_place
from gpvar_pymc.numerics.linalg import tridiagonal
from gpvar_pymc.numerics.monte_carlo.walks import walk_step
from gpvar_pymc.numerics.volatility import interface
from gpvar_pymc.numerics.volatility.independent_density import (
    IndependentLikelihood,
    log_likelihood_and_derivatives,
)
from gpvar_pymc.numerics.volatility.interface import BlockPrior
from gpvar_pymc.numerics.volatility.noncentred import move_rho_and_sigma2
from gpvar_pymc.numerics.volatility.state_equation import H_MEAN, log_prior_of_shift

# The position of nu in the step sizes and the acceptance counts, after h_mean, rho and sigma2.
_NU_MOVE = 3
# The number of moves of rho and sigma2 in a pass.
_TRIES = 2
# The rows of ``nu_and_prior``. Under the prior, nu less its minimum is Gamma(shape, rate).
NU, _SHAPE, _RATE, _MINIMUM = 0, 1, 2, 3


class IndependentLikelihoods(NamedTuple):
    """The values that define every equation's likelihood as a function of h, date by date.

    Attributes
    ----------
    residual
        (M, T): the series less the terms of its mean that v does not multiply.
    scaled_mean
        (M, T): the terms that v multiplies.
    shift
        (M, T): the centre of each error over its scale. It is (M, 0) if there is none. All three
        arrays are zero at an excluded date.
    included
        (T,): 1.0 at the dates in the likelihood, and 0.0 at the excluded ones.
    gamma
        (M,): the power of the volatility in v. If it is zero, v is 1.
    nu_and_prior
        Its first row is the errors' degrees of freedom, which are infinite for normal errors. If it
        is (1, M), nu is held fixed. If it is (4, M), nu is updated in place, and the further rows
        are its prior's shape, rate and minimum.
    inverse_variance_ceiling, inverse_squared_v_ceiling, reference, added
        The constants in the variance and in v, as ``Ceilings`` defines them.
    offset
        (M, T): what is added to the likelihood's argument to give the model's h.
    """

    residual: np.ndarray
    scaled_mean: np.ndarray
    shift: np.ndarray
    included: np.ndarray
    gamma: np.ndarray
    nu_and_prior: np.ndarray
    inverse_variance_ceiling: np.ndarray
    inverse_squared_v_ceiling: float
    reference: np.ndarray
    added: np.ndarray
    offset: np.ndarray

    def of_equations(self, equations: np.ndarray) -> "IndependentLikelihoods":
        """Return copies of the likelihoods of the equations at these positions."""
        others = ("included", "nu_and_prior", "inverse_squared_v_ceiling")
        rows = {name: getattr(self, name)[equations] for name in self._fields if name not in others}
        return self._replace(nu_and_prior=self.nu_and_prior.take(equations, axis=1), **rows)


class IndependentBlock(NamedTuple):
    """The conditional distribution of the n log-volatilities from the date ``start`` on.

    The two rows of the (2, n) ``derivatives`` are the gradient and the diagonal of the proposal's
    precision, where ``log_density`` was last evaluated.
    """

    likelihood: IndependentLikelihood
    nu: float
    start: int
    prior: BlockPrior
    derivatives: np.ndarray


@interface.equation.register(IndependentLikelihoods)
@jit
def equation(likelihoods: IndependentLikelihoods, j: int) -> IndependentLikelihood:
    """Return the likelihood of equation j."""
    return IndependentLikelihood(
        likelihoods.residual[j],
        likelihoods.scaled_mean[j],
        likelihoods.shift[j],
        likelihoods.included,
        likelihoods.gamma[j],
        likelihoods.nu_and_prior[:, j],
        likelihoods.inverse_variance_ceiling[j],
        likelihoods.inverse_squared_v_ceiling,
        likelihoods.reference[j],
        likelihoods.added[j],
        likelihoods.offset[j],
    )


@interface.refresh.register(IndependentLikelihood)
@jit
def refresh(likelihood: IndependentLikelihood, h: np.ndarray, start: int, stop: int) -> None:
    """Do nothing, since a block's likelihood does not depend on the other dates."""


@interface.make_block.register(IndependentLikelihood)
@jit
def make_block(
    likelihood: IndependentLikelihood, start: int, stop: int, prior: BlockPrior
) -> IndependentBlock:
    """Set up the distribution of h[start:stop]."""
    nu = likelihood.nu_and_prior[NU]
    return IndependentBlock(likelihood, nu, start, prior, np.empty((2, stop - start)))


@interface.log_density.register(IndependentBlock)
@jit_in_place
def log_density(block: IndependentBlock, h: np.ndarray) -> float:
    """Return the block's log density at the (n,) ``h``, and keep its derivatives."""
    likelihood, nu, start, prior, derivatives = block
    gradient, diagonal = derivatives[0], derivatives[1]
    total = log_likelihood_and_derivatives(likelihood, nu, start, h, gradient, diagonal)
    for i in range(len(h)):
        total += h[i] * (prior.linear[i] - 0.5 * prior.diagonal[i] * h[i])
        gradient[i] += prior.linear[i] - prior.diagonal[i] * h[i]
        diagonal[i] = prior.diagonal[i] + max(diagonal[i], 0.0)
    for i in range(len(h) - 1):
        total -= prior.off_diagonal * h[i] * h[i + 1]
        gradient[i] -= prior.off_diagonal * h[i + 1]
        gradient[i + 1] -= prior.off_diagonal * h[i]
    return total


@interface.approximate.register(IndependentBlock)
@jit_in_place
def approximate(
    block: IndependentBlock,
    h: np.ndarray,
    gradient: np.ndarray,
    pivots: np.ndarray,
    multipliers: np.ndarray,
) -> None:
    """Write the gradient at ``h``, and factorise a precision with the prior's off-diagonal."""
    for i in range(len(h)):
        gradient[i], pivots[i] = block.derivatives[0, i], block.derivatives[1, i]
        multipliers[i] = block.prior.off_diagonal
    tridiagonal.factorise(pivots, multipliers)


@interface.evaluate.register(IndependentLikelihood)
@jit
def evaluate(likelihood: IndependentLikelihood, h: np.ndarray) -> tuple[float]:
    """Return the log likelihood at the (T,) ``h`` and the current nu, as a tuple of one."""
    return (_log_likelihood(likelihood, likelihood.nu_and_prior[NU], h),)


@interface.differentiate.register(IndependentLikelihood)
@jit
def differentiate(likelihood: IndependentLikelihood, h: np.ndarray, gradient: np.ndarray) -> float:
    """Return the log likelihood at the (T,) ``h``, and write its ``gradient``."""
    nu = likelihood.nu_and_prior[NU]
    return log_likelihood_and_derivatives(likelihood, nu, ZERO, h, gradient, np.empty(len(h)))


@jit
def _log_likelihood(likelihood: IndependentLikelihood, nu: float, h: np.ndarray) -> float:
    """Return the log likelihood at the (T,) ``h``, without the constant that depends on nu."""
    unused = np.empty((2, len(h)))
    return log_likelihood_and_derivatives(likelihood, nu, ZERO, h, unused[0], unused[1])


@interface.move_path.register(IndependentLikelihood)
@jit
def move_path(
    likelihood: IndependentLikelihood,
    rng: np.random.Generator,
    h: np.ndarray,
    state: np.ndarray,
    prior: np.ndarray,
    free: np.ndarray,
    step_sizes: np.ndarray,
    accepted: np.ndarray,
) -> None:
    """Move the level of h, rho, sigma2 and then any free nu, updating them and ``h`` in place.

    The first move is a random walk, which adds a constant to all of h, and to h_mean if that is
    free. If it is not, the acceptance ratio has the AR(1) density of h in place of h_mean's prior.
    """
    step = step_sizes[H_MEAN] * walk_step(rng)
    proposed_h = np.empty(len(h))
    for t in range(len(h)):
        proposed_h[t] = h[t] + step
    current, proposed = evaluate(likelihood, h), evaluate(likelihood, proposed_h)
    log_ratio = log_prior_of_shift(h, state, prior, free[H_MEAN], step)
    if math.log(rng.random()) < log_ratio + proposed[0] - current[0]:
        if free[H_MEAN]:
            state[H_MEAN] += step
        current = proposed
        accepted[H_MEAN] += 1
        for t in range(len(h)):
            h[t] = proposed_h[t]

    # These two mix most slowly, and a try costs far less than a pass over the blocks.
    successes = np.zeros(len(accepted))
    for _ in range(_TRIES):
        current = move_rho_and_sigma2(
            rng, h, likelihood, current, state, prior, free, step_sizes, successes, True
        )
    for i in range(len(accepted)):
        accepted[i] += successes[i] / _TRIES
    if len(likelihood.nu_and_prior) > 1:
        step = step_sizes[_NU_MOVE] * walk_step(rng)
        if move_nu(rng, h, likelihood, current[0], state, prior, free[H_MEAN], step):
            accepted[_NU_MOVE] += 1


@jit
def move_nu(
    rng: np.random.Generator,
    h: np.ndarray,
    likelihood: IndependentLikelihood,
    log_likelihood: float,
    state: np.ndarray,
    prior: np.ndarray,
    shifts_mean: bool,
    step: float,
) -> bool:
    """Move nu by Metropolis, together with the level of h, and say whether the move was accepted.

    The proposal adds ``step``, a draw from a symmetric distribution, to log(nu - minimum).

    Heavier tails go with a smaller scale, so nu given h would mix slowly. The proposal therefore
    adds to h the constant s that keeps h - 2 log(nu / (nu + 1)) fixed. For a t distribution with
    the scale exp(h / 2), that parameter is orthogonal to nu in the sense of Cox and Reid (1987). s
    depends only on the two values of nu, and the opposite step undoes it, so it adds no Jacobian.

    ``log_likelihood`` is the current one, as ``evaluate`` gives it. If the move is accepted, nu and
    ``h`` change in place, and so does h_mean if ``shifts_mean``.
    """
    values = likelihood.nu_and_prior
    nu, shape, rate, minimum = values[NU], values[_SHAPE], values[_RATE], values[_MINIMUM]
    proposed_nu = minimum + (nu - minimum) * math.exp(step)
    s = 2 * math.log(proposed_nu * (nu + 1) / (nu * (proposed_nu + 1)))
    proposed_h = np.empty(len(h))
    n_included = 0.0
    for t in range(len(h)):
        proposed_h[t] = h[t] + s
        n_included += likelihood.included[t]

    log_ratio = _log_likelihood(likelihood, proposed_nu, proposed_h) - log_likelihood
    log_ratio += n_included * (_log_t_constant(proposed_nu) - _log_t_constant(nu))
    log_ratio += shape * step - rate * (proposed_nu - nu)  # The prior, with the log's Jacobian.
    log_ratio += log_prior_of_shift(h, state, prior, shifts_mean, s)
    # Rounding can put the proposal at the minimum, from which the chain could never leave.
    if not (proposed_nu > minimum and math.log(rng.random()) < log_ratio):
        return False
    values[NU] = proposed_nu
    if shifts_mean:
        state[H_MEAN] += s
    for t in range(len(h)):
        h[t] = proposed_h[t]
    return True


@jit
def _log_t_constant(nu: float) -> float:
    """Return the part of the log of the t density's normalising constant that depends on nu."""
    return math.lgamma(0.5 * (nu + 1)) - math.lgamma(0.5 * nu) - 0.5 * math.log(nu)
