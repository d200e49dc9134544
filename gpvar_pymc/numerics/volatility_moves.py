"""Metropolis moves of a whole volatility path together with a parameter of its state equation.

Given h, those parameters can hardly move. These moves hold the path's standardised innovations
fixed instead, so the AR(1) density cancels against the Jacobian, and the collapsed likelihood and
the parameter's prior decide. ``state``, ``prior`` and ``free`` are as in ``state_equation``.
"""

import math

import numpy as np

from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.state_equation import (
    H_MEAN,
    RHO,
    SIGMA2,
    log_prior_h_mean,
    log_prior_rho,
    log_prior_sigma2,
)


@jit
def move_path(
    rng: np.random.Generator,
    h: np.ndarray,
    residual: np.ndarray,
    precision: np.ndarray,
    state: np.ndarray,
    prior: np.ndarray,
    free: np.ndarray,
    step_sizes: np.ndarray,
    accepted: np.ndarray,
) -> None:
    """Try a move of each free parameter, in place, and add its successes to ``accepted``."""
    dates = len(h)
    misfit = _misfit(h, residual, precision)
    proposed = np.empty(dates)

    # Random walks on atanh(rho) and on log(sigma2).
    for parameter in range(RHO, SIGMA2 + 1):
        if not free[parameter]:
            continue
        rho, sigma2 = state[RHO], state[SIGMA2]
        step = step_sizes[parameter] * rng.standard_normal()
        if parameter == RHO:
            rho = math.tanh(math.atanh(rho) + step)
            log_ratio = log_prior_rho(rho, prior) - log_prior_rho(state[RHO], prior)
            log_ratio += math.log((1 - rho**2) / (1 - state[RHO] ** 2))
        else:
            sigma2 *= math.exp(step)
            log_ratio = log_prior_sigma2(sigma2, prior) - log_prior_sigma2(state[SIGMA2], prior)
            log_ratio += step
        rise = _rebuild(h, state, rho, sigma2, proposed)
        proposed_misfit = _misfit(proposed, residual, precision)
        if math.log(rng.random()) < log_ratio - 0.5 * (rise + proposed_misfit - misfit):
            state[RHO], state[SIGMA2], misfit = rho, sigma2, proposed_misfit
            accepted[parameter] += 1
            for t in range(dates):
                h[t] = proposed[t]

    # As a function of a shift, the likelihood is a Gamma density in exp(-shift): propose from it.
    if free[H_MEAN]:
        shift = math.log(0.5 * misfit / rng.standard_gamma(0.5 * dates))
        log_ratio = log_prior_h_mean(state[H_MEAN] + shift, prior)
        if math.log(rng.random()) < log_ratio - log_prior_h_mean(state[H_MEAN], prior):
            state[H_MEAN] += shift
            accepted[H_MEAN] += 1
            for t in range(dates):
                h[t] += shift


@jit
def _misfit(h: np.ndarray, residual: np.ndarray, precision: np.ndarray) -> float:
    """z' S^-1 z."""
    z = np.empty(len(h))
    for t in range(len(h)):
        z[t] = residual[t] * math.exp(-0.5 * h[t])
    return np.dot(z, precision @ z)


@jit
def _rebuild(h: np.ndarray, state: np.ndarray, rho: float, sigma2: float, out: np.ndarray) -> float:
    """The path that the innovations of ``h`` give under new parameters; returns sum(out - h)."""
    h_mean, old_rho = state[H_MEAN], state[RHO]
    stretch = math.sqrt(sigma2 / state[SIGMA2])
    deviation = (h[0] - h_mean) * stretch * math.sqrt((1 - old_rho**2) / (1 - rho**2))
    out[0] = h_mean + deviation
    rise = out[0] - h[0]
    for t in range(1, len(h)):
        deviation = rho * deviation + stretch * (h[t] - h_mean - old_rho * (h[t - 1] - h_mean))
        out[t] = h_mean + deviation
        rise += out[t] - h[t]
    return rise
