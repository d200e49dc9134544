"""The values of the sparse model's curves, on simulated paths and in the sample.

Equation j's mean has the term v_j (b_j' x + s_j(x)). Here s_j is the sum of its curves, b_j are the
coefficients of the other variables' lags x, and v_j scales both by the equation's volatility.
"""

import math
from typing import NamedTuple

import numpy as np

from gpvar_pymc.numerics.curves.basis import EMPTY, NO_VARIABLE, RANK, Bases, evaluate_basis
from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.volatility.ceilings import scaling

# The step of a finite difference in a curve's input, which is over its width.
_STEP = 1e-6


class Curves(NamedTuple):
    """The curves of several posterior draws, with all that is needed to scale them by v.

    Attributes
    ----------
    terms : (draws, M, slots)
        Each slot's term, or EMPTY.
    coefficients : (draws, M, slots, RANK)
        The coefficients of that term's basis functions.
    gamma : (draws, M)
        The exponent with which volatility scales the mean. Where it is 0, v is 1.
    cross : (draws, M, M p)
        The coefficients b of the lags that v multiplies. The last axis may be empty.
    reference : (M,)
        The log-volatility at which v is 1.
    inverse_squared_v_ceiling
        One over the square of v's ceiling, or 0 if it has none.
    """

    terms: np.ndarray
    coefficients: np.ndarray
    gamma: np.ndarray
    cross: np.ndarray
    reference: np.ndarray
    inverse_squared_v_ceiling: float


@jit
def add_curves(
    means: np.ndarray,
    lags: np.ndarray,
    inputs: np.ndarray,
    draw: np.ndarray,
    h: np.ndarray,
    bases: Bases,
    curves: Curves,
) -> None:
    """Add v s + (v - 1) b'x to the linear VAR's ``means``, which already hold b'x itself.

    There are n simulated states. Each has several scenarios, which share its posterior draw and its
    volatility.

    Parameters
    ----------
    means : (n, scenarios, M)
        The conditional means, which are updated in place.
    lags : (n, scenarios, M, p)
        The saturated lags x.
    inputs : (n, scenarios, M, p)
        The same lags as the curves take them, with a series in levels replaced by its changes.
    draw : (n,)
        Each state's index among the posterior draws in ``curves``.
    h : (n, M)
        Each state's log-volatilities.
    """
    terms, coefficients, gamma, cross, reference, inverse_squared_v_ceiling = curves
    states, scenarios, equations, _ = lags.shape
    flat_lags = lags.reshape(states, scenarios, -1)
    basis = np.empty(RANK)
    for n in range(states):
        d = draw[n]
        for j in range(equations):
            is_scaled = gamma[d, j] != 0
            v = 1.0
            if is_scaled:
                v = scaling(
                    math.exp(gamma[d, j] * (reference[j] - h[n, j])), inverse_squared_v_ceiling
                )
            for s in range(scenarios):
                nonlinear = linear = 0.0
                for slot in range(terms.shape[2]):
                    if terms[d, j, slot] != EMPTY:
                        evaluate_basis(bases, terms[d, j, slot], inputs[n, s], basis)
                        for m in range(RANK):
                            nonlinear += coefficients[d, j, slot, m] * basis[m]
                if is_scaled:
                    for k in range(cross.shape[2]):
                        linear += cross[d, j, k] * flat_lags[n, s, k]
                means[n, s, j] += v * nonlinear + (v - 1) * linear


