"""The Newton-Raphson tridiagonal proposal for a block of h, where the dates are independent.

With the variance and v as the functions of h in ``ceilings``, date t has the log likelihood

    -log(variance) / 2 - psi(z),        z = (plain - v scaled) / sqrt(variance)

and psi(z) = z^2 / 2, or (nu + 1) log(1 + z^2 / nu) / 2 for Student-t errors. That need not be
concave in h, so a date whose curvature is negative adds nothing to the proposal's precision.
"""

import math
from typing import NamedTuple

import numpy as np

from gpvar_pymc.numerics.exponential import exp
from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.linalg import tridiagonal
from gpvar_pymc.numerics.volatility.ceilings import scaling
from gpvar_pymc.numerics.volatility.proposal import MAX_HALVINGS, MAX_ITERATIONS, TOLERANCE

# At most. Fewer are taken if their product overflows.
_DATES_IN_A_PRODUCT = 256


class Dates(NamedTuple):
    plain: np.ndarray  # (T,): y less the terms that volatility leaves alone; 0 if excluded
    scaled: np.ndarray  # (T,): the other terms, at v = 1
    included: np.ndarray  # (T,): 1.0 or 0.0
    gamma: float
    nu: float  # infinite for normal errors
    least_precision: float  # of ``Ceilings``, as are the rest
    flatness: float
    reference: float
    added: np.ndarray  # (T,)


@jit
def expand(
    dates: Dates, start: int, h: np.ndarray, gradient: np.ndarray, curvature: np.ndarray
) -> float:
    """The log likelihood of the dates from ``start`` on, and its first two derivatives.

    The second is negated.
    """
    total, first, width = 0.0, 0, _DATES_IN_A_PRODUCT
    while first < len(h):
        stop = min(first + width, len(h))
        part = slice(first, stop)
        height = _expand(dates, start + first, h[part], gradient[part], curvature[part])
        if not math.isfinite(height) and stop - first > 1:
            width = (stop - first) // 2
        else:
            total, first = total + height, stop
    return total


@jit
def _expand(
    dates: Dates, start: int, h: np.ndarray, gradient: np.ndarray, curvature: np.ndarray
) -> float:
    """In a loop that vectorises. Sums of logs are kept as products, which need one log each."""
    plain, scaled, included = dates.plain[start:], dates.scaled[start:], dates.included[start:]
    added, rate, nu = dates.added[start:], 0.5 * dates.gamma, dates.nu
    total, tails, lowered, raised, student = 0.0, 1.0, 1.0, 1.0, math.isfinite(nu)
    for i in range(len(h)):
        # The log variance is h - log(lower) + log(higher). Its derivatives are g1 and g2.
        plain_variance = exp(h[i])
        lower = 1 + dates.least_precision * plain_variance
        higher = 1 + added[i] * lower / plain_variance
        g1 = 1 / (lower * higher)
        g2 = g1 * (2 * g1 * higher - 1 - g1)
        weight = math.sqrt(lower / (higher * plain_variance))

        # The term that v scales, in units of the error's scale, and v's two derivatives times it.
        term, v1, v2 = scaled[i] * weight, 0.0, 0.0
        if rate:
            v = scaling(exp(dates.gamma * (dates.reference - h[i])), dates.flatness)
            term, room = term * v, 1 - dates.flatness * v * v
            v1 = term * rate * room
            v2 = v1 * rate * (3 * room - 2)
        z = plain[i] * weight - term
        z1 = -v1 - 0.5 * z * g1
        z2 = -v2 + 0.5 * ((v1 - z1) * g1 - z * g2)

        psi1, psi2 = z, 1.0
        if student:
            inverse = 1 / (nu + z * z)
            psi1, psi2 = (nu + 1) * inverse * z, (nu + 1) * (nu - z * z) * inverse * inverse
        tails *= 1 + z * z / nu if student else 1.0
        lowered *= lower if included[i] else 1.0
        raised *= higher if included[i] else 1.0
        total -= 0.5 * (included[i] * h[i] + (0.0 if student else z * z))
        gradient[i] = -0.5 * included[i] * g1 - psi1 * z1
        curvature[i] = 0.5 * included[i] * g2 + psi2 * z1 * z1 + psi1 * z2
    total += 0.5 * math.log(lowered / raised)
    return total - 0.5 * (nu + 1) * math.log(tails) if student else total


@jit
def log_density(
    dates: Dates,
    start: int,
    prior: tuple,
    h: np.ndarray,
    gradient: np.ndarray,
    diagonal: np.ndarray,
) -> float:
    """Of a block, with its ``block_prior``. Fills in the gradient and the proposal's diagonal."""
    prior_diagonal, prior_off, prior_shift = prior
    total = expand(dates, start, h, gradient, diagonal)
    for i in range(len(h)):
        total += h[i] * (prior_shift[i] - 0.5 * prior_diagonal[i] * h[i])
        gradient[i] += prior_shift[i] - prior_diagonal[i] * h[i]
        diagonal[i] = prior_diagonal[i] + max(diagonal[i], 0.0)
    for i in range(len(h) - 1):
        total -= prior_off * h[i] * h[i + 1]
        gradient[i] -= prior_off * h[i + 1]
        gradient[i + 1] -= prior_off * h[i]
    return total


@jit
def newton(
    dates: Dates, start: int, prior: tuple
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """The proposal's mean, its factored precision, and the iterations spent.

    It starts from the prior mean, so it does not depend on the block's current h.
    """
    prior_diagonal, prior_off, prior_shift = prior
    size = len(prior_shift)
    work = np.empty((7, size))
    mode, trial, gradient, step = work[0], work[1], work[2], work[3]
    diagonal, pivots, off = work[4], work[5], work[6]
    _solve(prior_diagonal, prior_off, prior_shift, pivots, off, mode)
    height = log_density(dates, start, prior, mode, gradient, diagonal)

    iterations = 0
    while iterations < MAX_ITERATIONS:
        iterations += 1
        if _solve(diagonal, prior_off, gradient, pivots, off, step) < TOLERANCE:
            for i in range(size):
                mode[i] += step[i]
            break
        for halvings in range(MAX_HALVINGS):
            for i in range(size):
                trial[i] = mode[i] + step[i] / (1 << halvings)
            trial_height = log_density(dates, start, prior, trial, gradient, diagonal)
            if trial_height >= height:
                break
        else:
            break
        mode, trial, height = trial, mode, trial_height
    return mode, pivots, off, iterations


@jit
def _solve(
    diagonal: np.ndarray,
    band: float,
    b: np.ndarray,
    pivots: np.ndarray,
    off: np.ndarray,
    out: np.ndarray,
) -> float:
    """out = A^-1 b, with A's factors left in ``pivots`` and ``off``; returns b' A^-1 b."""
    for i in range(len(b)):
        pivots[i], off[i] = diagonal[i], band
    tridiagonal.factorise(pivots, off)
    tridiagonal.solve(pivots, off, b, out)
    total = 0.0
    for i in range(len(b)):
        total += b[i] * out[i]
    return total
