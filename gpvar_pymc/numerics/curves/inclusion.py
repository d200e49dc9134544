"""A blocked update of one term's inclusion indicators, in all equations at once.

The prior of a slot is a spike and slab. With the probability 1 - share it is empty, and otherwise
its term comes from a Pólya urn (Blackwell and MacQueen, 1973) that all equations share. The urn
favours a term that is in use, so one slot at a time a term would enter or leave the model slowly.

Fix a term k, and call a slot free if it includes no other term. Let A_j be the set of equation j's
free slots that include k, and n the number of those slots in all equations. With every coefficient
integrated out, and given the grid points and the other slots,

    p(A_1, ..., A_M) is proportional to prior(n) w_1(A_1) ... w_M(A_M),

    w_j(A) = (share / (1 - share))^|A| BF_j(A),
    prior(n) = the product over i = 0, ..., n - 1 of (urn_k + i) / (total + i).

BF_j(A) is the Bayes factor of those curves against none, and ``total`` is the urn's weight without
them. The equations are tied only through n. So a forward pass convolves the w_j to find the
marginal distribution of n; n moves by the shifted update of Suwa (2024), which leaves that
distribution invariant; and a backward pass draws A_M, ..., A_1 from their conditional given n.

A set of slots is stored as an integer, whose bit s is the inclusion indicator of slot s.
"""

import math

import numpy as np

from gpvar_pymc.numerics.curves.basis import EMPTY, GRID_POINT, RANK, TERM
from gpvar_pymc.numerics.curves.bayes_factors import NOT_CACHED, candidate_grams, log_bayes_factor
from gpvar_pymc.numerics.curves.choices import urn_state
from gpvar_pymc.numerics.exponential import exp
from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.monte_carlo.discrete import draw_categorical, shifted_update


@jit
def inclusion_draw(
    slots: np.ndarray,
    uniform: np.ndarray,
    candidates: np.ndarray,
    selection_probability: np.ndarray,
    urn: np.ndarray,
    marginal_grams: np.ndarray,
    basis_sd: np.ndarray,
    share: np.ndarray,
) -> np.ndarray:
    """For each candidate term in turn, update which slots include it. Returns the new slots.

    This is the body of a PyTensor Op, so it takes its random numbers as an argument.

    Parameters
    ----------
    slots : (M, slots, 2)
        Each slot's term and grid point.
    uniform : (candidates, M + 1)
        Uniform random numbers: one for each equation's set, and the last for the count n.
    candidates
        The candidate terms. They include every term that is in some slot.
    selection_probability : (N,)
        The probability with which a term in no slot was made a candidate. For n > 0, prior(n) is
        divided by it, which gives the conditional distribution given the set of candidates.
    urn : (N,)
        The urn's initial weight on each term.
    marginal_grams : (M, candidates RANK + 1, candidates RANK + 1)
        The Gram matrices of ``regressions.marginal_grams``.
    basis_sd : (N, G, RANK)
        The prior sd of the basis coefficients, by term and grid point.
    share : (1,)
        The prior probability that a slot is filled, which is the model's ``curve_share``.
    """
    slots = slots.copy()
    equations, slot_count, _ = slots.shape
    counts, position, total = urn_state(slots, candidates, urn)
    log_odds = math.log(share[0] / (1 - share[0]))
    grams = np.empty((equations, len(candidates), RANK + 1, RANK))
    cached_slots = np.full(slots.shape, NOT_CACHED)

    set_sizes = np.zeros(1 << slot_count, np.int64)
    for subset in range(1, len(set_sizes)):
        set_sizes[subset] = set_sizes[subset >> 1] + (subset & 1)
    # weights[j] is w_j. forward[j, n] sums the products of the w of the equations before j, over
    # all their sets with n slots in all. Each row of both is known only up to a factor.
    weights = np.empty((equations, len(set_sizes)))
    forward = np.empty((equations + 1, equations * slot_count + 1))
    count_log_mass = np.empty(forward.shape[1])
    set_log_mass = np.empty(len(set_sizes))

    for i, term in enumerate(candidates):
        # The forward pass takes the term out of each equation, and weighs the ways to put it back.
        total -= counts[term]
        forward[:] = 0.0
        forward[0, 0] = 1.0
        max_count = 0
        for j in range(equations):
            for slot in range(slot_count):
                if slots[j, slot, TERM] == term:
                    slots[j, slot, TERM] = EMPTY
            candidate_grams(
                marginal_grams[j], slots[j], position, basis_sd, cached_slots[j], grams[j]
            )
            free = _weigh_sets(grams[j, i], slots[j], basis_sd[term], log_odds, weights[j])
            _convolve(forward[j, : max_count + 1], weights[j], set_sizes, forward[j + 1])
            max_count += free

        log_prior = 0.0
        for n in range(max_count + 1):
            count_log_mass[n] = log_prior + math.log(forward[equations, n])
            urn_weight = urn[term] + n if n > 0 else urn[term] / selection_probability[term]
            log_prior += math.log(urn_weight / (total + n))
        count = shifted_update(count_log_mass[: max_count + 1], counts[term], uniform[i, equations])
        total += count

        # The backward pass shares that count out among the equations.
        remaining = count
        for j in range(equations - 1, -1, -1):
            if remaining == 0:
                break
            for subset, size in enumerate(set_sizes):
                mass = 0.0
                if size <= remaining:
                    mass = weights[j, subset] * forward[j, remaining - size]
                set_log_mass[subset] = -np.inf if mass == 0 else math.log(mass)
            subset = draw_categorical(set_log_mass, uniform[i, j])
            remaining -= set_sizes[subset]
            for slot in range(slot_count):
                if (subset >> slot) & 1:
                    slots[j, slot, TERM] = term
    return slots


