"""The updates of the factor g that all log-volatilities share, and of its AR(1)'s parameters.

Each equation has h_j = x_j + g + a known term, where x_j is its own AR(1). Given every h the factor
can trade its slow swings against those of the x, but its quick ones are pinned down. Given every x
it is the other way round. So it is updated in both ways, which is the interweaving strategy of Yu
and Meng (2011).

In these functions g is (T,). Its ``law`` is (0, rho, sigma2), and ``prior`` and ``free`` are as in
``state_equation.py``. The equations' own AR(1)s have the (M, 3) ``states``.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.linalg import tridiagonal
from gpvar_pymc.numerics.monte_carlo.walks import walk_step
from gpvar_pymc.numerics.volatility import interface
from gpvar_pymc.numerics.volatility.noncentred import propose_parameter
from gpvar_pymc.numerics.volatility.state_equation import (
    H_MEAN,
    MEAN,
    RHO,
    SD,
    SIGMA2,
    add_precision,
    add_precision_times,
)

# The sd of the random walk of log(sigma2), given every h and given every x, and the multiple of
# that for atanh(rho).
_STEP_GIVEN_H = 0.45
_STEP_GIVEN_X = 0.9
_RHO_STEP = 0.6
_ROUNDS_GIVEN_H, _ROUNDS_GIVEN_X = 2, 4
# This share of the steps is shorter by this factor, for data that says much about the law.
_SHORT_SHARE, _SHORT_STEP = 0.3, 0.3
# The normal approximation of g's likelihood is made around an estimate under this law, which no
# date's own score raises by more than the second. It is fitted this far to either side.
_SMOOTHING_LAW = (0.0, 0.7, 0.07)
_MAX_SCORING_STEP = 4.0
_HALF_WIDTH = 0.3
# A trajectory of this length takes a normal target nearly a quarter of the way round its orbit.
_TRAJECTORY = 1.4
# One log serves a product of many pivots, until that exceeds this.
_MAX_PRODUCT = 1e100


class FactorLikelihood(NamedTuple):
    """The likelihood of g given every x. ``rest`` is the (M, T) argument of the others, less g."""

    likelihoods: Any
    rest: np.ndarray


@jit
def differentiate(likelihood: FactorLikelihood, g: np.ndarray, gradient: np.ndarray) -> float:
    """Return the sum of the equations' log likelihoods at ``g``, and write its gradient."""
    h, one_gradient = np.empty(len(g)), np.empty(len(g))
    total = 0.0
    gradient.fill(0.0)
    for j in range(len(likelihood.rest)):
        for t in range(len(g)):
            h[t] = likelihood.rest[j, t] + g[t]
        of_equation = interface.equation(likelihood.likelihoods, j)
        total += interface.differentiate(of_equation, h, one_gradient)
        for t in range(len(g)):
            gradient[t] += one_gradient[t]
    return total


@jit
def update_given_x(
    rng: np.random.Generator,
    g: np.ndarray,
    likelihood: FactorLikelihood,
    information: np.ndarray,
    law: np.ndarray,
    step_size: float,
) -> bool:
    """Update ``g`` by Hamiltonian Monte Carlo.

    The mass matrix is the precision of g's prior, plus the (T,) expected ``information`` of all the
    equations together. So the target is nearly a standard normal in the coordinates that it
    defines. Returns whether the trajectory's end was accepted.
    """
    dates = len(g)
    pivots, multipliers = information.copy(), np.zeros(dates)
    add_precision(law, pivots, multipliers)
    tridiagonal.factorise(pivots, multipliers)
    position, velocity, zeros = g.copy(), np.empty(dates), np.zeros(dates)
    for t in range(dates):
        velocity[t] = rng.standard_normal()
    tridiagonal.draw_normal(pivots, multipliers, zeros, velocity)

    acceleration = np.empty(dates)
    log_p = _accelerate(likelihood, law, pivots, multipliers, position, acceleration)
    log_ratio = -log_p - tridiagonal.normal_log_kernel(pivots, multipliers, zeros, velocity)
    for _ in range(math.ceil(_TRAJECTORY / step_size)):
        for t in range(dates):
            velocity[t] += 0.5 * step_size * acceleration[t]
            position[t] += step_size * velocity[t]
        log_p = _accelerate(likelihood, law, pivots, multipliers, position, acceleration)
        for t in range(dates):
            velocity[t] += 0.5 * step_size * acceleration[t]
    log_ratio += log_p + tridiagonal.normal_log_kernel(pivots, multipliers, zeros, velocity)
    accepted = math.log(rng.random()) < log_ratio
    if accepted:
        for t in range(dates):
            g[t] = position[t]
    return accepted


