"""The two recursions of a tridiagonal solve, for many rows at once. Each costs O(T) a row."""

import numpy as np

from gpvar_pymc.numerics.jit import jit


@jit
def linear_recursion(inputs: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Return the (M, T) x with x_1 = inputs_1 and x_t = inputs_t + slopes_(t-1) x_(t-1).

    ``slopes`` is (M, T - 1).
    """
    out = inputs.copy()
    for j in range(len(out)):
        for t in range(1, out.shape[1]):
            out[j, t] += slopes[j, t - 1] * out[j, t - 1]
    return out


@jit
def pivots(diagonal: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """Return the (M, T) diagonal D of A = L D L', for symmetric tridiagonal matrices A.

    ``squares`` holds the (M, T - 1) squares of their off-diagonals.
    """
    out = diagonal.copy()
    for j in range(len(out)):
        for t in range(1, out.shape[1]):
            out[j, t] -= squares[j, t - 1] / out[j, t - 1]
    return out
