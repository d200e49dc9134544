"""Draws of gamma, and of each slot's term and grid point, with every coefficient integrated out.

These are the bodies of PyTensor Ops: each treats all M equations, and takes its randomness as an
argument. The last arguments of each are the fields of ``Regressions``.
"""

import math

import numpy as np

from gpvar_pymc.numerics.conjugate import pick
from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.processes.basis import EMPTY, RANK
from gpvar_pymc.numerics.processes.regressions import (
    Regressions,
    fill,
    log_evidence,
    times_transposed,
    whitened,
)
from gpvar_pymc.numerics.shrinkage.gram import factorise, solve_rows


@jit
def gamma_draw(
    current: np.ndarray,
    uniform: np.ndarray,
    values: np.ndarray,
    log_prior: np.ndarray,
    points: np.ndarray,
    *arrays: np.ndarray,
) -> np.ndarray:
    """Each equation's index among the ``values`` of gamma, drawn within a window around it.

    ``uniform`` is (M, 2). The window has three values, and holds the current one in a random place.
    """
    regressions, out = Regressions(*arrays), np.empty(len(current), np.int64)
    log_mass = np.empty(3)
    for j in range(len(current)):
        first = current[j] - int(3 * uniform[j, 0])
        for i in range(3):
            log_mass[i], k = -np.inf, first + i
            if 0 <= k < len(values):
                log_mass[i] = log_prior[j, k] + log_evidence(regressions, j, values[k], points[j])
        out[j] = first + pick(log_mass, uniform[j, 1])
    return out


@jit
def curve_draw(
    points: np.ndarray,
    uniform: np.ndarray,
    offered: np.ndarray,
    chance: np.ndarray,
    urn: np.ndarray,
    share: np.ndarray,
    log_prior: np.ndarray,
    gamma: np.ndarray,
    *arrays: np.ndarray,
) -> np.ndarray:
    """Draw each slot's term given its grid point, and then its grid point given the term.

    Parameters
    ----------
    points, uniform : (M, slots, 2)
    offered, chance : (M, N) and (N,)
        An equation weighs the terms that it holds, and those whose uniform number in ``offered``
        is below their ``chance``. Dividing by that chance keeps the draw exact.
    urn, share : (N,) and (1,)
        The prior of the terms, as ``CurveTerms`` has it.
    log_prior : (G,)
        Of the grid points.
    """
    regressions, points = Regressions(*arrays), points.copy()
    urn, (variables, slots, _) = urn.copy(), points.shape
    for j in range(variables):
        for slot in range(slots):
            urn[points[j, slot, 0]] += 1

    for j in range(variables):
        terms, place = _candidates(points[j], offered[j], chance)
        projected = _project(regressions, j, gamma[j], terms, points[j, :0])
        of_terms, of_grid = np.empty(len(terms) + 1), np.empty(len(log_prior))
        for slot in range(slots):
            urn[points[j, slot, 0]] -= 1
            points[j, slot, 0] = EMPTY
            grams = _given_the_others(projected, points[j], place, regressions.curve_sd)

            of_terms[-1] = math.log1p(-share[0]) + math.log(urn[EMPTY + 1 :].sum())
            for i, term in enumerate(terms):
                held = False
                for other in range(slots):
                    held |= points[j, other, 0] == term
                of_terms[i] = math.log(share[0] * urn[term] / (1.0 if held else chance[term]))
                of_terms[i] += _log_factor(grams[i], regressions.curve_sd[term, points[j, slot, 1]])
            i = pick(of_terms, uniform[j, slot, 0])
            term = terms[i] if i < len(terms) else EMPTY

            for point in range(len(log_prior)):
                of_grid[point] = log_prior[point]
                if term != EMPTY:
                    of_grid[point] += _log_factor(grams[i], regressions.curve_sd[term, point])
            points[j, slot, 0], points[j, slot, 1] = term, pick(of_grid, uniform[j, slot, 1])
            urn[term] += 1
    return points


