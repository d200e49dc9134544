"""Symmetric tridiagonal matrices, and normal distributions that have one as their precision.

An n x n matrix A is held as two vectors: its ``diagonal``, and its ``off_diagonal``, of which the
first n - 1 entries are used. ``factorise`` overwrites them with the factors of A = L D L', where L
is lower bidiagonal with ones on its diagonal. They are then the ``pivots``, the diagonal of D, and
the ``multipliers``, the subdiagonal of L. The other functions take these factors. Each costs O(n).
"""

import math

import numpy as np

from gpvar_pymc.numerics.jit import jit

# A matrix with a smaller pivot is too nearly singular to serve as a precision.
_MIN_PIVOT = 1e-10


@jit
def factorise(diagonal: np.ndarray, off_diagonal: np.ndarray) -> bool:
    """Overwrite A with its pivots and multipliers, and say whether it is safely positive definite.

    If it is not, the two arrays are left partly overwritten, and must not be used.
    """
    pivot = diagonal[0]
    for i in range(len(diagonal) - 1):
        if not pivot > _MIN_PIVOT:  # Written so that NaN fails too.
            return False
        multiplier = off_diagonal[i] / pivot
        pivot = diagonal[i + 1] - multiplier * off_diagonal[i]
        off_diagonal[i] = multiplier
        diagonal[i + 1] = pivot
    return pivot > _MIN_PIVOT


@jit
def solve(pivots: np.ndarray, multipliers: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """Write A^-1 b to ``out``, by forward and then back substitution (the Thomas algorithm)."""
    last = len(b) - 1
    value = b[0]
    out[0] = value
    for i in range(last):
        value = b[i + 1] - multipliers[i] * value
        out[i + 1] = value
    value = value / pivots[last]
    out[last] = value
    for i in range(last - 1, -1, -1):
        value = out[i] / pivots[i] - multipliers[i] * value
        out[i] = value


@jit
def draw_normal(
    pivots: np.ndarray, multipliers: np.ndarray, mean: np.ndarray, x: np.ndarray
) -> None:
    """Turn the standard normal draws ``x``, in place, into a draw from N(mean, A^-1).

    That draw is mean + L'^-1 D^-1/2 x, which takes one back substitution.
    """
    last = len(x) - 1
    deviation = 0.0
    for i in range(last, -1, -1):
        deviation = x[i] / math.sqrt(pivots[i]) - (multipliers[i] * deviation if i < last else 0.0)
        x[i] = mean[i] + deviation


@jit
def standardise(
    pivots: np.ndarray, multipliers: np.ndarray, mean: np.ndarray, x: np.ndarray, out: np.ndarray
) -> None:
    """Write to ``out`` the standard normal values that ``draw_normal`` would turn into ``x``."""
    last = len(x) - 1
    for i in range(last + 1):
        later = multipliers[i] * (x[i + 1] - mean[i + 1]) if i < last else 0.0
        out[i] = math.sqrt(pivots[i]) * (x[i] - mean[i] + later)


@jit
def normal_log_kernel(
    pivots: np.ndarray, multipliers: np.ndarray, mean: np.ndarray, x: np.ndarray
) -> float:
    """Return -(x - mean)' A (x - mean) / 2: the log density of N(mean, A^-1), less its constant."""
    last = len(x) - 1
    total = pivots[last] * (x[last] - mean[last]) ** 2
    for i in range(last):
        total += pivots[i] * (x[i] - mean[i] + multipliers[i] * (x[i + 1] - mean[i + 1])) ** 2
    return -0.5 * total
