"""The compiled loops over lanes, which are paths that share a posterior draw.

An array holds G groups of n lanes, with the lanes on its last axis. Every innermost loop runs along
that axis without a branch, so that the compiler turns it into vector instructions. The lags are a
(p, G, M, n) ring, and the (p,) ``order`` says which of its rows holds each lag, the newest first.
"""

import math

import numpy as np

from gpvar_pymc.data.ordinary import Ranges
from gpvar_pymc.numerics.curves.basis import (
    EMPTY,
    NO_VARIABLE,
    RANK,
    Bases,
    fading,
    into_interval,
    polynomials,
)
from gpvar_pymc.numerics.exponential import exp
from gpvar_pymc.numerics.jit import jit_in_place
from gpvar_pymc.numerics.saturation import ADDED_SD, MAX_ADDED_SD, STEP_WIDTH, VALUE_WIDTH
from gpvar_pymc.numerics.volatility.responsive.signals import BOUND

# A loop over a multiple of this many lanes leaves none over, to be done one at a time.
WHOLE_VECTORS = 16


@jit_in_place
def copy_lags(
    lags: np.ndarray,
    pending: np.ndarray,
    ring: np.ndarray,
    order: np.ndarray,
    new_lags: int,
    ranges: Ranges,
    in_levels: np.ndarray,
    drift: np.ndarray,
) -> None:
    """Copy so many of the newest lags into the (G, M, p, n) ``lags``, in the rows of the ring.

    Where a value or the step to it is not ordinary, its series may saturate until that lag is gone,
    and must then be put right once more. The (G, M, n) ``pending`` gets that number of periods.
    At the oldest lags a series in levels may be marked needlessly, which changes no result.
    """
    groups, variables, count, lanes = lags.shape
    for lag in range(new_lags - 1, -1, -1):
        row, older = order[lag], order[min(lag + 1, count - 1)]
        oldest, periods = order[min(lag + 2, count - 1)], count - lag + 1
        for g in range(groups):
            for k in range(variables):
                low, high, max_step = ranges.low[k], ranges.high[k], ranges.step[k]
                differenced, mean_change = 1.0 if in_levels[k] else 0.0, drift[k]
                for i in range(lanes):
                    x, before = ring[row, g, k, i], ring[older, g, k, i]
                    lags[g, k, row, i] = x
                    value = x - differenced * (before + mean_change)
                    before -= differenced * (ring[oldest, g, k, i] + mean_change)
                    is_odd = (value < low) | (value > high) | (abs(value - before) > max_step)
                    pending[g, k, i] = periods if is_odd else pending[g, k, i]


