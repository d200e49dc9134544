"""Draws of gamma, and of each slot's term and grid point, with every coefficient integrated out.

These are the bodies of PyTensor Ops: each treats all M equations, and takes its randomness as an
argument. The last arguments of each are the fields of ``Regressions``.
"""

import math

import numpy as np

from gpvar_pymc.numerics.conjugate import pick
from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.processes.basis import EMPTY, RANK
from gpvar_pymc.numerics.processes.evidence import given_the_others, log_factor, project
from gpvar_pymc.numerics.processes.regressions import (
    Regressions,
    log_evidence,
)


@jit
def gamma_draw(
    uniform: np.ndarray,
    values: np.ndarray,
    log_prior: np.ndarray,
    points: np.ndarray,
    *arrays: np.ndarray,
) -> np.ndarray:
    """Each equation's index among the ``values`` of gamma."""
    regressions, out = Regressions(*arrays), np.empty(len(points), np.int64)
    log_mass = np.empty(len(values))
    for j in range(len(points)):
        for k, gamma in enumerate(values):
            log_mass[k] = log_prior[j, k] + log_evidence(regressions, j, gamma, points[j])
        out[j] = pick(log_mass, uniform[j])
    return out


@jit
def curve_draw(
    points: np.ndarray,
    uniform: np.ndarray,
    offered: np.ndarray,
    chance: np.ndarray,
    urn: np.ndarray,
    share: np.ndarray,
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
        The prior of the terms, as ``CurveTerms`` has it. The grid points are equally likely.
    """
    regressions, points = Regressions(*arrays), points.copy()
    urn, (variables, slots, _) = urn.copy(), points.shape
    curve_sd, work = regressions.curve_sd, np.empty((RANK + 1, RANK))
    for j in range(variables):
        for slot in range(slots):
            urn[points[j, slot, 0]] += 1

    for j in range(variables):
        terms, place = _candidates(points[j], offered[j], chance)
        projected = project(regressions, j, gamma[j], terms, points[j, :0])
        of_terms, of_grid = np.empty(len(terms) + 1), np.empty(curve_sd.shape[1])
        for slot in range(slots):
            urn[points[j, slot, 0]] -= 1
            points[j, slot, 0] = EMPTY
            grams = given_the_others(projected, points[j], place, curve_sd)

            of_terms[-1] = math.log1p(-share[0]) + math.log(urn[EMPTY + 1 :].sum())
            for i, term in enumerate(terms):
                held = False
                for other in range(slots):
                    held |= points[j, other, 0] == term
                of_terms[i] = math.log(share[0] * urn[term] / (1.0 if held else chance[term]))
                of_terms[i] += log_factor(grams, i, curve_sd, term, points[j, slot, 1], work)
            i = pick(of_terms, uniform[j, slot, 0])
            term = terms[i] if i < len(terms) else EMPTY

            for point in range(len(of_grid)):
                of_grid[point] = 0.0
                if term != EMPTY:
                    of_grid[point] += log_factor(grams, i, curve_sd, term, point, work)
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