@jit
def _weigh_sets(
    gram: np.ndarray, slots: np.ndarray, sd: np.ndarray, log_odds: float, out: np.ndarray
) -> int:
    """Write w(A) for every set A of one equation's slots into ``out``, scaled to a maximum of 1.

    ``gram`` is the term's part of ``candidate_grams``, and ``sd`` is (G, RANK). Several curves in
    one term add up to a single curve with the sum of their variances, so one Bayes factor serves a
    whole set. A set with an occupied slot gets 0. Returns the number of free slots.
    """
    variance = np.empty(RANK)
    work = np.empty((RANK + 1, RANK + 1))
    occupied = free = 0
    for slot in range(len(slots)):
        if slots[slot, TERM] == EMPTY:
            free += 1
        else:
            occupied |= 1 << slot

    # ``out`` holds logs until the end. The empty set comes first, and has w = 1.
    out[0] = 0.0
    largest = 0.0
    for subset in range(1, len(out)):
        if subset & occupied:
            out[subset] = -np.inf
            continue
        variance[:] = 0.0
        out[subset] = 0.0
        for slot in range(len(slots)):
            if (subset >> slot) & 1:
                out[subset] += log_odds
                for m in range(RANK):
                    variance[m] += sd[slots[slot, GRID_POINT], m] ** 2
        out[subset] += log_bayes_factor(gram, variance, work)
        largest = max(largest, out[subset])
    for subset in range(len(out)):
        out[subset] = exp(out[subset] - largest)
    return free


@jit
def _convolve(
    previous: np.ndarray, weights: np.ndarray, set_sizes: np.ndarray, out: np.ndarray
) -> None:
    """Extend the forward pass by one equation: out[n + |A|] += w(A) previous[n], for every set A.

    The result is divided by the largest element of ``previous``, to keep a long pass in range.
    """
    largest = 0.0
    for value in previous:
        largest = max(largest, value)
    for subset, size in enumerate(set_sizes):
        if weights[subset] != 0:
            weight = weights[subset] / largest
            shifted = out[size:]
            for n in range(len(previous)):
                shifted[n] += weight * previous[n]
