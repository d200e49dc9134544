"""Collapsed updates of the sparse model's discrete choices: gamma, and each slot's term and grid.

Every coefficient is integrated out, so each value is weighed by its prior times the equation's
marginal likelihood. That would cost too much for all the values, so only a random set of candidates
is weighed. The set holds the values in use, and each other one with a known selection probability.
Dividing a value's prior by that probability gives its conditional given the set, and so keeps the
posterior invariant (``steps/mean/candidates.py`` shows why).

These functions are the bodies of PyTensor Ops. Each treats all M equations, and takes its uniform
random numbers as an argument.
"""

import math

import numpy as np

from gpvar_pymc.numerics.curves.basis import EMPTY, GRID_POINT, RANK, TERM
from gpvar_pymc.numerics.curves.bayes_factors import NOT_CACHED, candidate_grams, log_bayes_factor
from gpvar_pymc.numerics.curves.regressions import Regressions, included_terms, weighted_gram
from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.monte_carlo.discrete import draw_categorical, shifted_update
from gpvar_pymc.numerics.shrinkage.gram import integrate_out, log_likelihood_of_factor


@jit
def gamma_draw(
    current: np.ndarray,
    uniform: np.ndarray,
    values: np.ndarray,
    log_prior: np.ndarray,
    slots: np.ndarray,
    *arrays: np.ndarray,
) -> np.ndarray:
    """Update each equation's gamma, the exponent with which volatility scales its mean.

    The move is the shifted update of Suwa (2024). It leaves invariant

        p(gamma_j | y, the rest), proportional to p(gamma_j) p(y_j | gamma_j, h, omega, slots),

    in which the linear coefficients and the curves' weights are integrated out. Returns the (M,)
    new indices into ``values``.

    Parameters
    ----------
    current, uniform : (M,)
        Each equation's present index into ``values``, and a uniform random number.
    values : (K,)
        The grid of gamma.
    log_prior : (M, K)
        The log of each value's prior over its selection probability. It is -inf for a value that is
        no candidate, which then costs nothing.
    slots : (M, slots, 2)
        Each slot's term and grid point.
    arrays
        The fields of a ``Regressions``.
    """
    regressions = Regressions(*arrays)
    out = np.empty(len(slots), np.int64)
    log_mass = np.empty(len(values))
    for j in range(len(slots)):
        terms, sd, _positions = included_terms(regressions, j, slots[j])
        candidate_count = 0
        for k in range(len(values)):
            log_mass[k] = log_prior[j, k]
            if log_prior[j, k] > -np.inf:
                candidate_count += 1
        for k, gamma in enumerate(values):
            if candidate_count > 1 and log_mass[k] > -np.inf:
                gram = weighted_gram(regressions, j, gamma, terms)
                matrix, start = integrate_out(gram, np.arange(len(sd) + 1), sd)
                log_mass[k] += log_likelihood_of_factor(matrix, start, len(sd))
        out[j] = shifted_update(log_mass, current[j], uniform[j])
    return out


@jit
def curve_draw(
    slots: np.ndarray,
    uniform: np.ndarray,
    candidates: np.ndarray,
    selection_probability: np.ndarray,
    urn: np.ndarray,
    marginal_grams: np.ndarray,
    basis_sd: np.ndarray,
) -> np.ndarray:
    """Draw each filled slot's term, and then every slot's grid point, by collapsed Gibbs sampling.

    The terms' prior is a Pólya urn (Blackwell and MacQueen, 1973) that all equations share. Let n_k
    be the number of other slots that include term k, and BF(k, g) the Bayes factor of a curve in
    that term at grid point g, given the equation's other curves. The two conditionals are

        p(term = k | g, the rest), proportional to (urn_k + n_k) BF(k, g),
        p(grid point = g | k, the rest), proportional to BF(k, g).

    Where n_k is 0, the first is also divided by k's selection probability. An empty slot draws its
    grid point from the uniform prior. No slot is filled or emptied here: ``inclusion_draw`` does
    that by an antithetic move, whose gain a fresh draw would undo. Returns the new slots.

    Parameters
    ----------
    slots, uniform : (M, slots, 2)
        Each slot's term and grid point, and a uniform random number for each.
    candidates : (n,)
        The candidate terms. They include every term that is in some slot.
    selection_probability : (N,)
        The probability with which a term in no slot was made a candidate.
    urn : (N,)
        The urn's initial weight on each term.
    marginal_grams : (M, n RANK + 1, n RANK + 1)
        The Gram matrices of ``regressions.marginal_grams``.
    basis_sd : (N, G, RANK)
        The prior sd of the basis coefficients, by term and grid point.
    """
    slots = slots.copy()
    equations, slot_count, _ = slots.shape
    grid_size = basis_sd.shape[1]
    counts, position, _ = urn_state(slots, candidates, urn)
    grams = np.empty((len(candidates), RANK + 1, RANK))
    cached_slots = np.empty((slot_count, 2), np.int64)
    variance = np.empty(RANK)
    work = np.empty((RANK + 1, RANK + 1))
    term_log_mass = np.empty(len(candidates))
    grid_log_mass = np.empty(grid_size)
    for j in range(equations):
        cached_slots[0, TERM] = NOT_CACHED
        for slot in range(slot_count):
            term, point = slots[j, slot, TERM], slots[j, slot, GRID_POINT]
            if term == EMPTY:
                slots[j, slot, GRID_POINT] = int(uniform[j, slot, GRID_POINT] * grid_size)
                continue
            counts[term] -= 1
            slots[j, slot, TERM] = EMPTY
            candidate_grams(marginal_grams[j], slots[j], position, basis_sd, cached_slots, grams)

            for i, term in enumerate(candidates):
                for m in range(RANK):
                    variance[m] = basis_sd[term, point, m] ** 2
                if counts[term] > 0:
                    weight = urn[term] + counts[term]
                else:
                    weight = urn[term] / selection_probability[term]
                term_log_mass[i] = math.log(weight) + log_bayes_factor(grams[i], variance, work)
            chosen = draw_categorical(term_log_mass, uniform[j, slot, TERM])
            term = candidates[chosen]
            slots[j, slot, TERM] = term
            counts[term] += 1

            for point in range(grid_size):
                for m in range(RANK):
                    variance[m] = basis_sd[term, point, m] ** 2
                grid_log_mass[point] = log_bayes_factor(grams[chosen], variance, work)
            slots[j, slot, GRID_POINT] = draw_categorical(
                grid_log_mass, uniform[j, slot, GRID_POINT]
            )
    return slots


@jit
def urn_state(
    slots: np.ndarray, candidates: np.ndarray, urn: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Count what the (M, slots, 2) ``slots`` have drawn from the Pólya urn.

    Returns the (N,) number of slots that include each term; the (N,) position of each term among
    the ``candidates``; and the urn's total weight, which is its initial one plus 1 for each filled
    slot.
    """
    counts = np.zeros(len(urn), np.int64)
    for j in range(len(slots)):
        for slot in range(slots.shape[1]):
            counts[slots[j, slot, TERM]] += 1
    position = np.zeros(len(urn), np.int64)
    for i, term in enumerate(candidates):
        position[term] = i
    total = 0.0
    for term in range(EMPTY + 1, len(urn)):
        total += urn[term] + counts[term]
    return counts, position, total
