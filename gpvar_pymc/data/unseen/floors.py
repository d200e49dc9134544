"""The floors of series that cannot fall further, such as an interest rate at its lower bound.

Such a series is the larger of its floor and a *shadow* series. A value at or below the floor says
only that the shadow was no higher, so it is censored, as in a Tobit model.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gpvar_pymc.data import trends
from gpvar_pymc.data.checks import MIN_USABLE_ROWS, as_numbers
from gpvar_pymc.data.dates import following, from_to, label, lined_up
from gpvar_pymc.data.seasons import periods_per_year
from gpvar_pymc.support.arguments import position
from gpvar_pymc.support.wording import either, option

# A floor that is given by date is followed for at most so many periods after the sample.
_MOST_FUTURE_ROWS = 1000
# A series rests at its minimum if it stays within this many of its sds of it, for so many periods
# and years on end, while it moves by less than this share of its usual step.
_NEAR, _RESTING_PERIODS, _RESTING_YEARS, _STILL = 0.1, 8, 2, 0.25


class FloorWarning(UserWarning):
    """A series has rested at its minimum, and the model knows of no floor."""


@dataclass(frozen=True, eq=False)
class Floors:
    """The floors of F series.

    Attributes
    ----------
    names, columns
        Those series, and their (F,) positions among all, in increasing order.
    table : (rows, F)
        The floors from the data's first row on, in the data's units. They are minus infinity where
        there is none. The table may end before or after the data, and its last row holds for ever.
    """

    names: list[str]
    columns: np.ndarray
    table: np.ndarray

    @classmethod
    def checked(cls, wanted: Any, frame: pd.DataFrame) -> "Floors":
        """Read ``GPVAR``'s ``floor`` for a clean ``frame``."""
        if wanted is not None and not isinstance(wanted, Mapping | pd.DataFrame):
            raise TypeError(
                f"floor must name its series, as in floor={{{frame.columns[-1]!r}: 0.25}}; got "
                f"{wanted!r:.60}."
            )
        known, paths = list(frame.columns), {}
        for name, floor in ({} if wanted is None else wanted).items():
            column = position(name, known)
            paths[column] = _path(known[column], floor, frame.index)
        columns = np.array(sorted(paths), int)
        table = np.empty((max(map(len, paths.values()), default=1), len(columns)))
        for f, column in enumerate(columns):
            table[:, f] = np.pad(paths[column], (0, len(table) - len(paths[column])), "edge")
        floors = cls([known[column] for column in columns], columns, table)
        above = (frame[floors.names] > floors.at(np.arange(len(frame)))).sum()
        if (above < MIN_USABLE_ROWS).any():
            raise ValueError(
                f"{above.idxmin()!r} is above its floor at only {above.min()} dates, and the model "
                f"needs {MIN_USABLE_ROWS}. Give {option('floor')} in the units of the series as it "
                "is fitted."
            )
        return floors

    def __bool__(self) -> bool:
        return bool(self.names)

    def at(self, rows: np.ndarray) -> np.ndarray:
        """Return the (..., F) floors in the rows with these numbers, which may follow the data."""
        return self.table[np.minimum(rows, len(self.table) - 1)]

    def censored(self, frame: pd.DataFrame) -> np.ndarray:
        """Mark the (rows, M) values of the data that are at or below their floor."""
        marks = np.zeros(frame.shape, bool)
        marks[:, self.columns] = frame[self.names] <= self.at(np.arange(len(frame)))
        return marks

    def applied(self, values: np.ndarray, first_row: int = 0) -> np.ndarray:
        """Raise (..., rows, M) values in the data's units to their floors, in a copy.

        What has come back from standardised units within rounding of a floor is put exactly on it.
        """
        floor = self.at(first_row + np.arange(values.shape[-2]))
        chosen, raised = values[..., self.columns], values.copy()
        is_at_floor = (chosen <= floor) | np.isclose(chosen, floor, rtol=1e-12, atol=1e-12)
        raised[..., self.columns] = np.where(is_at_floor, floor, chosen)
        return raised

    @property
    def record(self) -> dict[str, Any]:
        """Each floor as plain values: a number, or a list by row that has None for no floor."""
        record: dict[str, Any] = {}
        for name, path in zip(self.names, self.table.T.tolist(), strict=True):
            values = [x if math.isfinite(x) else None for x in path]
            record[name] = values[0] if len(set(values)) == 1 else values
        return record

    @property
    def description(self) -> list[str]:
        """A phrase for each floor."""
        return [
            f"{name} has a floor " + ("by date" if isinstance(floor, list) else f"of {floor:g}")
            for name, floor in self.record.items()
        ]


