"""What the sparse model adds to the linear VAR's mean, on simulated states and in the sample."""

import math
from typing import NamedTuple

import numpy as np

from gpvar_pymc.numerics.curves.basis import EMPTY, RANK, Shapes, evaluate
from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.volatility.ceilings import scaling


class Curves(NamedTuple):
    """Under each of some posterior draws."""

    terms: np.ndarray  # (draws, M, slots)
    coefficients: np.ndarray  # (draws, M, slots, RANK)
    gamma: np.ndarray  # (draws, M)
    cross: np.ndarray  # (draws, M, M p): the part of B that v multiplies. It may have no columns.
    reference: np.ndarray  # (M,), of ``Ceilings``, as is the next
    flatness: float


@jit
def add_curves(
    means: np.ndarray,
    lags: np.ndarray,
    seen: np.ndarray,
    draw: np.ndarray,
    h: np.ndarray,
    shapes: Shapes,
    curves: Curves,
) -> None:
    """Add v s + (v - 1) cross x to ``means``. The arrays are as in ``advance.lag_means``."""
    terms, coefficients, gamma, cross, reference, flatness = curves
    states, scenarios, variables, _ = lags.shape
    flat, values = lags.reshape(states, scenarios, -1), np.empty(RANK)
    for n in range(states):
        d = draw[n]
        for j in range(variables):
            v = 1.0
            if gamma[d, j]:
                v = scaling(math.exp(gamma[d, j] * (reference[j] - h[n, j])), flatness)
            for s in range(scenarios):
                bend = slope = 0.0
                for slot in range(terms.shape[2]):
                    if terms[d, j, slot] != EMPTY:
                        evaluate(shapes, terms[d, j, slot], seen[n, s], values)
                        for m in range(RANK):
                            bend += coefficients[d, j, slot, m] * values[m]
                for k in range(cross.shape[2] if gamma[d, j] else 0):
                    slope += cross[d, j, k] * flat[n, s, k]
                means[n, s, j] += v * bend + (v - 1) * slope


@jit
def curve_sums(coefficients: np.ndarray, points: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """(M, T): s in the sample, from (M, slots, RANK) coefficients and each slot's term."""
    out = np.zeros((len(points), columns.shape[2]))
    for j in range(len(points)):
        for slot, term in enumerate(points[j]):
            for m in range(RANK if EMPTY < term < len(columns) else 0):
                for t in range(out.shape[1]):
                    out[j, t] += coefficients[j, slot, m] * columns[term, m, t]
    return out
