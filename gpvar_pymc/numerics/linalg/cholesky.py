"""The Cholesky factorisation S = R'R, with R upper triangular, and what is computed from it.

At a few hundred rows LAPACK spends most of its time on overhead, and the blocked loops here are two
to three times faster (see ``benchmarks/cholesky.py``). They go down a matrix four rows at a time.
First ``subtract_tile`` takes out the contribution of all earlier rows, in tiles of 4 x 8 entries,
and then forward substitution among the four rows completes them. Larger matrices do not fit in the
processor's cache, and are factorised and inverted by LAPACK.

So that every tile is whole, a T x T matrix is kept in the top left corner of a larger identity
matrix, made by ``padded_identity``. That padding changes neither the corner of the factor nor the
determinant. Every argument called ``factor`` is such a padded R, in the upper triangle of an array.
"""

import math

import numpy as np
from scipy.linalg import lapack

from gpvar_pymc.numerics.jit import ZERO, jit
from gpvar_pymc.numerics.linalg.aligned import aligned_zeros
from gpvar_pymc.numerics.linalg.tile import COLUMNS, ROWS, subtract_tile

# Matrices with more rows than this go to LAPACK.
LARGEST_TILED = 600
# If a row's length is a multiple of this, a column's entries compete for a few sets of the cache.
_CONFLICTING_STRIDE = 32


@jit
def padded(size: int) -> int:
    """Return the number of rows and columns in which to store a matrix of this ``size``."""
    size = (size + COLUMNS - 1) // COLUMNS * COLUMNS
    return size + COLUMNS if size % _CONFLICTING_STRIDE == 0 else size


def padded_identity(size: int) -> np.ndarray:
    """Return an identity matrix of ``padded(size)`` rows, each of which starts on a cache line."""
    size = padded(size)
    matrix = aligned_zeros((size, size))
    np.fill_diagonal(matrix, 1.0)
    return matrix


def factorise(matrix: np.ndarray) -> None:
    """Overwrite the upper triangle of a padded, positive definite S with its Cholesky factor R.

    The lower triangle is scratch space: it does not affect the result, and may be overwritten.
    """
    if len(matrix) <= LARGEST_TILED:
        eliminate(matrix, len(matrix), 0.0)
    else:
        lapack.dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)


def invert(factor: np.ndarray, scratch: tuple[np.ndarray, np.ndarray], out: np.ndarray) -> None:
    """Write S^-1 to ``out``, which is (T, T) and has no padding.

    ``scratch`` is two arrays of the shape of ``factor``, which are overwritten.
    """
    first, second = scratch
    if len(factor) <= LARGEST_TILED:
        _negative_inverse(factor, first, second)
        symmetric_copy(second, 0, len(out), -1.0, out)
    else:
        np.copyto(first, factor)
        lapack.dpotri(first.T, lower=True, overwrite_c=True)
        symmetric_copy(first, 0, len(out), 1.0, out)


