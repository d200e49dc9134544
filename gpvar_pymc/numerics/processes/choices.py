"""Draws of gamma, and of each slot's term and grid point, with every coefficient integrated out.

These are the bodies of PyTensor Ops: each treats all M equations, and takes its randomness as an
argument. ``points`` is (M, slots, 2): each slot's term and grid point.
"""

import math

import numpy as np

from gpvar_pymc.numerics.conjugate import pick
from gpvar_pymc.numerics.exponential import exp
from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.processes.basis import EMPTY, RANK
from gpvar_pymc.numerics.processes.evidence import given_the_others, log_factor
from gpvar_pymc.numerics.processes.regressions import Regressions, drawn_columns, weighted_gram
from gpvar_pymc.numerics.shrinkage.gram import log_evidence


@jit
def gamma_draw(
    uniform: np.ndarray,
    values: np.ndarray,
    log_prior: np.ndarray,
    points: np.ndarray,
    *arrays: np.ndarray,
) -> np.ndarray:
    """Each equation's index among the ``values`` of gamma. ``arrays`` is a ``Regressions``.

    A value that ``log_prior`` rules out costs nothing.
    """
    regressions, out = Regressions(*arrays), np.empty(len(points), np.int64)
    log_mass, terms = np.empty(len(values)), np.empty(points.shape[1], np.int64)
    sd = np.empty(len(regressions.design) + len(terms) * RANK)
    for j in range(len(points)):
        held = size = 0
        for k in drawn_columns(regressions.sd[j]):
            sd[size], size = regressions.sd[j, k], size + 1
        for slot in range(len(terms)):
            term, point = points[j, slot, 0], points[j, slot, 1]
            if term != EMPTY:
                terms[held], held = term, held + 1
                for m in range(RANK):
                    sd[size], size = regressions.curve_sd[term, point, m], size + 1
        possible = 0
        for k in range(len(values)):
            log_mass[k], possible = log_prior[j, k], possible + (log_prior[j, k] > -np.inf)
        for k, gamma in enumerate(values):
            if possible > 1 and log_mass[k] > -np.inf:
                gram = weighted_gram(regressions, j, gamma, terms[:held])
                log_mass[k] += log_evidence(gram, np.arange(size + 1), sd[:size])
        out[j] = pick(log_mass, uniform[j])
    return out


@jit
def curve_draw(
    points: np.ndarray,
    uniform: np.ndarray,
    terms: np.ndarray,
    chance: np.ndarray,
    urn: np.ndarray,
    share: np.ndarray,
    projected: np.ndarray,
    curve_sd: np.ndarray,
) -> np.ndarray:
    """Draw each slot's term given its grid point, and then its grid point given the term.

    Parameters
    ----------
    uniform : (M, slots, 2)
    terms, chance : (n,) and (N,)
        The candidates: every term that some equation holds, and each of the others with its
        ``chance``. Dividing the prior of a term that none holds by that keeps the draw exact.
    urn, share : (N,) and (1,)
        The prior of the terms, as ``CurveTerms`` has it. The grid points are equally likely.
    projected, curve_sd
        Of ``Candidates``, and of a ``TermTable``.
    """
    points, (variables, slots, _) = points.copy(), points.shape
    counts, place, total = _count(points, terms, urn)
    grams, known = np.empty((len(terms), RANK + 1, RANK)), np.empty((slots, 2), np.int64)
    variance, work = np.empty(RANK), np.empty((RANK + 1, RANK + 1))
    of_terms, of_grid = np.empty(len(terms) + 1), np.empty(curve_sd.shape[1])
    for j in range(variables):
        known[0, 0] = -1
        for slot in range(slots):
            term, point = points[j, slot, 0], points[j, slot, 1]
            counts[term], total = counts[term] - 1, total - (term != EMPTY)
            points[j, slot, 0] = EMPTY
            given_the_others(projected[j], points[j], place, curve_sd, known, grams)

            of_terms[-1] = math.log((1 - share[0]) * total / share[0])
            for i, term in enumerate(terms):
                for m in range(RANK):
                    variance[m] = curve_sd[term, point, m] ** 2
                weight = urn[term] + counts[term] if counts[term] else urn[term] / chance[term]
                of_terms[i] = math.log(weight) + log_factor(grams[i], variance, work)
            i = pick(of_terms, uniform[j, slot, 0])
            term = terms[i] if i < len(terms) else EMPTY

            for point in range(len(of_grid)):
                of_grid[point] = 0.0
                if term != EMPTY:
                    for m in range(RANK):
                        variance[m] = curve_sd[term, point, m] ** 2
                    of_grid[point] = log_factor(grams[i], variance, work)
            points[j, slot, 0], points[j, slot, 1] = term, pick(of_grid, uniform[j, slot, 1])
            counts[term], total = counts[term] + 1, total + (term != EMPTY)
    return points


