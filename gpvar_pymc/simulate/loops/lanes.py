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
from gpvar_pymc.numerics.jit import jit, jit_in_place
from gpvar_pymc.numerics.saturation import saturate
from gpvar_pymc.numerics.volatility.responsive.signals import BOUND


@jit
def saturate_lags(
    ring: np.ndarray,
    order: np.ndarray,
    ranges: Ranges,
    in_levels: np.ndarray,
    drift: np.ndarray,
    lags: np.ndarray,
    added: np.ndarray,
) -> None:
    """Fill in the (G, M, p, n) saturated ``lags``, and the (G, M, n) variance that they add.

    Nearly all lags are ordinary, and are just copied. The others are handed to ``saturate``.
    """
    groups, variables, count, lanes = lags.shape
    excess, values = np.empty(lanes), np.empty(lanes)
    odd_lanes = np.empty(lanes, np.intp)
    odd_lags, odd_added = np.empty((lanes, 1, count)), np.empty((lanes, 1))
    for k in range(variables):
        low, high, step, spread = ranges
        own = slice(k, k + 1)
        own_ranges = Ranges(low[own], high[own], step[own], spread[own])
        lowest, highest, mean_change = low[k], high[k], drift[k]
        differenced = 1 if in_levels[k] else 0
        for g in range(groups):
            for i in range(lanes):
                excess[i] = values[i] = added[g, k, i] = 0.0
            for lag in range(count):
                row = order[lag]
                for i in range(lanes):
                    lags[g, k, lag, i] = ring[row, g, k, i]
            for lag in range(count - differenced):
                largest_step = step[k] if lag else np.inf
                for i in range(lanes):
                    value = lags[g, k, lag, i]
                    value -= differenced * (lags[g, k, lag + differenced, i] + mean_change)
                    jumps = abs(value - values[i]) > largest_step
                    excess[i] += 1.0 if (value < lowest) | (value > highest) | jumps else 0.0
                    values[i] = value

            odd = 0
            for i in range(lanes):
                if excess[i]:
                    odd_lanes[odd], odd_added[odd, 0] = i, 0.0
                    odd += 1
            if not odd:
                continue
            for m in range(odd):
                for lag in range(count):
                    odd_lags[m, 0, lag] = lags[g, k, lag, odd_lanes[m]]
            saturate(odd_lags[:odd], odd_added[:odd], own_ranges, in_levels[own], drift[own])
            for m in range(odd):
                added[g, k, odd_lanes[m]] = odd_added[m, 0]
                for lag in range(count):
                    lags[g, k, lag, odd_lanes[m]] = odd_lags[m, 0, lag]


@jit_in_place
def add_curves(
    means: np.ndarray,
    lags: np.ndarray,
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
    scratch : (3, n)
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
                        weight = weights[term, side, lag]
                        for i in range(lanes if weight else 0):
                            scratch[side, i] += weight * lags[g, k, lag, i]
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
            rate = 2 / (BOUND * constants[k, 2])
            for i in range(lanes):
                x = newest[g, k, i] - weight * second[g, k, i] - centre
                signals[g, k, i] = BOUND * (1 - 2 / (exp(rate * x) + 1)) - mean  # That is tanh.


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
