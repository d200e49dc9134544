"""Symmetric banded matrices, such as the precision of the values that are not seen.

An n x n matrix A is held as an (n, width) array whose entry [i, d] is A[i, i - d]. Row i is zero to
the left of column ``first[i]``, and ``first`` never falls. Its Cholesky factor L, with A = L L',
has the same layout. So each function costs O(n) for a given width.
"""

import math

import numpy as np

from gpvar_pymc.numerics.jit import jit, jit_in_place


@jit
def cholesky(matrix: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Return L. If A is not positive definite, it has NaN on its diagonal."""
    factor = np.zeros(matrix.shape)
    for i in range(len(matrix)):
        for k in range(first[i], i + 1):
            value = matrix[i, i - k]
            for m in range(first[i], k):
                value -= factor[i, i - m] * factor[k, k - m]
            factor[i, i - k] = value / factor[k, 0] if k < i else math.sqrt(value)
    return factor


@jit
def solve(factor: np.ndarray, first: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return A^-1 b."""
    x = np.empty(len(b))
    for i in range(len(x)):
        value = b[i]
        for k in range(first[i], i):
            value -= factor[i, i - k] * x[k]
        x[i] = value / factor[i, 0]
    solve_upper(factor, first, x)
    return x


@jit_in_place
def solve_upper(factor: np.ndarray, first: np.ndarray, x: np.ndarray) -> None:
    """Overwrite x with L'^-1 x. That turns standard normal noise into a draw from N(0, A^-1)."""
    for i in range(len(x) - 1, -1, -1):
        x[i] /= factor[i, 0]
        for k in range(first[i], i):
            x[k] -= factor[i, i - k] * x[i]


@jit
def times_upper(factor: np.ndarray, first: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return L' x, whose squared length is x' A x."""
    out = np.zeros(len(x))
    for i in range(len(x)):
        for k in range(first[i], i + 1):
            out[k] += factor[i, i - k] * x[i]
    return out
