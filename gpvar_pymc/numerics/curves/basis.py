"""The terms that a curve may be a function of, and the Hilbert-space basis of each.

A term is one lag of a variable, its last change, or the first lags of a pair of variables. A curve
is a Gaussian process on a term, in the reduced-rank form of Solin and Särkkä (2020): a sum of RANK
fixed basis functions, with independent normal coefficients.

An input x is first mapped into (-1, 1) by z = x / sqrt(width^2 + x^2) = cos(angle). The kernel is
squared exponential in that angle, and reflected at 0 and pi. Its eigenfunctions are cos(m angle),
which are the Chebyshev polynomials T_m(z), and its eigenvalues are proportional to

    exp(-length_scale^2 m^2 / 2).

So one basis serves every length scale. Far from the data it levels off, and a curve neither
explodes nor falls back to zero. A pair's basis functions are products of these polynomials.

Each basis function is replaced by its residual from a regression on 1 and z over the sample, so
that slopes are left to the model's linear part. In a bounded model a pair's basis functions are
also multiplied by

    fade = 1 / (1 + (|a b| / reach)^4),

where a and b are its inputs, and the reach is set by how far the sample goes into their quadrant.
So an interaction counts where the data has been, and not in a corner that the data never visited.

Saved fits hold weights on these functions, so the constants here are part of the file format.
"""

import math
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.saturation import saturated_sample_lags
from gpvar_pymc.numerics.shrinkage.minnesota import quiet_residual_sd
from gpvar_pymc.numerics.volatility.ceilings import Ceilings
from gpvar_pymc.support.machine.memory import require_memory

# The number of basis functions of a curve.
RANK = 6
# The term of a slot that includes no curve.
EMPTY = 0
# An array of slots has the shape (..., slots, 2). These are the positions on its last axis.
TERM, GRID_POINT = 0, 1
# Stands for the lag of a term whose input is the first lag less the second.
CHANGE = 0
# Stands for the second variable of a term that is not a pair.
NO_VARIABLE = -1

# The width of the map into (-1, 1), in sds of the input.
SINGLE_WIDTH = 6.0
PAIR_WIDTH = 3.0
# The grid of hyperparameters. Length scales are in radians. An amplitude is a curve's prior root
# mean square over the sample, in sds of the equation's errors.
LENGTH_SCALES = (1.2, 0.7, 0.3)
AMPLITUDES = (0.1, 0.2, 0.4)
# The prior probability that a curve's term is a pair.
PAIR_PROBABILITY = 0.4
# Among the other terms, lag l has the prior weight 1 / l^2, and a change has this one.
CHANGE_WEIGHT = 0.25

# In each quadrant, the edge of a pair's data is this quantile of |a b|, which counts as 0 at the
# dates in other quadrants. It is at least MIN_EDGE times the product of the inputs' sds.
EDGE_QUANTILE = 0.97
MIN_EDGE = 0.2
# The reach, at which a pair's curve has faded to half, is this multiple of the edge.
REACH_OVER_EDGE = 1.5
# A pair that fades has less of the sample in which to show itself, so its amplitude is larger.
FADING_AMPLITUDE = 1.4

# The sum of m^2 over each basis function's polynomials, in the order of ``polynomials``.
_SINGLE_SQUARED_FREQUENCIES = np.arange(2, 2 + RANK) ** 2
_PAIR_SQUARED_FREQUENCIES = np.array([2, 5, 5, 8, 10, 10])
# An input with two values has no nonlinear function. Its basis is rounding error, which must not be
# scaled up to the amplitude.
_MIN_VARIANCE = 1e-4
_MIN_CHANGE_SD = 1e-3