@jit
def holders_draw(
    points: np.ndarray,
    uniform: np.ndarray,
    terms: np.ndarray,
    chance: np.ndarray,
    urn: np.ndarray,
    share: np.ndarray,
    projected: np.ndarray,
    curve_sd: np.ndarray,
) -> np.ndarray:
    """For each candidate in turn, draw which slots hold it, among all that hold no other term.

    The urn lets a term that several equations hold come and go only slowly, one slot at a time. But
    it ties the equations only through the number of such slots, so they can be drawn at once: that
    number first, from a convolution over the equations, and then each one's part of it.

    ``uniform`` is (n, M + 1), and the rest is as in ``curve_draw``.
    """
    points, (variables, slots, _) = points.copy(), points.shape
    counts, place, total = _count(points, terms, urn)
    grams = np.empty((variables, len(terms), RANK + 1, RANK))
    known, odds = np.full(points.shape, -1), math.log(share[0] / (1 - share[0]))
    # The bits of a subset mark the slots that hold the term. Row j of ``ways`` has the mass of each
    # number of them in the equations before j.
    mass, ways = np.empty((variables, 1 << slots)), np.empty((variables + 1, points.size // 2 + 1))
    of_number, of_subset = np.empty(ways.shape[1]), np.empty(1 << slots)
    sizes = np.zeros(1 << slots, np.int64)
    for subset in range(1, 1 << slots):
        sizes[subset] = sizes[subset >> 1] + (subset & 1)

    for i, term in enumerate(terms):
        total -= counts[term]
        ways[:], most = 0.0, 0
        ways[0, 0] = 1.0
        for j in range(variables):
            for slot in range(slots):
                if points[j, slot, 0] == term:
                    points[j, slot, 0] = EMPTY
            given_the_others(projected[j], points[j], place, curve_sd, known[j], grams[j])
            free = _weigh_subsets(grams[j, i], points[j], curve_sd[term], odds, mass[j])
            _convolve(ways[j, : most + 1], mass[j], sizes, ways[j + 1])
            most += free

        log_prior = 0.0
        for number in range(most + 1):
            of_number[number] = log_prior + math.log(ways[variables, number])
            weight = urn[term] + number if number else urn[term] / chance[term]
            log_prior += math.log(weight / (total + number))
        left = pick(of_number[: most + 1], uniform[i, variables])
        total += left
        for j in range(variables - 1, -1, -1):
            if not left:
                break
            for subset, size in enumerate(sizes):
                weight = mass[j, subset] * ways[j, left - size] if size <= left else 0.0
                of_subset[subset] = math.log(weight) if weight else -np.inf
            subset = pick(of_subset, uniform[i, j])
            left -= sizes[subset]
            for slot in range(slots):
                if subset >> slot & 1:
                    points[j, slot, 0] = term
    return points


@jit
def _count(
    points: np.ndarray, terms: np.ndarray, urn: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """The slots that hold each term, its place among the candidates, and the urn's whole weight."""
    counts, place, total = np.zeros(len(urn), np.int64), np.zeros(len(urn), np.int64), 0.0
    for j in range(len(points)):
        for slot in range(points.shape[1]):
            counts[points[j, slot, 0]] += 1
    for i, term in enumerate(terms):
        place[term] = i
    for term in range(EMPTY + 1, len(urn)):
        total += urn[term] + counts[term]
    return counts, place, total


@jit
def _weigh_subsets(
    gram: np.ndarray, points: np.ndarray, sd: np.ndarray, odds: float, mass: np.ndarray
) -> int:
    """The ``mass`` of a term in each subset of one equation's slots; returns how many are empty.

    Curves in one term add up to a single one, with the sum of their variances.
    """
    variance, work = np.empty(RANK), np.empty((RANK + 1, RANK + 1))
    taken, free, top = 0, 0, 0.0
    for slot in range(len(points)):
        taken |= (points[slot, 0] != EMPTY) << slot
        free += points[slot, 0] == EMPTY
    mass[0] = 0.0
    for subset in range(1, len(mass)):
        mass[subset] = -np.inf
        if not subset & taken:
            variance[:], mass[subset] = 0.0, 0.0
            for slot in range(len(points)):
                if subset >> slot & 1:
                    mass[subset] += odds
                    for m in range(RANK):
                        variance[m] += sd[points[slot, 1], m] ** 2
            mass[subset] += log_factor(gram, variance, work)
            top = max(top, mass[subset])
    for subset in range(len(mass)):
        mass[subset] = exp(mass[subset] - top)
    return free


@jit
def _convolve(before: np.ndarray, mass: np.ndarray, sizes: np.ndarray, out: np.ndarray) -> None:
    """Add one equation's subsets to the ways of holding each number, up to a factor."""
    top = 0.0
    for value in before:
        top = max(top, value)
    for subset, size in enumerate(sizes):
        if mass[subset]:
            weight, later = mass[subset] / top, out[size:]
            for number in range(len(before)):
                later[number] += weight * before[number]