@jit
def _candidates(
    points: np.ndarray, offered: np.ndarray, chance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The terms to weigh, and every term's place among them."""
    terms, place, count = np.empty(len(chance), np.int64), np.empty(len(chance), np.int64), 0
    for term in range(EMPTY + 1, len(chance)):
        wanted = offered[term] < chance[term]
        for slot in range(len(points)):
            wanted |= points[slot, 0] == term
        if wanted:
            terms[count], place[term], count = term, count, count + 1
    return terms[:count], place


@jit
def _project(
    regressions: Regressions, j: int, gamma: float, terms: np.ndarray, no_slots: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The candidates' functions and the target as rows, with the linear part integrated out.

    The inner product of two is then that of their rows in the first result, less that in the
    second. The third has it for each term's own functions and the target.
    """
    linear, _, lifted = whitened(regressions, j, gamma, no_slots)
    rows = np.empty((len(terms) * RANK + 1, len(lifted)))
    for i, term in enumerate(terms):
        for m in range(RANK):
            fill(rows[i * RANK + m], regressions.unit[j], regressions.columns[term, m], lifted)
    for t in range(len(lifted)):
        rows[-1, t], linear[-1, t] = linear[-1, t], 0.0
    factor = times_transposed(linear, linear)
    factorise(factor)
    solve_rows(factor, linear, len(linear) - 1)
    explained = times_transposed(rows, linear)

    grams = np.zeros((len(terms), RANK + 1, RANK + 1))
    _add_blocks(grams, rows, 1.0)
    _add_blocks(grams, explained, -1.0)
    return rows, explained, grams


@jit
def _given_the_others(
    projected: tuple, points: np.ndarray, place: np.ndarray, curve_sd: np.ndarray
) -> np.ndarray:
    """Each candidate's Gram matrix, with the curves in ``points`` integrated out as well."""
    rows, explained, grams = projected
    at, sd, size = np.empty(len(points) * RANK, np.int64), np.empty(len(points) * RANK), 0
    for slot in range(len(points)):
        term, point = points[slot, 0], points[slot, 1]
        for m in range(RANK if term != EMPTY else 0):
            at[size], sd[size], size = place[term] * RANK + m, curve_sd[term, point, m], size + 1
    if not size:
        return grams
    cross = times_transposed(_taken(rows, at[:size], sd), rows)
    overlap = times_transposed(_taken(explained, at[:size], sd), explained)
    factor = np.zeros((size + 1, size + 1))
    for i in range(size):
        for k in range(len(rows)):
            cross[i, k] -= overlap[i, k]
        for k in range(i + 1):
            factor[i, k] = cross[i, at[k]] * sd[k]
    factorise(factor)
    solve_rows(factor, cross, size)
    grams = grams.copy()
    _add_blocks(grams, cross.T.copy(), -1.0)
    return grams


@jit
def _taken(rows: np.ndarray, at: np.ndarray, factors: np.ndarray) -> np.ndarray:
    out = np.empty((len(at), rows.shape[1]))
    for i in range(len(at)):
        for t in range(rows.shape[1]):
            out[i, t] = factors[i] * rows[at[i], t]
    return out


@jit
def _add_blocks(grams: np.ndarray, rows: np.ndarray, sign: float) -> None:
    """Add to each term's lower triangle the inner products of its ``rows`` and the last one."""
    for i in range(len(grams)):
        for a in range(RANK + 1):
            first = i * RANK + a if a < RANK else len(rows) - 1
            for b in range(min(a + 1, RANK)):
                total, second = 0.0, i * RANK + b
                for t in range(rows.shape[1]):
                    total += rows[first, t] * rows[second, t]
                grams[i, a, b] += sign * total


@jit
def _log_factor(gram: np.ndarray, sd: np.ndarray) -> float:
    """The log Bayes factor of one curve against none."""
    scaled = np.empty((RANK + 1, RANK + 1))
    for a in range(RANK + 1):
        for b in range(min(a + 1, RANK)):
            scaled[a, b] = gram[a, b] * sd[b] * (sd[a] if a < RANK else 1.0)
    return factorise(scaled)
