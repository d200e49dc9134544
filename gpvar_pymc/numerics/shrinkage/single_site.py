"""Gibbs draws of regression coefficients one at a time, computed from the Gram matrix.

A joint draw of K coefficients takes a factorisation, which costs K^3 / 6 operations. A scan through
them costs K^2. It mixes as well for those that the prior holds tighter than the data does, since
they are nearly independent in the posterior however correlated their regressors are. In a VAR under
a shrinkage prior, that is most of them.
"""

import math
from typing import NamedTuple

import numpy as np

from gpvar_pymc.numerics.jit import jit, jit_in_place
from gpvar_pymc.numerics.linalg.products import dot
from gpvar_pymc.numerics.shrinkage.gram import draw_coefficients


class Fits(NamedTuple):
    """M regressions y = X b + N(0, I), at some values of their K coefficients each.

    Attributes
    ----------
    grams : (M, K + 1, K + 1)
        The Gram matrices of X and y.
    coefficients, sd : (M, K)
        b, and the sds of its priors, which are normal with mean zero.
    scores : (M, K)
        X'(y - X b). Whatever changes a coefficient changes these to match.
    """

    grams: np.ndarray
    coefficients: np.ndarray
    sd: np.ndarray
    scores: np.ndarray


@jit_in_place
def find_scores(fits: Fits) -> None:
    """Compute the ``scores`` afresh from the coefficients."""
    grams, coefficients, _sd, scores = fits
    for j in range(len(grams)):
        for k in range(scores.shape[1]):
            scores[j, k] = grams[j, k, -1] - dot(coefficients[j], grams[j, k])


@jit_in_place
def add_to_coefficient(fits: Fits, j: int, k: int, change: float) -> None:
    """Add ``change`` to coefficient k of equation j."""
    fits.coefficients[j, k] += change
    scores, row = fits.scores[j], fits.grams[j, k]
    for other in range(len(scores)):
        scores[other] -= change * row[other]


@jit_in_place
def scan(rng: np.random.Generator, fits: Fits) -> None:
    """Draw each coefficient in turn from its normal conditional given all the others, in place.

    With x its regressor, a coefficient b has the conditional precision 1 / sd^2 + x'x, and the mean
    (score + x'x b) over that.
    """
    grams, coefficients, sd, scores = fits
    for j in range(len(grams)):
        for k in range(scores.shape[1]):
            old, squares = coefficients[j, k], grams[j, k, k]
            spread = sd[j, k] / math.sqrt(1 + sd[j, k] ** 2 * squares)
            new = spread * (spread * (scores[j, k] + squares * old) + rng.standard_normal())
            add_to_coefficient(fits, j, k, new - old)


@jit
def draw_jointly(rng: np.random.Generator, fits: Fits) -> None:
    """Draw all of each equation's coefficients at once, in place."""
    noise = np.empty(fits.sd.shape[1])
    for j in range(len(fits.grams)):
        for k in range(len(noise)):
            noise[k] = rng.standard_normal()
        draw_coefficients(noise, fits.sd[j], fits.grams[j], fits.coefficients[j])
    find_scores(fits)