@jit
def curve_sums(coefficients: np.ndarray, terms: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Return s, the (M, T) sum of each equation's curves at the dates of the sample.

    ``coefficients`` is (M, slots, RANK), ``terms`` is (M, slots), and ``basis`` is (N, RANK, T). An
    empty slot adds nothing, and nor does one whose term is out of range.
    """
    out = np.zeros((len(terms), basis.shape[2]))
    for j in range(len(terms)):
        for slot, term in enumerate(terms[j]):
            if EMPTY < term < len(basis):
                for m in range(RANK):
                    for t in range(out.shape[1]):
                        out[j, t] += coefficients[j, slot, m] * basis[term, m, t]
    return out


@jit
def basis_columns(bases: Bases, terms: np.ndarray, inputs: np.ndarray, out: np.ndarray) -> None:
    """Write the bases of these ``terms`` at (T, M, p) inputs into the (N, RANK, T) ``out``."""
    basis = np.empty(RANK)
    for term in terms:
        for t in range(len(inputs)):
            evaluate_basis(bases, term, inputs[t], basis)
            for m in range(RANK):
                out[term, m, t] = basis[m]


@jit
def curves_at(
    coefficients: np.ndarray,
    terms: np.ndarray,
    inputs: np.ndarray,
    variables: np.ndarray,
    lag_weights: np.ndarray,
    linear_fit: np.ndarray,
    inverse_reach: np.ndarray,
) -> np.ndarray:
    """Return the same as ``curve_sums``, at any (T, M, p) ``inputs``. The rest is of ``Bases``."""
    bases = Bases(variables, lag_weights, linear_fit, inverse_reach)
    out = np.zeros((len(terms), len(inputs)))
    basis, columns = np.empty(RANK), np.empty((RANK, len(inputs)))
    for term in range(EMPTY + 1, len(variables)):
        is_evaluated = False  # Equations share terms, and so the work.
        for j in range(len(terms)):
            for slot in range(terms.shape[1]):
                if terms[j, slot] != term:
                    continue
                for t in range(0 if is_evaluated else len(inputs)):
                    evaluate_basis(bases, term, inputs[t], basis)
                    for m in range(RANK):
                        columns[m, t] = basis[m]
                is_evaluated = True
                for m in range(RANK):
                    for t in range(len(inputs)):
                        out[j, t] += coefficients[j, slot, m] * columns[m, t]
    return out


@jit
def curves_and_slopes(
    bases: Bases, terms: np.ndarray, coefficients: np.ndarray, inputs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the (n, M) sums of the curves at (n, M, p) ``inputs``, and each curve's slopes.

    Those are (M, slots, n, 2), in the term's two inputs. They are finite differences, for which the
    ``inputs`` are changed and put back.
    """
    values, slopes = np.zeros((len(inputs), len(terms))), np.empty((*terms.shape, len(inputs), 2))
    basis, moved = np.empty(RANK), np.empty(RANK)
    for j in range(len(terms)):
        for slot, term in enumerate(terms[j]):
            lag = np.argmax(bases.lag_weights[term, 0])
            for t in range(0 if term == EMPTY else len(inputs)):
                evaluate_basis(bases, term, inputs[t], basis)
                for m in range(RANK):
                    values[t, j] += coefficients[j, slot, m] * basis[m]
                for side in range(1 if bases.variables[term, 1] == NO_VARIABLE else 2):
                    k = bases.variables[term, side]
                    before = inputs[t, k, lag]
                    inputs[t, k, lag] += _STEP / bases.lag_weights[term, side, lag]
                    evaluate_basis(bases, term, inputs[t], moved)
                    inputs[t, k, lag], change = before, 0.0
                    for m in range(RANK):
                        change += coefficients[j, slot, m] * (moved[m] - basis[m])
                    slopes[j, slot, t, side] = change / _STEP
    return values, slopes


@jit
def curve_pullback(
    bases: Bases, terms: np.ndarray, slopes: np.ndarray, of_values: np.ndarray
) -> np.ndarray:
    """Return a function's slopes in the (n, M, p) inputs, given its (n, M) slopes in those sums."""
    out = np.zeros((*of_values.shape, bases.lag_weights.shape[2]))
    for j in range(len(terms)):
        for slot, term in enumerate(terms[j]):
            for side in range(1 if bases.variables[term, 1] == NO_VARIABLE else 2):
                for lag, weight in enumerate(bases.lag_weights[term, side]):
                    for t in range(0 if term == EMPTY or weight == 0 else len(out)):
                        slope = of_values[t, j] * slopes[j, slot, t, side]
                        out[t, bases.variables[term, side], lag] += weight * slope
    return out
