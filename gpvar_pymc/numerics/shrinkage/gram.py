"""The conjugate Gaussian regression, computed from its Gram matrix.

The model is y = X b + e, with e ~ N(0, I) and b ~ N(0, D^2) for a diagonal D of prior sds. The data
enters only through the Gram matrix [X y]' [X y], whose last row and column are the response's. With

    R'R = I + D X'X D,  R upper triangular,    and    c = R'^-1 D X'y,

the posterior of b and the marginal likelihood are

    b | y ~ N(D R^-1 c, D (R'R)^-1 D),
    log p(y) = -(y'y - c'c) / 2 - log det R + constant.

Scaling by D, where the textbook form adds D^-2, leaves R'R no eigenvalue below one. So it can be
factorised however small a prior sd becomes.
"""

import math

import numpy as np

from gpvar_pymc.numerics.jit import ZERO, jit
from gpvar_pymc.numerics.linalg.cholesky import eliminate, padded
from gpvar_pymc.numerics.linalg.products import dot
from gpvar_pymc.numerics.linalg.tile import ROWS

# A product of pivots is moved into a sum of logs once it exceeds this, well before it can overflow.
_MAX_PRODUCT = 1e100


@jit
def factorise(gram: np.ndarray) -> float:
    """Factorise a small regression in place, and return its log Bayes factor against y = e.

    ``gram`` is (K + 1, K + 1), for regressors that are already multiplied by their prior sds. Only
    its lower triangle is read. That is overwritten by L = R', with c' in the last row. The log
    Bayes factor is c'c / 2 - log det R.
    """
    size = len(gram) - 1
    log_factor = 0.0
    product = 1.0  # A logarithm for each pivot would cost more than the rest of a small factor.
    for k in range(size):
        row = gram[k]
        total = gram[k, k]
        for m in range(k):
            total -= row[m] * row[m]
        pivot = math.sqrt(1 + max(total, 0.0))  # Only rounding can make the total negative.
        row[k] = pivot
        for i in range(k + 1, size + 1):
            total = gram[i, k]
            for m in range(k):
                total -= gram[i, m] * row[m]
            gram[i, k] = total / pivot
        log_factor += 0.5 * gram[size, k] ** 2
        product *= pivot
        if product > _MAX_PRODUCT:
            log_factor -= math.log(product)
            product = 1.0
    return log_factor - math.log(product)


@jit
def forward_substitute(factor: np.ndarray, rows: np.ndarray, size: int) -> None:
    """Overwrite ``rows[:size]`` with L^-1 times them, for the L that ``factorise`` left."""
    for i in range(size):
        row = rows[i]
        for k in range(i):
            weight = factor[i, k]
            earlier = rows[k]
            for t in range(len(row)):
                row[t] -= weight * earlier[t]
        for t in range(len(row)):
            row[t] /= factor[i, i]


@jit
def integrate_out(gram: np.ndarray, columns: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, int]:
    """Integrate the coefficients of some regressors out of a Gram matrix.

    ``columns`` selects columns of ``gram``. The first K = len(sd) of them are X, whose coefficients
    are N(0, sd^2), and the others are Z. If ``columns`` ascends, only the upper triangle of
    ``gram`` is read.

    Returns a matrix and an index ``start``, which is K rounded up to whole tiles. Only the upper
    triangle of the matrix is valid. It is padded, and holds the blocks

        [:K, :K]            R,
        [:K, start:]        R'^-1 D X'Z,
        [start:, start:]    Z' (I + X D^2 X')^-1 Z.

    The last is a Schur complement: the Gram matrix of Z with X's coefficients integrated out.
    """
    count = len(sd)
    start = -(-count // ROWS) * ROWS
    gap = start - count
    size = padded(len(columns) + gap)
    matrix = np.zeros((size, size))
    for i in range(len(columns)):
        source = gram[columns[i]]
        scale = sd[i] if i < count else 1.0
        row = matrix[i if i < count else i + gap]
        # Unsigned indices spare numba its tests for negative ones.
        for k in range(i, count):
            row[np.uintp(k)] = scale * source[np.uintp(columns[np.uintp(k)])] * sd[np.uintp(k)]
        for k in range(max(i, count), len(columns)):
            row[np.uintp(k + gap)] = scale * source[np.uintp(columns[np.uintp(k)])]
    for i in range(start):
        matrix[i, i] += 1.0
    eliminate(matrix, start, 1.0)
    return matrix, start


@jit
def log_likelihood_of_factor(matrix: np.ndarray, start: int, count: int) -> float:
    """Return log p(y), without its constant of -log(2 pi) / 2 for each observation.

    ``matrix`` and ``start`` are what ``integrate_out`` gave for ``count`` regressors and y.
    """
    total = -0.5 * matrix[start, start]
    for i in range(count):
        total -= math.log(matrix[i, i])
    return total


@jit
def back_substitute(matrix: np.ndarray, x: np.ndarray) -> None:
    """Overwrite the vector x with R^-1 x, for the upper triangle R at the top of ``matrix``."""
    for i in range(len(x) - 1, -1, -1):
        x[i] = (x[i] - dot(matrix[i, i + 1 : len(x)], x[i + 1 :])) / matrix[i, i]


@jit
def draw_coefficients(noise: np.ndarray, sd: np.ndarray, gram: np.ndarray, out: np.ndarray) -> None:
    """Draw K coefficients from their Gaussian posterior, as b = D R^-1 (c + noise).

    ``noise`` is standard normal, and ``sd`` is the prior's. They and ``out`` are (K,). Column K of
    ``gram`` is the response's, and any further columns are ignored. A coefficient whose regressor
    or prior sd is zero is left out of the factorisation, and drawn from its prior.
    """
    response = len(out)
    columns = np.empty(response + 1, np.int64)
    active_sd = np.empty(response)
    standardised = np.empty(response)
    size = ZERO
    for k in range(response):
        out[k] = sd[k] * noise[k]
        if sd[k] * gram[k, k] > 0:
            columns[size] = k
            active_sd[size] = sd[k]
            size += 1
    columns[size] = response
    matrix, start = integrate_out(gram, columns[: size + 1], active_sd[:size])
    for i in range(size):
        standardised[i] = matrix[i, start] + noise[columns[i]]
    back_substitute(matrix, standardised[:size])
    for i in range(size):
        out[columns[i]] = standardised[i] * active_sd[i]
