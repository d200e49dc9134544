"""The sparse model's equations as weighted regressions, given h, omega and the curves' terms.

With v = exp(gamma lift), equation j is

    plain - v rest = (linear columns, some times v) b + v (the slots' functions) w + N(0, weight^-2)
"""

import math
from typing import NamedTuple

import numpy as np

from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.processes.basis import EMPTY, RANK
from gpvar_pymc.numerics.shrinkage.gram import factorise


class Regressions(NamedTuple):
    design: np.ndarray  # (P, T): the linear columns of all equations
    sd: np.ndarray  # (M, P): the prior sd of their coefficients; 0 for one that is not drawn
    scaled: np.ndarray  # (M, P): 1.0 where v multiplies the column
    plain: np.ndarray  # (M, T): y less the known terms that v leaves alone
    rest: np.ndarray  # (M, T): the known terms that v multiplies
    weight: np.ndarray  # (M, T): one over the error's sd; 0 at an excluded date
    lift: np.ndarray  # (M, T): half of h less its reference
    columns: np.ndarray  # of a ``TermTable``, as are the next two
    curve_sd: np.ndarray
    unit: np.ndarray


@jit
def whitened(
    regressions: Regressions, j: int, gamma: float, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Equation j's columns and then its target, as rows; their places among all; and weight v.

    ``points`` is (slots, 2): each slot's term and grid point. The linear columns are multiplied by
    their prior sd, so every coefficient's prior is standard normal.
    """
    design, sd, scaled, plain, rest, weight, lift, columns, curve_sd, unit = regressions
    linear, dates = design.shape
    lifted = np.empty(dates)
    for t in range(dates):
        lifted[t] = weight[j, t] * math.exp(gamma * lift[j, t]) if gamma else weight[j, t]
    rows = np.empty((linear + len(points) * RANK + 1, dates))
    places, size = np.empty(len(rows), np.int64), 0
    for k in range(linear):
        if sd[j, k] > 0:
            fill(rows[size], sd[j, k], design[k], lifted if scaled[j, k] else weight[j])
            places[size], size = k, size + 1
    for slot in range(len(points)):
        term, point = points[slot, 0], points[slot, 1]
        for m in range(RANK if term != EMPTY else 0):
            fill(rows[size], unit[j] * curve_sd[term, point, m], columns[term, m], lifted)
            places[size], size = linear + slot * RANK + m, size + 1
    for t in range(dates):
        rows[size, t] = weight[j, t] * plain[j, t] - lifted[t] * rest[j, t]
    places[size] = len(rows) - 1
    return rows[: size + 1], places[: size + 1], lifted


@jit
def fill(out: np.ndarray, factor: float, first: np.ndarray, second: np.ndarray) -> None:
    for t in range(len(first)):
        out[t] = factor * first[t] * second[t]


@jit
def times_transposed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Compiled once, since numba takes seconds over each call of BLAS."""
    return first @ second.T


@jit
def log_evidence(regressions: Regressions, j: int, gamma: float, points: np.ndarray) -> float:
    """With every coefficient integrated out, up to a term that is free of the last two."""
    rows, _, _ = whitened(regressions, j, gamma, points)
    gram = times_transposed(rows, rows)
    return -0.5 * gram[-1, -1] + factorise(gram)


@jit
def all_grams(regressions: Regressions, gamma: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(M, K + 1, K + 1): of the linear columns, every slot's, and the target."""
    linear, sd = len(regressions.design), regressions.sd
    size = linear + points.shape[1] * RANK + 1
    grams = np.zeros((len(points), size, size))
    for j in range(len(points)):
        rows, places, _ = whitened(regressions, j, gamma[j], points[j])
        gram, undo = times_transposed(rows, rows), np.empty(len(places))
        for i, place in enumerate(places):
            undo[i] = 1 / sd[j, place] if place < linear else 1.0
        for i, place in enumerate(places):
            for k, other in enumerate(places):
                grams[j, place, other] = gram[i, k] * undo[i] * undo[k]
    return grams
