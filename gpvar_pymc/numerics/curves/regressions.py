"""The sparse model's equations as weighted regressions, given h, omega and the curves' terms.

With v as in ``volatility.ceilings``, equation j is

    plain - v rest = (linear columns, some times v) b + v (the slots' functions) w + N(0, weight^-2)
"""

from typing import NamedTuple

import numpy as np

from gpvar_pymc.numerics.curves.basis import RANK
from gpvar_pymc.numerics.exponential import exponentials
from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.linalg.cholesky import padded
from gpvar_pymc.numerics.linalg.tile import COLUMNS, ROWS, subtract_tile
from gpvar_pymc.numerics.shrinkage.gram import integrate_out
from gpvar_pymc.numerics.volatility.ceilings import scaling

# So many rows of the columns stay in the cache, however long the sample is.
_DATES_AT_ONCE = 128


class Regressions(NamedTuple):
    design: np.ndarray  # (P, T): the linear columns of all equations
    sd: np.ndarray  # (M, P): the prior sd of their coefficients; 0 for one that is not drawn
    scaled: np.ndarray  # (M, P): 1.0 where v multiplies the column
    plain: np.ndarray  # (M, T): y less the known terms that v leaves alone
    rest: np.ndarray  # (M, T): the known terms that v multiplies
    weight: np.ndarray  # (M, T): one over the error's sd; 0 at an excluded date
    lift: np.ndarray  # (M, T): h less its reference
    flatness: np.ndarray  # (1,)
    columns: np.ndarray  # of a ``TermTable``, as are the next two
    curve_sd: np.ndarray
    unit: np.ndarray


@jit
def weighted_gram(regressions: Regressions, j: int, gamma: float, terms: np.ndarray) -> np.ndarray:
    """Of equation j's linear columns with a prior sd, these terms' functions, and its target.

    It is an upper triangle, padded with zeros. This is the only work that grows with the dates.
    """
    design, sd, scaled, plain, rest, weight, lift, flatness, columns, _, unit = regressions
    linear = drawn_columns(sd[j])
    last = len(linear) + len(terms) * RANK
    size, dates = padded(last + 1), design.shape[1]
    gram, rows = np.zeros((size, size)), np.zeros((min(dates, _DATES_AT_ONCE), size))
    for first in range(0, dates, _DATES_AT_ONCE):
        stop = min(first + _DATES_AT_ONCE, dates)
        of_plain = weight[j, first:stop]
        lifted = exponentials(lift[j, first:stop], -gamma)
        for t in range(stop - first):
            lifted[t] = of_plain[t] * scaling(lifted[t], flatness[0])
            rows[t, last] = of_plain[t] * plain[j, first + t] - lifted[t] * rest[j, first + t]
        for i, k in enumerate(linear):
            _fill(rows, i, 1.0, design[k, first:stop], lifted if scaled[j, k] else of_plain)
        for i in range(len(terms) * RANK):
            function = columns[terms[i // RANK], i % RANK, first:stop]
            _fill(rows, len(linear) + i, unit[j], function, lifted)
        for k in range(0, last + 1, COLUMNS):
            for i in range(0, min(k + COLUMNS, last + 1), ROWS):
                subtract_tile(gram, rows, rows, i, k, 0, stop - first)
    for i in range(size):
        for k in range(size):
            gram[i, k] = -gram[i, k]
    return gram


@jit
def drawn_columns(sd: np.ndarray) -> np.ndarray:
    """The places of one equation's linear columns whose coefficients are drawn."""
    places, size = np.empty(len(sd), np.int64), 0
    for k in range(len(sd)):
        if sd[k] > 0:
            places[size], size = k, size + 1
    return places[:size]


@jit
def _fill(rows: np.ndarray, k: int, factor: float, first: np.ndarray, second: np.ndarray) -> None:
    for t in range(len(first)):
        rows[t, np.uintp(k)] = factor * first[t] * second[t]


class Candidates:
    """Each equation's Gram matrix with some ``terms``, whichever of them it holds."""

    def __init__(self, regressions: Regressions, gamma: np.ndarray, terms: np.ndarray) -> None:
        self.regressions, self.terms = regressions, terms
        self.raw = [weighted_gram(regressions, j, x, terms) for j, x in enumerate(gamma)]

    def projected(self) -> np.ndarray:
        """(M, n RANK + 1, n RANK + 1): of their functions and the target, with b integrated out."""
        size = len(self.terms) * RANK + 1
        grams = np.empty((len(self.raw), size, size))
        for raw, sd, out in zip(self.raw, self.regressions.sd, grams, strict=True):
            _project(raw, sd, out)
        return grams

    def held(self, points: np.ndarray) -> np.ndarray:
        """(M, K + 1, K + 1): of the linear columns, every slot's times their sd, and the target.

        ``points`` is (M, slots, 2): each slot's term and grid point.
        """
        sd, curve_sd = self.regressions.sd, self.regressions.curve_sd
        size = sd.shape[1] + points.shape[1] * RANK + 1
        grams = np.zeros((len(points), size, size))
        for j, raw in enumerate(self.raw):
            _gather(raw, sd[j], self.terms, points[j], curve_sd, grams[j])
        return grams


@jit
def _project(raw: np.ndarray, sd: np.ndarray, out: np.ndarray) -> None:
    linear = drawn_columns(sd)
    scales = np.empty(len(linear))
    for i, k in enumerate(linear):
        scales[i] = sd[k]
    matrix, start = integrate_out(raw, np.arange(len(linear) + len(out)), scales)
    for i in range(len(out)):
        for k in range(i, len(out)):
            out[i, k] = out[k, i] = matrix[start + i, start + k]


@jit
def _gather(
    raw: np.ndarray,
    sd: np.ndarray,
    terms: np.ndarray,
    points: np.ndarray,
    curve_sd: np.ndarray,
    out: np.ndarray,
) -> None:
    linear = drawn_columns(sd)
    source, place = np.empty(len(out), np.uintp), np.empty(len(out), np.uintp)
    scale, size = np.ones(len(out)), len(linear)
    for i, k in enumerate(linear):
        source[i], place[i] = i, k
    for slot in range(len(points)):
        for i, term in enumerate(terms):
            for m in range(RANK if term == points[slot, 0] else 0):
                source[size], place[size] = len(linear) + i * RANK + m, len(sd) + slot * RANK + m
                scale[size], size = curve_sd[term, points[slot, 1], m], size + 1
    source[size], place[size] = len(linear) + len(terms) * RANK, len(out) - 1
    for i in range(size + 1):
        for k in range(size + 1):
            value = raw[min(source[i], source[k]), max(source[i], source[k])]
            out[place[i], place[k]] = value * scale[i] * scale[k]
