"""Gibbs draws of regression coefficients one at a time, computed from the residuals.

A joint draw of P coefficients takes a Gram matrix, which costs T P^2 / 2 operations. A scan through
them costs 2 T P. It mixes as well for those that the prior holds tighter than the data does, since
they are nearly independent in the posterior however correlated their regressors are. In a VAR under
a shrinkage prior, that is most of them.
"""

import math
from typing import NamedTuple

import numpy as np

from gpvar_pymc.numerics.jit import jit_in_place


class Residuals(NamedTuple):
    """M regressions with standard normal errors, at some values of their P coefficients each.

    Attributes
    ----------
    design : (P, T)
        The regressors that all equations share, before they are weighted.
    weights : (M, 2, T)
        Two sets of weights on each equation's dates.
    weighted_by : (M, P)
        The position of the set that multiplies each regressor.
    coefficients, sd : (M, P)
        The coefficients, and the sds of their priors, which are normal with mean zero.
    values : (M, T)
        The residuals. Whatever changes a coefficient changes these to match.
    information : (M, P)
        Each weighted regressor's sum of squares, as ``scan`` leaves it.
    """

    design: np.ndarray
    weights: np.ndarray
    weighted_by: np.ndarray
    coefficients: np.ndarray
    sd: np.ndarray
    values: np.ndarray
    information: np.ndarray


@jit_in_place
def scan(rng: np.random.Generator, residuals: Residuals) -> None:
    """Draw each coefficient in turn from its normal conditional given all the others, in place.

    With x its weighted regressor and r the residuals, a coefficient b has the conditional precision
    1 / sd^2 + x'x, and the mean x'(r + x b) over that. One whose sd is zero is left as it is.
    """
    design, weights, weighted_by, coefficients, sd, values, information = residuals
    for j in range(len(values)):
        r = values[j]
        for k in range(len(design)):
            if sd[j, k] == 0:
                continue
            column, weight = design[k], weights[j, weighted_by[j, k]]
            squares = product = 0.0
            for t in range(len(r)):
                x = column[t] * weight[t]
                squares += x * x
                product += x * r[t]
            information[j, k] = squares
            spread = sd[j, k] / math.sqrt(1 + sd[j, k] ** 2 * squares)
            new = spread * (spread * (product + squares * coefficients[j, k]) + rng.standard_normal())
            add_regressor(r, coefficients[j, k] - new, column, weight)
            coefficients[j, k] = new


@jit_in_place
def add_regressor(out: np.ndarray, factor: float, column: np.ndarray, weight: np.ndarray) -> None:
    """Add a multiple of a weighted regressor to the (T,) ``out``."""
    for t in range(len(out)):
        out[t] += factor * column[t] * weight[t]