@jit
def _accelerate(
    likelihood: FactorLikelihood,
    law: np.ndarray,
    pivots: np.ndarray,
    multipliers: np.ndarray,
    g: np.ndarray,
    out: np.ndarray,
) -> float:
    """Return the log posterior of ``g``, and write its gradient over the factorised mass matrix."""
    gradient, pull = np.empty(len(g)), np.zeros(len(g))
    log_p = differentiate(likelihood, g, gradient)
    add_precision_times(law, g, pull)
    for t in range(len(g)):
        log_p -= 0.5 * g[t] * pull[t]
        gradient[t] -= pull[t]
    tridiagonal.solve(pivots, multipliers, gradient, out)
    return log_p


@jit
def update_law_given_x(
    rng: np.random.Generator,
    g: np.ndarray,
    likelihood: FactorLikelihood,
    information: np.ndarray,
    law: np.ndarray,
    prior: np.ndarray,
    free: np.ndarray,
) -> None:
    """Move the ``law`` together with ``g``, nearly as if g were integrated out.

    The likelihood of g is approximated by a normal one, which depends on neither g nor its law.
    Under that, the law has a marginal posterior, and g a normal conditional. A few Metropolis steps
    under that marginal propose a new law, and g keeps its standardised deviation from that
    conditional's mean. The acceptance ratio is then the change in the approximation's error
    (Liu, 2001, section 9.4; Knorr-Held and Rue, 2002).
    """
    dates = len(g)
    bands, b = _normal_approximation(likelihood, information)
    factors, mean, noise = np.empty((2, dates)), np.empty(dates), np.empty(dates)
    error = _approximation_error(likelihood, bands[0], b, g)
    _conditional(law, bands, b, factors, mean)
    tridiagonal.standardise(factors[0], factors[1], mean, g, noise)
    for _ in range(_ROUNDS_GIVEN_X):
        proposed, new_g = law.copy(), noise.copy()
        _walk(rng, proposed, prior, free, _STEP_GIVEN_X, bands, b, factors, mean)
        tridiagonal.draw_normal(factors[0], factors[1], mean, new_g)
        new_error = _approximation_error(likelihood, bands[0], b, new_g)
        if math.log(rng.random()) < new_error - error:
            law[RHO], law[SIGMA2], error = proposed[RHO], proposed[SIGMA2], new_error
            for t in range(dates):
                g[t] = new_g[t]


