"""The normal approximation to the n unknowns z, given all else (Chan, Poon and Zhu, 2023).

About a reference value of z, each error is taken to be linear in the unknowns, with the slopes of
the model's linear part, and to have the sd that it has there:

    error = error at the reference + slopes' (z - reference).

The negative log density is then a quadratic in z. An unknown enters only the errors of its own and
the next p dates, so its precision is banded. In a linear model the approximation is exact.
"""

from typing import NamedTuple

import numpy as np

from gpvar_pymc.data.panel import Panel, windows_of
from gpvar_pymc.numerics.depths import slope_of_felt
from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.saturation import saturated

# The step of a finite difference, in sds of the series.
_STEP = 1e-4


class Layout(NamedTuple):
    """Where the unknowns lie, as the compiled loops take it.

    Attributes
    ----------
    rows, is_depth, terms, weights
        As in ``Unknowns``.
    place : (T + p, m)
        Likewise, for the m series that have unknowns.
    first_row, last_row : (n,)
        No row outside this range has a density that depends on the unknown. Neither ever falls.
    first : (n,)
        The first unknown whose range overlaps with this one's.
    edges : (clusters + 1,)
        Where each run of unknowns with overlapping ranges begins, and where the last ends.
    """

    rows: np.ndarray
    is_depth: np.ndarray
    terms: np.ndarray
    weights: np.ndarray
    place: np.ndarray
    first_row: np.ndarray
    last_row: np.ndarray
    first: np.ndarray
    edges: np.ndarray


def columns_with_unknowns(panel: Panel) -> np.ndarray:
    """Return the (m,) positions of the series that have unknowns."""
    return np.flatnonzero(panel.unknowns.unseen.any(axis=0))


def lay_out(panel: Panel, memory: int) -> Layout:
    """Find the rows that each unknown reaches, if a value matters for ``memory`` rows after it."""
    unknowns = panel.unknowns
    first_row, last_row = unknowns.rows.copy(), unknowns.rows.copy()
    rows, series = np.nonzero(unknowns.unseen)
    place = unknowns.place[rows, series]
    value, term = np.nonzero(unknowns.weights[place])
    np.minimum.at(first_row, unknowns.terms[place[value], term], rows[value])
    np.maximum.at(last_row, unknowns.terms[place[value], term], rows[value])
    first_row = np.minimum.accumulate(first_row[::-1])[::-1]
    last_row = np.maximum.accumulate(last_row + memory).clip(max=len(panel.frame) - 1)
    arrays = (unknowns.rows, unknowns.is_depth, unknowns.terms, unknowns.weights)
    place = unknowns.place[:, columns_with_unknowns(panel)]
    first = np.searchsorted(last_row, first_row)
    edges = np.r_[np.flatnonzero(first == np.arange(len(first))), len(first)]
    return Layout(*map(np.ascontiguousarray, (*arrays, place, first_row, last_row, first, edges)))


class Slopes:
    """The derivatives of the errors in the m series that have unknowns, at a reference sample.

    They allow for the floors, and for the saturation of the lags. ``outside`` holds the (T + p, M)
    slopes of the prior that stands in for an equation in the rows that have none.
    """

    def __init__(self, panel: Panel, shadow: np.ndarray, outside: np.ndarray) -> None:
        self.panel, self.columns = panel, columns_with_unknowns(panel)
        self.is_above = (shadow > panel.floor)[:, self.columns]
        lag_is_above = windows_of(self.is_above, panel.lags)[:-1].swapaxes(0, 1)
        self.of_actual = self._of_saturation(panel.actual(shadow)) * lag_is_above[:, None]
        depths = windows_of((panel.actual(shadow) - shadow)[:, self.columns], panel.lags)[:-1]
        self.of_shadow = slope_of_felt(panel, depths, self.columns)
        self.without_equation = np.flatnonzero(~np.r_[np.zeros(panel.lags, bool), panel.included])
        self.outside = outside[self.without_equation]

    def _of_saturation(self, series: np.ndarray) -> np.ndarray:
        """Return the (m, p, T, p) derivatives of each saturated lag in each lag of its series."""
        lags = windows_of(series[:, self.columns], self.panel.lags)[:-1]
        steps = _STEP * np.eye(self.panel.lags)[:, None, None]
        before, after = (saturated(self.panel, x, self.columns)[0] for x in (lags, lags + steps))
        return np.ascontiguousarray((after - before).transpose(2, 3, 1, 0)) / _STEP

    def __call__(self, q: np.ndarray, b: np.ndarray, b_shadow: np.ndarray) -> np.ndarray:
        """Return the (m, M, T + p, p + 1) slopes of each row's errors on its values and lags.

        ``b_shadow`` is (M, p), with zeros for a series that has no floor.
        """
        n_lags, (n_rows, n_series) = self.panel.lags, self.panel.frame.shape
        out = np.zeros((len(self.columns), n_series, n_rows, n_lags + 1))
        for c, k in enumerate(self.columns):
            of_mean = b[:, k] @ self.of_actual[c].reshape(n_lags, -1)
            of_mean[k] += (b_shadow[k] * self.of_shadow[:, c]).ravel()
            out[c, :, n_lags:, 1:] = -of_mean.reshape(n_series, -1, n_lags)
            out[c, :, :, 0] = -q[:, k, None] * self.is_above[:, c]
            out[c][:, self.without_equation] = 0.0
            out[c, k, self.without_equation, 1] = -self.outside[:, k]
            out[c, k, :, 0] = 1.0
        return out


@jit
def normal_equations(
    layout: Layout, slopes: np.ndarray, errors: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the banded precision and the gradient, from the (T + p, M) errors and inverse sds."""
    n, width = len(layout.rows), 1
    for i in range(n):
        width = max(width, i + 1 - layout.first[i])
    precision, gradient, vector = np.zeros((n, width)), np.zeros(n), np.empty(width)
    start = stop = 0
    for row in range(len(errors)):
        # The unknowns from start up to stop reach this row.
        while start < n and layout.last_row[start] < row:
            start += 1
        while stop < n and layout.first_row[stop] <= row:
            stop += 1
        for j in range(errors.shape[1] if start < stop else 0):
            if not weight[row, j] > 0 or not _fill(vector, layout, slopes, row, j, start):
                continue
            for i in range(stop - start):
                scaled = weight[row, j] ** 2 * vector[i]
                gradient[start + i] += scaled * errors[row, j]
                for d in range(i + 1):
                    precision[start + i, d] += scaled * vector[i - d]
    return precision, gradient


@jit
def _fill(
    vector: np.ndarray, layout: Layout, slopes: np.ndarray, row: int, j: int, start: int
) -> bool:
    """Write one error's slopes on the unknowns from ``start`` on, and say if it has any."""
    vector[:] = 0.0
    has_any = False
    for c in range(len(slopes)):
        for lag in range(min(slopes.shape[3], row + 1)):
            place, slope = layout.place[row - lag, c], slopes[c, j, row, lag]
            if place == 0 or slope == 0:
                continue
            has_any = True
            for k in range(layout.terms.shape[1]):
                if layout.weights[place, k] != 0:
                    vector[layout.terms[place, k] - start] += slope * layout.weights[place, k]
    return has_any
