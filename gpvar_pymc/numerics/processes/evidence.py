"""The Bayes factor of one more curve in an equation, for many candidate terms at once."""

import math
from typing import NamedTuple

import numpy as np

from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.processes.basis import EMPTY, RANK
from gpvar_pymc.numerics.processes.regressions import (
    Regressions,
    fill,
    times_transposed,
    whitened,
)
from gpvar_pymc.numerics.shrinkage.gram import factorise, solve_rows


class Projected(NamedTuple):
    """n candidates' functions and the target, with the linear part integrated out.

    The inner product of two is that of their ``rows``, less that of their rows of ``explained``.
    """

    rows: np.ndarray  # (n RANK + 1, T)
    explained: np.ndarray
    grams: np.ndarray  # (n, RANK + 1, RANK): of each term's own functions, and with the target
    products: np.ndarray  # (n, RANK, n RANK + 1): with all the rows, for the terms that are known
    known: np.ndarray  # (n,)


@jit
def project(
    regressions: Regressions, j: int, gamma: float, terms: np.ndarray, no_slots: np.ndarray
) -> Projected:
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

    grams, products = (
        np.zeros((len(terms), RANK + 1, RANK)),
        np.empty((len(terms), RANK, len(rows))),
    )
    _add_blocks(grams, rows, 1.0)
    _add_blocks(grams, explained, -1.0)
    return Projected(rows, explained, grams, products, np.zeros(len(terms), np.bool_))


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
def given_the_others(
    projected: Projected, points: np.ndarray, place: np.ndarray, curve_sd: np.ndarray
) -> np.ndarray:
    """Each candidate's Gram matrix, with the curves in ``points`` integrated out as well."""
    rows, explained, grams, products, known = projected
    cross, size = np.empty((len(points) * RANK, len(rows))), 0
    at, sd = np.empty(len(cross), np.int64), np.empty(len(cross))
    for slot in range(len(points)):
        term = points[slot, 0]
        if term == EMPTY:
            continue
        i = place[term]
        if not known[i]:
            whole = times_transposed(rows[i * RANK : (i + 1) * RANK], rows)
            linear = times_transposed(explained[i * RANK : (i + 1) * RANK], explained)
            known[i] = True
            for m in range(RANK):
                for k in range(len(rows)):
                    products[i, m, k] = whole[m, k] - linear[m, k]
        for m in range(RANK):
            at[size], sd[size] = i * RANK + m, curve_sd[term, points[slot, 1], m]
            for k in range(len(rows)):
                cross[size, k] = sd[size] * products[i, m, k]
            size += 1

    factor = np.zeros((size + 1, size + 1))
    for i in range(size):
        for k in range(i + 1):
            factor[i, k] = cross[i, at[k]] * sd[k]
    factorise(factor)
    solve_rows(factor, cross, size)
    grams = grams.copy()
    for i in range(len(grams)):
        for k in range(size):
            for b in range(RANK):
                value = cross[k, i * RANK + b]
                grams[i, RANK, b] -= value * cross[k, len(rows) - 1]
                for a in range(RANK):
                    grams[i, b, a] -= value * cross[k, i * RANK + a]
    return grams


@jit
def log_factor(
    grams: np.ndarray, i: int, sd: np.ndarray, term: int, point: int, work: np.ndarray
) -> float:
    """Of candidate i against no curve: ``gram.factorise``, in loops short enough to unroll."""
    squares, product = 0.0, 1.0
    for k in range(RANK):
        total = grams[i, k, k] * sd[term, point, k] ** 2
        for m in range(k):
            total -= work[k, m] ** 2
        pivot = math.sqrt(1 + max(total, 0.0))
        for a in range(k + 1, RANK + 1):
            total = grams[i, a, k] * sd[term, point, k] * (sd[term, point, a] if a < RANK else 1.0)
            for m in range(k):
                total -= work[a, m] * work[k, m]
            work[a, k] = total / pivot
        squares, product = squares + work[RANK, k] ** 2, product * pivot
    return 0.5 * squares - math.log(product)