@jit
def whiten(factor: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Solve R' w = x for each row x of the (k, T) ``series``, by forward substitution.

    If x has the covariance S, then w has the identity. The solutions are the first k columns of
    the result, which is padded with zeros along both axes.
    """
    count, dates = series.shape
    white = np.zeros((len(factor), (count + COLUMNS - 1) // COLUMNS * COLUMNS))
    for k in range(count):
        for t in range(dates):
            white[t, k] = series[k, t]
    for i in range(0, len(factor), ROWS):
        for j in range(0, white.shape[1], COLUMNS):
            subtract_tile(white, factor, white, i, j, 0, i)
        _forward_substitute(factor, white, i, ZERO, white.shape[1])
    return white


@jit
def quadratic_form(factor: np.ndarray, z: np.ndarray) -> float:
    """Return z' S^-1 z for a (T,) vector, as the squared length of the w that solves R' w = z."""
    unsolved = z.copy()
    total = 0.0
    for i in range(len(z)):
        white = unsolved[i] / factor[i, i]
        row, rest = factor[i, i + 1 :], unsolved[i + 1 :]
        for k in range(len(rest)):
            rest[k] -= white * row[k]
        total += white * white
    return total


@jit
def log_det(factor: np.ndarray) -> float:
    """Return log det S, which is twice the sum of the logs of R's diagonal."""
    total = 0.0
    for i in range(len(factor)):
        total += math.log(factor[i, i])
    return 2 * total


@jit
def eliminate(matrix: np.ndarray, count: int, floor: float) -> None:
    """Carry out the first ``count`` rows of a Cholesky factorisation, in place.

    Afterwards those rows of the padded ``matrix`` hold R, and the upper triangle below them holds
    the Schur complement of the leading ``count`` x ``count`` block. ``count`` must be a multiple of
    ``ROWS``. ``floor`` is a known lower bound on the pivots, the squares of R's diagonal, and a
    pivot that rounding takes below it is raised to it.
    """
    size = len(matrix)
    for i in range(0, size, ROWS):
        for j in range(i - i % COLUMNS, size, COLUMNS):
            subtract_tile(matrix, matrix, matrix, i, j, 0, min(i, count))
        if i < count:
            _factorise_diagonal_block(matrix, i, floor)
            _forward_substitute(matrix, matrix, i, i + ROWS, size)


@jit
def _negative_inverse(factor: np.ndarray, lower: np.ndarray, out: np.ndarray) -> None:
    """Write R'^-1 to ``lower``, and -S^-1 = -lower' lower to the upper triangle of ``out``.

    The sign is negative because tiles can only be subtracted.
    """
    size = len(factor)
    for i in range(0, size, ROWS):
        last = i - i % COLUMNS + COLUMNS
        for row in range(i, i + ROWS):
            lower[row, :last] = 0.0
            lower[row, row] = 1.0
        for j in range(0, last, COLUMNS):
            subtract_tile(lower, factor, lower, i, j, j, i)
        _forward_substitute(factor, lower, i, ZERO, last)
    for i in range(0, size, ROWS):
        first = i - i % COLUMNS
        out[i : i + ROWS, first:] = 0.0
        for j in range(first, size, COLUMNS):
            subtract_tile(out, lower, lower, i, j, j, size)


@jit
def _factorise_diagonal_block(matrix: np.ndarray, i: int, floor: float) -> None:
    """Overwrite the 4 x 4 block on the diagonal at row i with its Cholesky factor."""
    for row in range(i, i + ROWS):
        for column in range(row, i + ROWS):
            total = matrix[row, column]
            for k in range(i, row):
                total -= matrix[k, row] * matrix[k, column]
            if column == row:
                matrix[row, row] = math.sqrt(floor if total < floor else total)
            else:
                matrix[row, column] = total / matrix[row, row]


@jit
def _forward_substitute(factor: np.ndarray, out: np.ndarray, i: int, first: int, last: int) -> None:
    """Overwrite X = out[i : i + 4, first:last] with B'^-1 X, for R's diagonal block B at row i."""
    r01, r02, r03 = factor[i, i + 1], factor[i, i + 2], factor[i, i + 3]
    r12, r13, r23 = factor[i + 1, i + 2], factor[i + 1, i + 3], factor[i + 2, i + 3]
    d0, d1 = 1 / factor[i, i], 1 / factor[i + 1, i + 1]
    d2, d3 = 1 / factor[i + 2, i + 2], 1 / factor[i + 3, i + 3]
    row0, row1 = out[i, first:last], out[i + 1, first:last]
    row2, row3 = out[i + 2, first:last], out[i + 3, first:last]
    for j in range(last - first):
        x0 = row0[j] * d0
        x1 = (row1[j] - r01 * x0) * d1
        x2 = (row2[j] - r02 * x0 - r12 * x1) * d2
        x3 = (row3[j] - r03 * x0 - r13 * x1 - r23 * x2) * d3
        row0[j], row1[j], row2[j], row3[j] = x0, x1, x2, x3


@jit
def symmetric_copy(upper: np.ndarray, start: int, size: int, sign: float, out: np.ndarray) -> None:
    """Fill ``out[:size, :size]`` with ``sign`` times the upper triangle from row ``start`` on."""
    for i in range(size):
        column, row = np.uintp(start + i), out[i]
        for k in range(i):
            row[k] = sign * upper[np.uintp(start + k), column]
        source, row = upper[start + i, start + i :], out[i, i:size]
        for k in range(len(row)):
            row[k] = sign * source[k]
