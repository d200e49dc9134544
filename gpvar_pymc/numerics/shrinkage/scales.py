"""The scales of a normal prior in which each coefficient's sd is a product of several.

A scale is slice-sampled twice: with its coefficients held, which is quick where the data pins them
down, and carrying them along, which is quick where it does not (Yu and Meng, 2011).
"""

import math
from typing import NamedTuple

import numpy as np

from gpvar_pymc.numerics.jit import jit

HALF_CAUCHY, LOG_NORMAL = 0, 1
_WIDTH, _MOST_STEPS = 2.0, 20


class Groups(NamedTuple):
    """Which coefficients each of n scales governs."""

    edges: np.ndarray  # (n + 1,): scale i has the members from edges[i] to edges[i + 1]
    equation: np.ndarray  # of each member; in order within a scale
    column: np.ndarray
    power: np.ndarray  # (n,): the sd goes with this power of the scale
    family: np.ndarray  # (n,): of its prior


@jit
def update_scales(
    rng: np.random.Generator,
    groups: Groups,
    scales: np.ndarray,
    coefficients: np.ndarray,
    sd: np.ndarray,
    grams: np.ndarray,
) -> None:
    """Update the first row of ``scales``, and with it ``sd`` and ``coefficients``, in place.

    ``scales`` is (3, n): the logs of the scales, and their priors' centres and spreads in logs.
    The other arrays are those of ``regression_draw``.
    """
    edges, equation, column, power, family = groups
    for i in range(len(power)):
        start, stop = edges[i], edges[i + 1]
        squares = 0.0
        for m in range(start, stop):
            at = equation[m], column[m]
            squares += (coefficients[at] / sd[at]) ** 2
        prior = (family[i], scales[0, i] - scales[1, i], scales[2, i], power[i])
        held = _slice(rng, prior, (float(stop - start), squares, 0.0, 0.0))

        slope, curvature = _along(equation[start:stop], column[start:stop], coefficients, grams)
        prior = (family[i], prior[1] + held / power[i], scales[2, i], power[i])
        carried = _slice(rng, prior, (0.0, 0.0, slope, curvature))

        scales[0, i] += (held + carried) / power[i]
        of_sd, of_coefficient = math.exp(held + carried), math.exp(carried)
        for m in range(start, stop):
            sd[equation[m], column[m]] *= of_sd
            coefficients[equation[m], column[m]] *= of_coefficient


@jit
def _along(
    equation: np.ndarray, column: np.ndarray, coefficients: np.ndarray, grams: np.ndarray
) -> tuple[float, float]:
    """Two derivatives of half the sum of squares, in a factor on these coefficients, at 1."""
    slope = curvature = 0.0
    first, last = 0, coefficients.shape[1]
    for m in range(len(column)):
        j, k = equation[m], column[m]
        first = first if equation[first] == j else m
        total = -grams[j, k, last]
        for other in range(last):
            total += grams[j, k, other] * coefficients[j, other]
        slope += coefficients[j, k] * total
        total = 0.5 * grams[j, k, k] * coefficients[j, k]
        for earlier in range(first, m):
            total += grams[j, k, column[earlier]] * coefficients[j, column[earlier]]
        curvature += 2 * coefficients[j, k] * total
    return slope, curvature


@jit
def _height(step: float, prior: tuple, terms: tuple) -> float:
    """The log density of adding ``step`` to the log of the members' sd."""
    family, start, spread, power = prior
    count, squares, slope, curvature = terms
    x, factor = (start + step / power) / spread, math.exp(step)
    # The log of a half-Cauchy variable has the density 1 / (pi cosh x).
    height = -math.log(math.cosh(x)) if family == HALF_CAUCHY else -0.5 * x * x
    height -= count * step + 0.5 * squares / (factor * factor)
    return height - (factor - 1) * (slope + 0.5 * curvature * (factor - 1))


@jit
def _slice(rng: np.random.Generator, prior: tuple, terms: tuple) -> float:
    """One step of Neal's (2003) slice sampler, from 0."""
    level = _height(0.0, prior, terms) + math.log(rng.random())
    if not math.isfinite(level):
        return 0.0
    low, steps = -_WIDTH * rng.random(), int(_MOST_STEPS * rng.random())
    high = low + _WIDTH
    for _ in range(steps):
        if not _height(low, prior, terms) > level:
            break
        low -= _WIDTH
    for _ in range(_MOST_STEPS - 1 - steps):
        if not _height(high, prior, terms) > level:
            break
        high += _WIDTH
    while True:
        step = low + (high - low) * rng.random()
        if _height(step, prior, terms) >= level:
            return step
        low, high = (step, high) if step < 0 else (low, step)
