"""Passes over every volatility path where the dates are independent, as ``passes.py``."""

import math

import numpy as np

from gpvar_pymc.numerics.jit import ZERO, jit
from gpvar_pymc.numerics.linalg import tridiagonal
from gpvar_pymc.numerics.volatility.independent_proposal import Dates, expand, log_density, newton
from gpvar_pymc.numerics.volatility.moves import propose_state
from gpvar_pymc.numerics.volatility.proposal import block_prior
from gpvar_pymc.numerics.volatility.state_equation import (
    H_MEAN,
    RHO,
    SIGMA2,
    log_prior_of_shift,
    update_state,
)

# Its place among the moves of the whole path, after the state equation's parameters.
_NU = 3


@jit
def run_passes(
    rng: np.random.Generator,
    h: np.ndarray,
    likelihood: tuple,
    state: np.ndarray,
    prior: np.ndarray,
    free: np.ndarray,
    lengths: np.ndarray,
    step_sizes: np.ndarray,
    passes: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """``likelihood`` has the fields of ``Dates``, for every equation where they differ.

    That for nu is (1, M), if nu stays as it is. Or it is (4, M): nu, which is then updated in
    place, over the shape, the rate and the least value of its shifted Gamma prior.
    """
    plain, scaled, included, gamma, tails, least_precision, flatness, reference, added = likelihood
    counts, moved = np.zeros((len(h), 3)), np.zeros(step_sizes.shape)
    for j in range(len(h)):
        ceilings = (least_precision[j], flatness, reference[j], added[j])
        for _ in range(passes[j]):
            dates = Dates(plain[j], scaled[j], included, gamma[j], tails[0, j], *ceilings)
            update_blocks(rng, h[j], dates, state[j], lengths[j], counts[j])
            move_path(rng, h[j], dates, state[j], prior[j], free, step_sizes[j], moved[j])
            if len(tails) > 1:
                step = step_sizes[j, _NU] * rng.standard_normal()
                path = (h[j], dates, state[j], prior[j], free[H_MEAN])
                tails[0, j] = move_nu(rng, *path, tails[1, j], tails[2, j], tails[3, j], step)
                moved[j, _NU] += tails[0, j] != dates.nu
            update_state(rng, h[j], state[j], prior[j], free)
    return counts, moved


@jit
def update_blocks(
    rng: np.random.Generator,
    h: np.ndarray,
    dates: Dates,
    state: np.ndarray,
    length: int,
    counts: np.ndarray,
) -> None:
    """Update ``h`` in place; add blocks, accepted blocks and Newton iterations to ``counts``."""
    work = np.empty((3, len(h)))
    start, stop = ZERO, (len(h) if length >= len(h) else 1 + int(rng.random() * length))
    while start < len(h):
        prior, current = block_prior(start, stop, h, state), h[start:stop]
        mode, pivots, off, iterations = newton(dates, start, prior)
        proposed = work[0, : stop - start]
        for i in range(len(proposed)):
            proposed[i] = rng.standard_normal()
        tridiagonal.colour(pivots, off, mode, proposed)

        log_ratio = log_density(dates, start, prior, proposed, work[1], work[2])
        log_ratio -= log_density(dates, start, prior, current, work[1], work[2])
        log_ratio += tridiagonal.log_kernel(pivots, off, mode, current)
        log_ratio -= tridiagonal.log_kernel(pivots, off, mode, proposed)
        if math.log(rng.random()) < log_ratio:
            counts[1] += 1
            for i in range(len(proposed)):
                current[i] = proposed[i]
        counts[0], counts[2] = counts[0] + 1, counts[2] + iterations
        start, stop = stop, min(stop + length, len(h))


@jit
def move_path(
    rng: np.random.Generator,
    h: np.ndarray,
    dates: Dates,
    state: np.ndarray,
    prior: np.ndarray,
    free: np.ndarray,
    step_sizes: np.ndarray,
    accepted: np.ndarray,
) -> None:
    """As ``moves.move_path``, but the shift is a random walk too."""
    work = np.empty((3, len(h)))
    proposed, current = work[0], expand(dates, ZERO, h, work[1], work[2])
    for parameter in range(3):
        step = step_sizes[parameter] * rng.standard_normal()
        h_mean, rho, sigma2 = state[H_MEAN], state[RHO], state[SIGMA2]
        if parameter == H_MEAN:
            log_ratio = log_prior_of_shift(h, state, prior, free[H_MEAN], step)
            h_mean += step * free[H_MEAN]
            for t in range(len(h)):
                proposed[t] = h[t] + step
        elif free[parameter]:
            rho, sigma2, log_ratio = propose_state(h, state, prior, parameter, step, proposed)
        else:
            continue
        height = expand(dates, ZERO, proposed, work[1], work[2])
        if math.log(rng.random()) < log_ratio + height - current:
            state[H_MEAN], state[RHO], state[SIGMA2], current = h_mean, rho, sigma2, height
            accepted[parameter] += 1
            for t in range(len(h)):
                h[t] = proposed[t]


@jit
def move_nu(
    rng: np.random.Generator,
    h: np.ndarray,
    dates: Dates,
    state: np.ndarray,
    prior: np.ndarray,
    with_mean: bool,
    shape: float,
    rate: float,
    least: float,
    step: float,
) -> float:
    """A Metropolis ``step`` in log(nu - least), which takes the level of h along; returns nu.

    Heavier tails need a smaller scale. The level goes with 2 log(nu / (nu + 1)), which makes the
    two orthogonal (Cox and Reid, 1987).
    """
    included, nu = dates.included, dates.nu
    trial = least + (nu - least) * math.exp(step)
    shift = 2 * math.log(trial * (nu + 1) / (nu * (trial + 1)))
    work, counted = np.empty((3, len(h))), 0.0
    for t in range(len(h)):
        work[0, t], counted = h[t] + shift, counted + included[t]
    log_ratio = expand(Dates(*dates[:4], trial, *dates[5:]), ZERO, work[0], work[1], work[2])
    log_ratio -= expand(dates, ZERO, h, work[1], work[2])
    log_ratio += counted * (_log_constant(trial) - _log_constant(nu))
    log_ratio += shape * step - rate * (trial - nu)
    log_ratio += log_prior_of_shift(h, state, prior, with_mean, shift)
    if not (trial > least and math.log(rng.random()) < log_ratio):
        return nu
    state[H_MEAN] += shift * with_mean
    for t in range(len(h)):
        h[t] = work[0, t]
    return trial


@jit
def _log_constant(nu: float) -> float:
    """Of the t density, which ``expand`` leaves out."""
    return math.lgamma(0.5 * (nu + 1)) - math.lgamma(0.5 * nu) - 0.5 * math.log(nu)