def from_record(record: Mapping[str, Any], index: pd.Index) -> dict[str, Any]:
    """Turn a ``Floors.record`` back into ``GPVAR``'s ``floor``, given the data's clean dates."""
    floors = dict(record)
    for name, floor in record.items():
        if isinstance(floor, list):
            dates = index.append(following(index, max(len(floor) - len(index), 0)))
            values = [-np.inf if x is None else x for x in floor]
            floors[name] = pd.Series(values, dates[: len(floor)])
    return floors


def _path(name: str, floor: Any, index: pd.Index) -> np.ndarray:
    """Return one floor by row, up to its last change. Each value by date holds until the next."""
    if isinstance(floor, Real) and not isinstance(floor, bool) and math.isfinite(floor):
        return np.array([float(floor)])
    if not isinstance(floor, pd.Series | Mapping):
        raise TypeError(
            f"The floor of {name!r} must be a number, or a Series by date; got {floor!r:.60}."
        )
    given = as_numbers(pd.Series(floor, name=f"floor of {name}")).dropna()
    if not np.isfinite(given).any() or np.isposinf(given).any():
        raise ValueError(f"The floor of {name!r} needs finite values. Correct it, or leave it out.")
    given = given.set_axis(lined_up(given.index, index, f"The floor of {name!r}")).sort_index()
    if given.index[-1] > index[-1]:
        index = index.append(following(index, _MOST_FUTURE_ROWS))
    path = given.reindex(index, method="ffill").fillna(-np.inf).to_numpy()
    if not np.isfinite(path).any():
        raise ValueError(
            f"The floor of {name!r} begins at {label(given.index[0])}, long after the data. Check "
            "its dates."
        )
    changes = np.flatnonzero(path[1:] != path[:-1])
    return path[: changes.max(initial=-1) + 2]


def resting_note(frame: pd.DataFrame) -> str:
    """Name the first series that has plainly rested at its minimum; empty if none has.

    A series that grows is near its minimum for its first years, so one that trends does not count.
    """
    per_year = periods_per_year(frame.index) or 0
    shortest = max(_RESTING_PERIODS, round(_RESTING_YEARS * per_year))
    for name in frame.columns.difference(trends.trending(frame), sort=False):
        series = frame[name]
        is_near = (series <= series.min() + _NEAR * series.std()).to_numpy()
        runs = np.flatnonzero(np.diff(np.r_[False, is_near, False])).reshape(-1, 2)
        start, stop = runs[np.diff(runs).argmax()]
        spell = series.iloc[start:stop]
        is_still = spell.diff().abs().mean() < _STILL * series.diff().abs().mean()
        if len(spell) >= shortest and is_still:
            floor = _just_above(spell, series.std())
            cure = either(option("floor", {name: floor}), option("floor", f"{name}={floor:g}"))
            return (
                f"{name!r} rested at its minimum from {from_to(spell.index)}, and this model's "
                f"paths can go below that. If it has a floor, pass it: {cure}."
            )
    return ""


def _just_above(spell: pd.Series, sd: float) -> float:
    """Return a round number that nearly all the values of a spell at the floor do not exceed."""
    unit = 10.0 ** math.floor(math.log10(sd / 10)) / 2
    return float(f"{math.ceil(spell.quantile(0.85) / unit - 1e-9) * unit:.10g}")