class Bases(NamedTuple):
    """The arrays that define the basis functions of N terms, as compiled loops take them.

    Attributes
    ----------
    variables : (N, 2)
        The variables of each term's two inputs. The second is NO_VARIABLE unless it is a pair.
    lag_weights : (N, 2, p)
        Each input divided by its width, as weights on the lags of its variable.
    linear_fit : (N, RANK, 3)
        The coefficients of each basis function's regression on 1 and the two mapped inputs.
    inverse_reach : (N, 2, 2)
        One over a pair's reach in each quadrant; 0 for a term that does not fade. The index on
        each of the last two axes is 1 where that input is positive.
    """

    variables: np.ndarray
    lag_weights: np.ndarray
    linear_fit: np.ndarray
    inverse_reach: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class TermTable:
    """All N terms of a model, with their bases and priors. Term 0 is EMPTY.

    There are G grid points. That of length scale i and amplitude k is ``i * len(AMPLITUDES) + k``.

    Attributes
    ----------
    bases
        The definition of each term's basis functions.
    lags : (N,)
        The lag of each term's first input, or CHANGE.
    prior : (N,)
        The prior probability of each term, given that a slot is not empty.
    columns : (N, RANK, T)
        The basis functions at the dates of the sample.
    sd : (N, G, RANK)
        The prior sd of their coefficients at each grid point, in multiples of ``unit``.
    unit : (M,)
        The sd of each equation's errors in quiet times.
    ceilings
        The ceilings of the errors' variance, and of the factor v that multiplies the curves.
    """

    bases: Bases
    lags: np.ndarray
    prior: np.ndarray
    columns: np.ndarray
    sd: np.ndarray
    unit: np.ndarray
    ceilings: Ceilings

    def coefficients(self, terms: np.ndarray, grid: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Turn the slots' weights, whose prior is standard normal, into basis coefficients.

        ``terms`` and ``grid`` are (..., M, slots). ``weights`` and the result are
        (..., M, slots, RANK).
        """
        return weights * self.sd[terms, grid] * self.unit[:, None, None]


@jit
def evaluate_basis(
    bases: Bases, term: int, lags: np.ndarray, out: np.ndarray
) -> tuple[float, float, float]:
    """Write a term's RANK basis functions, at one (M, p) array of ``lags``, into ``out``.

    Returns the two inputs after their map into (-1, 1), and the fade. For a term that is not a
    pair, the second input is 0 and the fade is 1.
    """
    variables, lag_weights, linear_fit, inverse_reach = bases
    a = b = 0.0
    for lag in range(lags.shape[1]):
        a += lag_weights[term, 0, lag] * lags[variables[term, 0], lag]
        b += lag_weights[term, 1, lag] * lags[variables[term, 1], lag]
    side_a = 1 if a > 0 else 0
    side_b = 1 if b > 0 else 0
    fade = fading(inverse_reach[term, side_a, side_b], a, b)

    is_pair = variables[term, 1] != NO_VARIABLE
    a = into_interval(a)
    if is_pair:
        b = into_interval(b)
    out[0], out[1], out[2], out[3], out[4], out[5] = polynomials(a, b, is_pair)
    for m in range(RANK):
        out[m] -= linear_fit[term, m, 0] + linear_fit[term, m, 1] * a + linear_fit[term, m, 2] * b
        out[m] *= fade
    return a, b, fade


@jit
def fading(inverse_reach: float, a: float, b: float) -> float:
    """Return the fade at the inputs a and b, given one over the reach in their quadrant."""
    distance = inverse_reach * a * b
    square = distance * distance
    return 1 / (1 + square * square)


@jit
def into_interval(x: float) -> float:
    """Map an input, which is over its width, into (-1, 1)."""
    return x / math.sqrt(1 + x * x)


@jit
def polynomials(a: float, b: float, is_pair: bool) -> tuple[float, ...]:
    """Return a term's RANK Chebyshev polynomials at its mapped inputs. Only a pair has a b."""
    a2, b2 = 2 * a * a - 1, 2 * b * b - 1
    if is_pair:
        # The degrees in a and in b are (1, 1), (1, 2), (2, 1), (2, 2), (1, 3) and (3, 1).
        return a * b, a * b2, a2 * b, a2 * b2, a * b * (2 * b2 - 1), a * b * (2 * a2 - 1)
    # T_2 to T_7, by the recurrence T_m+1 = 2 z T_m - T_m-1.
    a3 = 2 * a * a2 - a
    a4 = 2 * a * a3 - a2
    a5 = 2 * a * a4 - a3
    a6 = 2 * a * a5 - a4
    return a2, a3, a4, a5, a6, 2 * a * a6 - a5


@jit
def basis_functions(
    bases: Bases, term: int, lags: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Evaluate a term's basis at each of (n, M, p) ``lags``.

    Returns the (n, RANK) basis functions; the (n, 3) regressors of their linear fit, which are 1
    and the two mapped inputs; and the (n,) fade.
    """
    values = np.empty((len(lags), RANK))
    regressors = np.ones((len(lags), 3))
    fade = np.empty(len(lags))
    for n in range(len(lags)):
        a, b, fade[n] = evaluate_basis(bases, term, lags[n], values[n])
        regressors[n, 1], regressors[n, 2] = a, b
    return values, regressors, fade


def build_terms(panel: Panel, stochastic: bool) -> TermTable:
    """List the terms of a sparse model of this panel, and fit their bases to its sample.

    ``stochastic`` says whether volatility is stochastic, which decides the table's ceilings.
    """
    inputs = panel.seen(saturated_sample_lags(panel))
    included = panel.included
    variables, lags = _list_terms(panel)
    term_count = len(lags)
    is_pair = variables[:, 1] != NO_VARIABLE
    require_memory(
        8.0 * term_count * RANK * len(inputs),
        f"The curves of {len(panel.names)} variables over {len(inputs):,} dates",
        "Use fewer rows or columns.",
    )
    bases = Bases(
        variables,
        _lag_weights(panel, inputs, variables, lags),
        linear_fit=np.zeros((term_count, RANK, 3)),
        inverse_reach=np.zeros((term_count, 2, 2)),
    )
    bounded = panel.ranges is not None
    columns = np.zeros((term_count, RANK, len(inputs)))
    for term in range(EMPTY + 1, term_count):
        if bounded and is_pair[term]:
            a, b = inputs[:, variables[term], 0][included].T / PAIR_WIDTH
            bases.inverse_reach[term] = _inverse_reach(a, b)
        # The term's linear fit is still zero, so these are its faded polynomials. Least squares
        # weighted by the fade makes the final functions orthogonal to 1 and the inputs.
        values, regressors, fade = basis_functions(bases, term, inputs)
        root = np.sqrt(fade)[:, None]
        slopes = np.linalg.lstsq((regressors * root)[included], (values / root)[included])[0]
        bases.linear_fit[term] = slopes.T
        columns[term] = (values - root**2 * regressors @ slopes).T

    return TermTable(
        bases,
        lags,
        _term_prior(lags, is_pair),
        columns,
        _coefficient_sd(bases, columns[:, :, included], is_pair),
        quiet_residual_sd(panel),
        Ceilings.from_panel(panel, stochastic),
    )


def _list_terms(panel: Panel) -> tuple[np.ndarray, np.ndarray]:
    """Return the (N, 2) variables of every term, and the (N,) lag of its first input.

    The empty term comes first, then each variable's lags and change, and then each pair of first
    lags. A series in levels enters through its changes, of which there is one lag fewer. A
    quarterly series has no term, since its months are not seen.
    """
    order = panel.lags
    inputs = np.flatnonzero(~panel.is_quarterly).tolist()
    rows = [(0, NO_VARIABLE, 1)]
    for k in inputs:
        longest = order - 1 if panel.levels.mask[k] else order
        rows += [(k, NO_VARIABLE, lag) for lag in range(1, longest + 1)]
        if longest > 1:
            rows.append((k, NO_VARIABLE, CHANGE))
    rows += [(first, second, 1) for first, second in combinations(inputs, 2)]
    table = np.array(rows)
    return table[:, :2].copy(), table[:, 2]


def _lag_weights(
    panel: Panel, inputs: np.ndarray, variables: np.ndarray, lags: np.ndarray
) -> np.ndarray:
    """Return ``Bases.lag_weights``. A change is standardised by its sd among the ``inputs``."""
    order = inputs.shape[2]
    is_pair = variables[:, 1] != NO_VARIABLE
    identity = np.eye(order)
    weights = np.zeros((len(lags), 2, order))
    weights[:, 0] = identity[lags - 1]
    weights[is_pair, 1] = identity[0]
    if order > 1:
        changes = (inputs[:, :, 0] - inputs[:, :, 1])[panel.included]
        # A jump out of an excluded date must not set the scale.
        both_kept = (panel.kept[order - 1 : -1] & panel.kept[order - 2 : -2])[panel.included]
        if both_kept.sum() > 1:
            changes = changes[both_kept]
        change_sd = changes.std(axis=0).clip(min=_MIN_CHANGE_SD)
        is_change = lags == CHANGE
        difference = identity[0] - identity[1]
        weights[is_change, 0] = np.outer(1 / change_sd[variables[is_change, 0]], difference)
    return weights / np.where(is_pair, PAIR_WIDTH, SINGLE_WIDTH)[:, None, None]


def _term_prior(lags: np.ndarray, is_pair: np.ndarray) -> np.ndarray:
    """Return the (N,) prior probabilities of the terms, given that a slot is not empty."""
    prior = np.where(lags == CHANGE, CHANGE_WEIGHT, 1 / np.maximum(lags, 1) ** 2)
    prior[is_pair] = 0.0
    prior[EMPTY] = 0.0
    prior *= (1 - PAIR_PROBABILITY) / prior.sum()
    if is_pair.any():
        prior[is_pair] = PAIR_PROBABILITY / is_pair.sum()
    return prior / prior.sum()


def _inverse_reach(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return one over the reach of a pair with these inputs, in each of its (2, 2) quadrants."""
    inverse = np.zeros((2, 2))
    min_edge = MIN_EDGE * a.std() * b.std()
    for side_a, in_a in enumerate([a <= 0, a > 0]):
        for side_b, in_b in enumerate([b <= 0, b > 0]):
            edge = np.quantile(np.where(in_a & in_b, np.abs(a * b), 0.0), EDGE_QUANTILE)
            inverse[side_a, side_b] = 1 / (REACH_OVER_EDGE * max(edge, min_edge, _MIN_VARIANCE))
    return inverse


def _coefficient_sd(bases: Bases, columns: np.ndarray, is_pair: np.ndarray) -> np.ndarray:
    """Return the (N, G, RANK) prior sd of the basis coefficients at each grid point.

    Their variances are proportional to the kernel's eigenvalues. They are scaled so that a curve's
    expected variance over the dates of ``columns`` is its squared amplitude.
    """
    squared_frequencies = np.where(
        is_pair[:, None], _PAIR_SQUARED_FREQUENCIES, _SINGLE_SQUARED_FREQUENCIES
    )
    # The axes are the term, the length scale and the basis function.
    spectrum = np.exp(-0.5 * np.square(LENGTH_SCALES)[:, None] * squared_frequencies[:, None])
    spectrum /= spectrum.sum(axis=2, keepdims=True)
    variance = spectrum @ columns.var(axis=2)[:, :, None]
    at_amplitude_one = np.sqrt(spectrum / variance.clip(min=_MIN_VARIANCE))
    sd = at_amplitude_one[:, :, None] * np.array(AMPLITUDES)[:, None]
    sd[EMPTY] = 0.0
    sd[bases.inverse_reach.any(axis=(1, 2))] *= FADING_AMPLITUDE
    return sd.reshape(len(columns), -1, RANK)
