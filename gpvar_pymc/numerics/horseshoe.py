"""Gaussian regression under a horseshoe prior, row by row of Q.

Coefficient k is N(0, (local_k global)^2), and every scale is half-Cauchy.
"""

import math

import numpy as np

from gpvar_pymc.numerics.jit import jit


@jit
def draw_coefficients(
    rng: np.random.Generator, gram: np.ndarray, prior_sd: np.ndarray, out: np.ndarray
) -> None:
    """Draw from N(V X'y, V), V^-1 = X'X + diag(prior_sd^-2). ``gram`` is [X y]'[X y].

    Works on the coefficients divided by ``prior_sd``, whose precision has no eigenvalue below one.
    A hand-written Cholesky factorisation beats the call to LAPACK at these sizes.
    """
    size = len(out)
    lower = np.empty((size + 1, size))
    for i in range(size + 1):
        # The last row is X'y, which comes out already solved against the factor.
        row_sd = prior_sd[i] if i < size else 1.0
        for k in range(min(i + 1, size)):
            total = row_sd * gram[i, k] * prior_sd[k]
            for m in range(k):
                total -= lower[i, m] * lower[k, m]
            lower[i, k] = math.sqrt(1 + max(total, 0.0)) if i == k else total / lower[k, k]
    for i in range(size):
        out[i] = lower[size, i] + rng.standard_normal()
    for i in range(size - 1, -1, -1):
        solved = out[i] / lower[i, i]
        for k in range(i):
            out[k] -= lower[i, k] * solved
        out[i] = solved * prior_sd[i]


@jit
def update_scales(
    rng: np.random.Generator,
    coefficients: np.ndarray,
    local: np.ndarray,
    overall: float,
    local_prior: np.ndarray,
    overall_prior: float,
) -> float:
    """Update ``local`` in place and return the new global scale (Makalic and Schmidt, 2016).

    A squared half-Cauchy scale is an inverse Gamma mixture of inverse Gammas. The mixing variables
    are drawn afresh from their conditionals, so they need no place in the model.
    """
    total = 0.0
    for k in range(len(local)):
        inverse_mixing = rng.standard_gamma(1.0) / (local_prior[k] ** -2 + local[k] ** -2)
        rate = inverse_mixing + 0.5 * (coefficients[k] / overall) ** 2
        local[k] = math.sqrt(rate / rng.standard_gamma(1.0))
        total += 0.5 * (coefficients[k] / local[k]) ** 2
    inverse_mixing = rng.standard_gamma(1.0) / (overall_prior**-2 + overall**-2)
    return math.sqrt((inverse_mixing + total) / rng.standard_gamma(0.5 * (len(local) + 1)))


@jit
def update_all_scales(
    rng: np.random.Generator,
    coefficients: np.ndarray,
    local: np.ndarray,
    overall: np.ndarray,
    equations: np.ndarray,
) -> None:
    """``update_scales`` in these rows. Scales come as (2, n): values over their priors' scales."""
    for j in equations:
        start, stop = row_bounds(j)
        overall[0, j - 1] = update_scales(
            rng,
            coefficients[start:stop],
            local[0, start:stop],
            overall[0, j - 1],
            local[1, start:stop],
            overall[1, j - 1],
        )


@jit
def draw_all_coefficients(
    rng: np.random.Generator,
    grams: np.ndarray,
    prior_sd: np.ndarray,
    out: np.ndarray,
    equations: np.ndarray,
) -> None:
    """``draw_coefficients`` in these rows, with equation j's ``gram`` at the top of grams[j]."""
    for j in equations:
        start, stop = row_bounds(j)
        draw_coefficients(rng, grams[j], prior_sd[start:stop], out[start:stop])


@jit
def alternate(
    rng: np.random.Generator,
    grams: np.ndarray,
    coefficients: np.ndarray,
    local: np.ndarray,
    overall: np.ndarray,
    rounds: int,
    equations: np.ndarray,
) -> None:
    """Draw these rows of coefficients; and ``rounds`` times more, after their scales. In place."""
    prior_sd = np.empty(len(coefficients))
    for i in range(len(equations)):
        j, one = equations[i], equations[i : i + 1]
        for done in range(rounds + 1):
            if done:
                update_all_scales(rng, coefficients, local, overall, one)
            start, stop = row_bounds(j)
            for k in range(start, stop):
                prior_sd[k] = local[0, k] * overall[0, j - 1]
            draw_all_coefficients(rng, grams, prior_sd, coefficients, one)


@jit
def row_bounds(equation: int) -> tuple[int, int]:
    """Where a row of Q lies among the free elements, which are stored row by row."""
    return equation * (equation - 1) // 2, equation * (equation + 1) // 2
