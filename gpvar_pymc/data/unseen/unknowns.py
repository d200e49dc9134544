"""The unknowns that complete the data, and the linear map from them to the whole series.

A value of the series is one of four kinds:

    seen        it is in the data;
    censored    it is at its floor, and its shadow is the floor less a positive unknown;
    free        it is missing, and is an unknown itself;
    tied        it is missing, and follows from the free values and a sum that was published.

A quarterly value is such a sum. So is the change across a gap, in a series that is fitted as the
change of a level which is published again afterwards. Each sum fixes the value that has its largest
weight, which is in no other sum. So the constraints hold exactly, for any values of the unknowns.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpvar_pymc.data.transforms.originals import Originals
from gpvar_pymc.data.transforms.recipes import RECIPES, forward, span
from gpvar_pymc.data.unseen.floors import Floors
from gpvar_pymc.data.unseen.quarters import WEIGHTS, Quarters


class Tie(NamedTuple):
    """A published ``total`` of one series' values in these ``rows``, with these ``weights``."""

    series: int
    rows: np.ndarray
    weights: np.ndarray
    total: float


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The n unknowns of a data set, in the order of their rows.

    The whole series are ``base`` plus ``spread`` of the unknowns, in the data's units.

    Attributes
    ----------
    rows, series, is_depth : (n,)
        Each unknown's place in the data, and whether it is a shadow's depth below its floor.
    base : (rows, M)
        The series when every unknown is zero. It is NaN where a value is missing and stays so.
    place : (rows, M)
        The row of the next two tables for each value that is not seen, and 0 for any other.
    terms, weights : (values not seen + 1, k)
        The unknowns on which each such value depends, and its slopes on them.
    ties
        The published sums.
    """

    rows: np.ndarray
    series: np.ndarray
    is_depth: np.ndarray
    base: np.ndarray
    place: np.ndarray
    terms: np.ndarray
    weights: np.ndarray
    ties: list[Tie]

    @classmethod
    def find(
        cls,
        frame: pd.DataFrame,
        floors: Floors,
        quarters: Quarters,
        originals: Originals | None,
        imputes: bool,
    ) -> "Unknowns":
        """Lay out the unknowns of a clean frame. Its gaps are among them if it ``imputes``."""
        base, censored = floors.applied(frame.to_numpy()), floors.censored(frame)
        ties = _of_quarters(frame, quarters)
        summed = [name for name, kind in quarters.kinds.items() if kind != "last"]
        base[:, frame.columns.get_indexer(summed)] = np.nan
        if imputes:
            ties += _across_gaps(frame, originals or {}, [*floors.names, *quarters.names])
        is_free = np.isnan(base) & imputes
        is_unseen = is_free | censored
        base[is_free] = 0.0
        for tie in ties:
            is_free[tie.rows[tie.weights.argmax()], tie.series] = False

        rows, series = np.nonzero(is_free | censored)
        number = np.zeros(frame.shape, int)
        number[rows, series] = np.arange(len(rows))
        place = np.zeros(frame.shape, int)
        place[is_unseen] = 1 + np.arange(is_unseen.sum())
        shape = (1 + is_unseen.sum(), max([2, *(len(tie.rows) for tie in ties)]) - 1)
        terms, weights = np.zeros(shape, int), np.zeros(shape)
        terms[place[rows, series], 0] = np.arange(len(rows))
        weights[place[rows, series], 0] = np.where(censored[rows, series], -1.0, 1.0)
        for tie in ties:
            is_other = np.arange(len(tie.rows)) != tie.weights.argmax()
            cell, largest = (tie.rows[tie.weights.argmax()], tie.series), tie.weights.max()
            base[cell] = tie.total / largest
            terms[place[cell], : is_other.sum()] = number[tie.rows[is_other], tie.series]
            weights[place[cell], : is_other.sum()] = -tie.weights[is_other] / largest
        return cls(rows, series, censored[rows, series], base, place, terms, weights, ties)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def unseen(self) -> np.ndarray:
        """The (rows, M) marks of the values that depend on the unknowns."""
        return self.place > 0

    @property
    def move_the_lags(self) -> bool:
        """Whether any value is imputed. Under floors alone, all equations' lags are still known."""
        return not self.is_depth.all()

    def by_place(self, values: Any) -> Any:
        """Return what (..., n) unknowns, in an array or a tensor, add to each value not seen."""
        return (values[..., self.terms] * self.weights).sum(axis=-1)

    def spread(self, values: Any) -> Any:
        """Return the same as (..., rows, M), with zeros for the values that are seen."""
        return self.by_place(values)[..., self.place]


def _of_quarters(frame: pd.DataFrame, quarters: Quarters) -> list[Tie]:
    """Return a tie for each quarterly value whose months all lie in the data."""
    ties = []
    for k, kind in zip(quarters.columns.tolist(), quarters.kinds.values(), strict=True):
        weights, values = WEIGHTS[kind], frame.iloc[:, k].to_numpy()
        for row in np.flatnonzero(~np.isnan(values)):
            if 1 < len(weights) <= row + 1:
                ties.append(Tie(k, row - np.arange(len(weights)), weights, values[row]))
    return ties


def _across_gaps(frame: pd.DataFrame, originals: Originals, left_out: list[str]) -> list[Tie]:
    """Return a tie for each run of missing changes that lies between two published levels."""
    ties = []
    for name, original in originals.items():
        if original is None or name in left_out:
            continue
        step, before = original.steps[-1], original.stages()[-2]
        recipe = RECIPES[step.name]
        if recipe.differences != 1 or recipe.base == "relative" or span(step.name, frame.index) > 1:
            continue
        lacking = frame[name].isna().to_numpy()
        for start, stop in np.flatnonzero(np.diff(np.r_[False, lacking, False])).reshape(-1, 2):
            around = np.arange(max(start - 1, 0), stop)
            for first, last in pairwise(around[before.iloc[around].notna()]):
                change = forward(step.name, before.iloc[[first, last]]).iloc[-1]
                # One change between two levels is missing only if the user has blanked it.
                if last - first > 1 and np.isfinite(change):
                    rows = np.arange(first + 1, last + 1)
                    total = step.shift * len(rows) + step.factor * change
                    ties.append(Tie(frame.columns.get_loc(name), rows, np.ones(len(rows)), total))
    return ties
