"""One Gaussian regression from its Gram matrix, whose last row and column are the target's.

The columns come multiplied by their coefficients' prior sd, so the prior is standard normal and
the posterior precision, I + X'X, has no eigenvalue below one.
"""

import math

import numpy as np

from gpvar_pymc.numerics.jit import jit


@jit
def factorise(gram: np.ndarray) -> float:
    """Leave L, with L L' = I + X'X, in the lower triangle, and L^-1 X'y in the last row.

    Returns the log Bayes factor of the regression against one with no columns.
    """
    size, log_factor, product = len(gram) - 1, 0.0, 1.0
    for k in range(size):
        row, total = gram[k], gram[k, k]
        for m in range(k):
            total -= row[m] * row[m]
        row[k] = pivot = math.sqrt(1 + max(total, 0.0))
        for i in range(k + 1, size + 1):
            total = gram[i, k]
            for m in range(k):
                total -= gram[i, m] * row[m]
            gram[i, k] = total / pivot
        log_factor += 0.5 * gram[size, k] ** 2
        product *= pivot
        if product > 1e100:  # A logarithm for each pivot would cost more than a small factor.
            log_factor, product = log_factor - math.log(product), 1.0
    return log_factor - math.log(product)


@jit
def solve_rows(factor: np.ndarray, rows: np.ndarray, size: int) -> None:
    """Overwrite the first ``size`` of ``rows`` with L^-1 times them."""
    for i in range(size):
        row = rows[i]
        for k in range(i):
            weight, earlier = factor[i, k], rows[k]
            for t in range(len(row)):
                row[t] -= weight * earlier[t]
        for t in range(len(row)):
            row[t] /= factor[i, i]


@jit
def regression_draw(noise: np.ndarray, sd: np.ndarray, grams: np.ndarray) -> np.ndarray:
    """(M, K) coefficients with N(0, sd^2) priors, from (M, K + 1, K + 1) Grams of raw columns."""
    out, last = np.empty(noise.shape), noise.shape[1]
    used = np.empty(last + 1, np.int64)
    for j in range(len(noise)):
        size = 0
        for k in range(last):
            out[j, k] = sd[j, k] * noise[j, k]  # Final, if the data has nothing to say.
            if sd[j, k] * grams[j, k, k] > 0:
                used[size], size = k, size + 1
        used[size], factor = last, np.empty((size + 1, size + 1))
        for i in range(size + 1):
            scale = sd[j, used[i]] if i < size else 1.0
            for k in range(min(i + 1, size)):
                factor[i, k] = scale * grams[j, used[i], used[k]] * sd[j, used[k]]
        factorise(factor)
        shifted = factor[size]
        for i in range(size - 1, -1, -1):
            solved = (shifted[i] + noise[j, used[i]]) / factor[i, i]
            for k in range(i):
                shifted[k] -= factor[i, k] * solved
            out[j, used[i]] = solved * sd[j, used[i]]
    return out
