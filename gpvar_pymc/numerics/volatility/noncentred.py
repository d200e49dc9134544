"""Metropolis moves of a parameter of the state equation, together with the whole path of h.

The log-volatility follows h_t = h_mean + rho (h_t-1 - h_mean) + sqrt(sigma2) u_t. Given h, the
parameters can hardly move, and h cannot move far given them. The moves here use the non-centred
parameterisation instead (Kastner and Frühwirth-Schnatter, 2014). They hold the standardised
innovations u fixed, and rebuild the path under the proposed parameter. The density of u does not
depend on the parameters, so the acceptance ratio has only the likelihood and the parameter's prior.

The functions treat one equation. ``h`` is (T,), ``state`` is (h_mean, rho, sigma2), ``prior`` has
the (3, 2) parameters of their priors, and the three booleans of ``free`` say which may change.
"""

import math
from typing import Any

import numpy as np

from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.monte_carlo.walks import walk_step
from gpvar_pymc.numerics.volatility.interface import evaluate
from gpvar_pymc.numerics.volatility.state_equation import (
    H_MEAN,
    RHO,
    SIGMA2,
    log_prior_rho,
    log_prior_sigma2,
)


@jit
def move_rho_and_sigma2(
    rng: np.random.Generator,
    h: np.ndarray,
    likelihood: Any,
    current: tuple,
    state: np.ndarray,
    prior: np.ndarray,
    free: np.ndarray,
    step_sizes: np.ndarray,
    accepted: np.ndarray,
    two_humps: bool,
) -> tuple:
    """Move rho and then sigma2 with the whole path, updating ``h`` and ``state`` in place.

    Each takes one step of a random walk, whose sd is its entry in ``step_sizes``. It is normal,
    or with ``two_humps`` as in ``walks.py``. An accepted move adds one to its entry in
    ``accepted``. ``current`` is ``evaluate(likelihood, h)``, and is returned for the new h.
    """
    proposed_h = np.empty(len(h))
    for parameter in range(RHO, SIGMA2 + 1):
        if not free[parameter]:
            continue
        step = step_sizes[parameter] * (walk_step(rng) if two_humps else rng.standard_normal())
        rho, sigma2, log_ratio = propose_noncentred(h, state, prior, parameter, step, proposed_h)
        proposed = evaluate(likelihood, proposed_h)
        if math.log(rng.random()) < log_ratio + proposed[0] - current[0]:
            state[RHO], state[SIGMA2] = rho, sigma2
            current = proposed
            accepted[parameter] += 1
            for t in range(len(h)):
                h[t] = proposed_h[t]
    return current


@jit
def propose_noncentred(
    h: np.ndarray,
    state: np.ndarray,
    prior: np.ndarray,
    parameter: int,
    step: float,
    out: np.ndarray,
) -> tuple[float, float, float]:
    """Do as ``propose_parameter`` does, and write the path of h's innovations to ``out``."""
    rho, sigma2, log_ratio = propose_parameter(state, prior, parameter, step)
    _rebuild_path(h, state, rho, sigma2, out)
    return rho, sigma2, log_ratio


@jit
def propose_parameter(
    state: np.ndarray, prior: np.ndarray, parameter: int, step: float
) -> tuple[float, float, float]:
    """Add ``step`` to atanh(rho) or to log(sigma2), as ``parameter`` is ``RHO`` or ``SIGMA2``.

    Returns the proposed rho and sigma2, and the log ratio of the proposed to the current prior
    density. That ratio includes the Jacobian of the scale on which the step was taken.
    """
    rho, sigma2 = state[RHO], state[SIGMA2]
    if parameter == RHO:
        rho = math.tanh(math.atanh(rho) + step)
        log_ratio = log_prior_rho(rho, prior) - log_prior_rho(state[RHO], prior)
        log_ratio += math.log((1 - rho**2) / (1 - state[RHO] ** 2))
    else:
        sigma2 *= math.exp(step)
        log_ratio = log_prior_sigma2(sigma2, prior) - log_prior_sigma2(state[SIGMA2], prior)
        log_ratio += step
    return rho, sigma2, log_ratio


@jit
def _rebuild_path(
    h: np.ndarray, state: np.ndarray, rho: float, sigma2: float, out: np.ndarray
) -> None:
    """Write to ``out`` the path with the same standardised innovations, under new parameters."""
    h_mean, old_rho = state[H_MEAN], state[RHO]
    sd_ratio = math.sqrt(sigma2 / state[SIGMA2])
    # The first date has the stationary variance, sigma2 / (1 - rho^2).
    deviation = (h[0] - h_mean) * sd_ratio * math.sqrt((1 - old_rho**2) / (1 - rho**2))
    out[0] = h_mean + deviation
    for t in range(1, len(h)):
        deviation = rho * deviation + sd_ratio * (h[t] - h_mean - old_rho * (h[t - 1] - h_mean))
        out[t] = h_mean + deviation