@jit
def _normal_approximation(
    likelihood: FactorLikelihood, information: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Approximate g's log likelihood by b'g - g'Wg / 2, and return W's (2, T) bands, and b.

    One step of Fisher scoring from zero, under a fixed law, gives a smooth estimate of g. The two
    likelihoods then have the same gradients on either side of that, unless W would be negative.
    """
    dates = len(information)
    bands, b, estimate = np.zeros((2, dates)), np.empty(dates), np.zeros(dates)
    differentiate(likelihood, estimate, b)
    for t in range(dates):
        bands[0, t] = information[t]
        # An outlier among normal errors would send the estimate far too high.
        b[t] = min(b[t], _MAX_SCORING_STEP * information[t])
    _conditional(np.array(_SMOOTHING_LAW), bands, b, np.empty((2, dates)), estimate)
    gradients, side = np.empty((2, dates)), np.empty(dates)
    for i in range(2):
        for t in range(dates):
            side[t] = estimate[t] + (2 * i - 1) * _HALF_WIDTH
        differentiate(likelihood, side, gradients[i])
    for t in range(dates):
        bands[0, t] = max(gradients[0, t] - gradients[1, t], 0.0) / (2 * _HALF_WIDTH)
        b[t] = bands[0, t] * estimate[t] + 0.5 * (gradients[0, t] + gradients[1, t])
    return bands, b


@jit
def _approximation_error(
    likelihood: FactorLikelihood, information: np.ndarray, b: np.ndarray, g: np.ndarray
) -> float:
    """Return the log likelihood at ``g``, less its normal approximation."""
    error = differentiate(likelihood, g, np.empty(len(g)))
    for t in range(len(g)):
        error -= g[t] * (b[t] - 0.5 * information[t] * g[t])
    return error


@jit
def _walk(
    rng: np.random.Generator,
    law: np.ndarray,
    prior: np.ndarray,
    free: np.ndarray,
    step_size: float,
    bands: np.ndarray,
    b: np.ndarray,
    factors: np.ndarray,
    mean: np.ndarray,
) -> None:
    """Take Metropolis steps of the ``law`` under ``_conditional``, and leave g's under the last.

    The parameters take turns in an order that reads the same backwards, so the walk is reversible.
    """
    log_likelihood = _conditional(law, bands, b, factors, mean)
    proposed = law.copy()
    for parameter in (SIGMA2, RHO, SIGMA2):
        if not free[parameter]:
            continue
        step = step_size * walk_step(rng) * (_RHO_STEP if parameter == RHO else 1.0)
        step *= _SHORT_STEP if rng.random() < _SHORT_SHARE else 1.0
        rho, sigma2, log_ratio = propose_parameter(law, prior, parameter, step)
        proposed[RHO], proposed[SIGMA2] = rho, sigma2
        new_log_likelihood = _conditional(proposed, bands, b, factors, mean)
        if math.log(rng.random()) < log_ratio + new_log_likelihood - log_likelihood:
            law[RHO], law[SIGMA2], log_likelihood = rho, sigma2, new_log_likelihood
    _conditional(law, bands, b, factors, mean)


@jit
def update_given_h(
    rng: np.random.Generator,
    g: np.ndarray,
    sums: np.ndarray,
    states: np.ndarray,
    law: np.ndarray,
    prior: np.ndarray,
    free: np.ndarray,
) -> None:
    """Update the ``law`` with g integrated out, and draw ``g``, given the (M, T) ``sums`` x + g.

    With P the precision of g and P_j that of x_j, the conditional of g is N(A^-1 b, A^-1), where

        A = P + sum_j P_j,    b = sum_j P_j (sums_j - h_mean_j).

    A is tridiagonal. The likelihood of the law is exp(b' A^-1 b / 2) sqrt(det P / det A).
    """
    dates = len(g)
    bands, b = np.zeros((2, dates)), np.zeros(dates)
    for j in range(len(sums)):
        add_precision(states[j], bands[0], bands[1])
        add_precision_times(states[j], sums[j], b)
    factors, mean = np.empty((2, dates)), np.empty(dates)
    for _ in range(_ROUNDS_GIVEN_H):
        _walk(rng, law, prior, free, _STEP_GIVEN_H, bands, b, factors, mean)
    for t in range(dates):
        g[t] = rng.standard_normal()
    tridiagonal.draw_normal(factors[0], factors[1], mean, g)


@jit
def _conditional(
    law: np.ndarray, bands: np.ndarray, b: np.ndarray, factors: np.ndarray, mean: np.ndarray
) -> float:
    """Write the factors of A, and A^-1 b, and return the log likelihood of the ``law``."""
    pivots, multipliers = factors[0], factors[1]
    for t in range(len(b)):
        pivots[t], multipliers[t] = bands[0, t], bands[1, t]
    add_precision(law, pivots, multipliers)
    tridiagonal.factorise(pivots, multipliers)
    tridiagonal.solve(pivots, multipliers, b, mean)
    total, product = math.log1p(-(law[RHO] ** 2)), 1.0
    for t in range(len(b)):
        total += b[t] * mean[t]
        product *= pivots[t] * law[SIGMA2]
        if product > _MAX_PRODUCT:
            total, product = total - math.log(product), 1.0
    return 0.5 * (total - math.log(product))


@jit
def draw_level(
    rng: np.random.Generator, g: np.ndarray, law: np.ndarray, states: np.ndarray, priors: np.ndarray
) -> float:
    """Draw a constant to add to all of ``g``, and to take from every x and every h_mean.

    That leaves h and the innovations of each x as they are. So the constant is normal, under the
    AR(1) of g and the normal priors of h_mean, whose parameters are in the (M, 3, 2) ``priors``.
    """
    row_sums = np.zeros(len(g))
    add_precision_times(law, np.ones(len(g)), row_sums)
    precision = weighted_sum = 0.0
    for t in range(len(g)):
        precision += row_sums[t]
        weighted_sum -= row_sums[t] * g[t]
    for j in range(len(states)):
        prior_precision = priors[j, H_MEAN, SD] ** -2
        precision += prior_precision
        weighted_sum += prior_precision * (states[j, H_MEAN] - priors[j, H_MEAN, MEAN])
    return weighted_sum / precision + rng.standard_normal() / math.sqrt(precision)
