"""Symmetric banded matrices, such as the precision of the values that are not seen.

An n x n matrix A is held as an (n, width) array whose entry [i, d] is A[i, i - d]. Row i is zero to
the left of column ``first[i]``, and ``first`` never falls. Its Cholesky factor L, with A = L L', has
the same layout. So each function costs O(n) for a given width.
"""

import math

import numpy as np

from gpvar_pymc.numerics.jit import jit, jit_in_place


@jit
def factor_of_block(
    matrix: np.ndarray, first: np.ndarray, start: int, stop: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return L and its own ``first``, for the rows and columns from ``start`` up to ``stop``.

    If that block is not positive definite, L has NaN on its diagonal.
    """
    factor, begins = np.zeros((stop - start, matrix.shape[1])), np.empty(stop - start, np.int64)
    for i in range(stop - start):
        begins[i] = max(first[start + i] - start, 0)
        for k in range(begins[i], i + 1):
            value = matrix[start + i, i - k]
            for m in range(begins[i], k):
                value -= factor[i, i - m] * factor[k, k - m]
            factor[i, i - k] = value / factor[k, 0] if k < i else math.sqrt(value)
    return factor, begins


@jit_in_place
def solve_lower(factor: np.ndarray, first: np.ndarray, x: np.ndarray) -> None:
    """Overwrite x with L^-1 x."""
    for i in range(len(x)):
        value = x[i]
        for k in range(first[i], i):
            value -= factor[i, i - k] * x[k]
        x[i] = value / factor[i, 0]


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


@jit
def times(matrix: np.ndarray, first: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return A x."""
    out = np.zeros(len(x))
    for i in range(len(x)):
        out[i] += matrix[i, 0] * x[i]
        for k in range(first[i], i):
            out[i] += matrix[i, i - k] * x[k]
            out[k] += matrix[i, i - k] * x[i]
    return out