@jit_in_place
def saturate_pending(
    lags: np.ndarray,
    pending: np.ndarray,
    added: np.ndarray,
    ring: np.ndarray,
    order: np.ndarray,
    ranges: Ranges,
    in_levels: np.ndarray,
    drift: np.ndarray,
    odd_lanes: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Saturate the few ``lags`` that are ``pending``, and set the (G, M, n) variance ``added``.

    The formulas are those of ``numerics.saturation``. The lanes that need them are listed in the
    (n,) ``odd_lanes``, and are packed side by side in the (4, n) ``scratch``.
    """
    groups, variables, count, lanes = lags.shape
    raw, newer, result, squares = 0, 1, 2, 3  # The rows of the scratch space.
    for g in range(groups):
        for k in range(variables):
            odd = 0
            for i in range(lanes):
                odd_lanes[np.uintp(odd)] = i
                odd += pending[g, k, i] > 0
            if not odd:
                continue
            low, high, max_step = ranges.low[k], ranges.high[k], ranges.step[k]
            width, differenced = VALUE_WIDTH * ranges.spread[k], 1 if in_levels[k] else 0
            padded = min(lanes, -(-odd // WHOLE_VECTORS) * WHOLE_VECTORS)
            for m in range(padded):
                scratch[raw, m] = scratch[newer, m] = scratch[result, m] = scratch[squares, m] = 0.0
            for lag in range(count - differenced):
                row, out = order[lag], order[lag + differenced]
                for m in range(odd):
                    i = odd_lanes[m]
                    older = ring[out, g, k, i] + drift[k] if differenced else 0.0
                    scratch[raw, m] = ring[row, g, k, i] - older
                limit, weight = max_step if lag else np.inf, ADDED_SD / (lag + 1)
                for m in range(padded):
                    value = _soft_clip(scratch[raw, m], low, high, width)
                    step = value - scratch[newer, m]
                    scratch[result, m] += _soft_clip(step, -limit, limit, STEP_WIDTH * max_step)
                    scratch[newer, m] = value
                    cut = weight * (scratch[raw, m] - scratch[result, m])
                    scratch[squares, m] += cut * cut
                for m in range(odd):
                    i, value = odd_lanes[m], scratch[result, m]
                    # The older levels are rebuilt from the saturated changes.
                    level = lags[g, k, row, i] - value - drift[k]
                    lags[g, k, out, i] = level if differenced else value
            ceiling = MAX_ADDED_SD * ranges.spread[k]
            for m in range(odd):
                pending[g, k, odd_lanes[m]] -= 1
                added[g, k, odd_lanes[m]] = 1 / (1 / scratch[squares, m] + 1 / (ceiling * ceiling))


@jit_in_place
def _soft_clip(x: float, low: float, high: float, width: float) -> float:
    """Return x if it lies in [low, high], and otherwise a value less than ``width`` outside."""
    end = low if x < low else high if x > high else x
    return end + width * _tanh((x - end) / width)


@jit_in_place
def _tanh(x: float) -> float:
    """Return tanh(x), with an absolute error of 1e-16. Unlike numba's own, this vectorises."""
    return 1 - 2 / (exp(2 * x) + 1)


@jit_in_place
def add_curves(
    means: np.ndarray,
    lags: np.ndarray,
    order: np.ndarray,
    bases: Bases,
    inputs: tuple[np.ndarray, np.ndarray],
    slots: np.ndarray,
    terms: np.ndarray,
    coefficients: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Add each equation's curves, at the (G, M, p, n) saturated ``lags``, to the (G, M, n) means.

    Parameters
    ----------
    inputs
        The weights and constants that give each term's inputs, as in ``System.curve_inputs``.
    slots : (G, M slots)
        The positions of each group's slots in the order of their terms, since equations that share
        a term can share its inputs.
    terms, coefficients : (G, M slots), (G, M slots, RANK)
        Each slot's term, and the coefficients of its basis functions.
    scratch : (4, n)
    """
    groups, variables, count, lanes = lags.shape
    weights, constants = inputs
    for g in range(groups):
        last_term = EMPTY
        for position in range(slots.shape[1]):
            slot = slots[g, position]
            term = terms[g, slot]
            if term == EMPTY:
                continue
            if term != last_term:
                last_term = term
                for side in range(2):
                    k, constant = bases.variables[term, side], constants[term, side]
                    for i in range(lanes):
                        scratch[side, i] = constant
                    for lag in range(count):
                        weight, row = weights[term, side, lag], order[lag]
                        for i in range(lanes if weight else 0):
                            scratch[side, i] += weight * lags[g, k, row, i]
                reach = bases.inverse_reach
                low_low, low_high = reach[term, 0, 0], reach[term, 0, 1]
                high_low, high_high = reach[term, 1, 0], reach[term, 1, 1]
                for i in range(lanes):
                    a, b = scratch[0, i], scratch[1, i]
                    if_low = low_high if b > 0 else low_low
                    if_high = high_high if b > 0 else high_low
                    scratch[2, i] = fading(if_high if a > 0 else if_low, a, b)
                    scratch[0, i], scratch[1, i] = into_interval(a), into_interval(b)

            # The basis functions' linear fits add up to one line.
            level = slope_a = slope_b = 0.0
            for m in range(RANK):
                level += coefficients[g, slot, m] * bases.linear_fit[term, m, 0]
                slope_a += coefficients[g, slot, m] * bases.linear_fit[term, m, 1]
                slope_b += coefficients[g, slot, m] * bases.linear_fit[term, m, 2]
            c = coefficients[g, slot]
            c0, c1, c2, c3, c4, c5 = c[0], c[1], c[2], c[3], c[4], c[5]
            is_pair = bases.variables[term, 1] != NO_VARIABLE
            j = slot * variables // slots.shape[1]
            for i in range(lanes):
                a, b = scratch[0, i], scratch[1, i]
                p0, p1, p2, p3, p4, p5 = polynomials(a, b, is_pair)
                curve = c0 * p0 + c1 * p1 + c2 * p2 + c3 * p3 + c4 * p4 + c5 * p5
                means[g, j, i] += scratch[2, i] * (curve - level - slope_a * a - slope_b * b)


@jit_in_place
def fill_signals(
    signals: np.ndarray, newest: np.ndarray, second: np.ndarray, constants: np.ndarray
) -> None:
    """Fill in the (G, M, n) signals of responsive volatility, given the two newest lags.

    The rows of the (M, 4) ``constants`` are those of ``Signals``: the weight of the second lag,
    which is 1 for a series in levels, and the input's centre, its robust sd and the signal's mean.
    """
    groups, variables, lanes = signals.shape
    for g in range(groups):
        for k in range(variables):
            weight, centre, mean = constants[k, 0], constants[k, 1], constants[k, 3]
            rate = 1 / (BOUND * constants[k, 2])
            for i in range(lanes):
                x = newest[g, k, i] - weight * second[g, k, i] - centre
                signals[g, k, i] = BOUND * _tanh(rate * x) - mean


@jit_in_place
def fill_scales(
    scales: np.ndarray, h: np.ndarray, inverse_ceiling: np.ndarray, added: np.ndarray
) -> None:
    """Fill in the errors' (G, M, n) scales. Their squares are those of ``Ceilings.variance``."""
    groups, variables, lanes = scales.shape
    for g in range(groups):
        for j in range(variables):
            inverse = inverse_ceiling[j]
            for i in range(lanes):
                scales[g, j, i] = math.sqrt(1 / (exp(-h[g, j, i]) + inverse) + added[g, j, i])


@jit_in_place
def advance_states(states: np.ndarray, laws: np.ndarray, noise: np.ndarray, h: np.ndarray) -> None:
    """Move the (2 M + 1, n) ``states`` on by a period, and add their part to the (G, M, n) ``h``.

    They are AR(1) processes that all the groups share, in the order of ``System.state_laws``.
    """
    groups, variables, lanes = h.shape
    for row in range(len(states)):
        mean, rho, sd = laws[row, 0], laws[row, 1], laws[row, 2]
        for i in range(lanes):
            states[row, i] = mean + rho * (states[row, i] - mean) + sd * noise[row, i]
    for g in range(groups):
        for j in range(variables):
            for i in range(lanes):
                h[g, j, i] += states[j, i] + states[2 * variables, i]


@jit_in_place
def add_errors(
    means: np.ndarray, intercepts: np.ndarray, scales: np.ndarray, shocks: np.ndarray
) -> None:
    """Turn the (G, M, n) ``scales`` into errors, and add those and the intercepts to ``means``.

    All the groups share the (M, n) ``intercepts``, and the ``shocks``, which have the scale 1.
    """
    groups, variables, lanes = means.shape
    for g in range(groups):
        for j in range(variables):
            for i in range(lanes):
                scales[g, j, i] *= shocks[j, i]
                means[g, j, i] += intercepts[j, i] + scales[g, j, i]


@jit_in_place
def add_differences(sums: np.ndarray, values: np.ndarray, weights: np.ndarray) -> None:
    """Add weighted sums over paths of each later group's (G, M, n) ``values`` less the first's.

    ``sums`` is (M, G - 1, k, histories), and ``weights`` is (k, paths). The lanes hold all the
    histories for each path in turn, and any more are ignored.
    """
    variables, shocks, rows, histories = sums.shape
    for j in range(variables):
        for s in range(shocks):
            for row in range(rows):
                for path in range(weights.shape[1]):
                    weight, first = weights[row, path], np.uintp(path * histories)
                    for t in range(histories):
                        i = first + np.uintp(t)  # numba need not check an unsigned index's sign.
                        sums[j, s, row, t] += weight * (values[s + 1, j, i] - values[0, j, i])
