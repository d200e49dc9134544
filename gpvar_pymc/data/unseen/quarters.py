"""Quarterly series in a monthly model. Each value is a weighted sum of months that are not seen.

A quarter's value stands in the row of its last month. The weights of a growth rate are those of
Mariano and Murasawa (2003), who take a quarter's level to be the geometric mean of its months'.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gpvar_pymc.data.dates import ends_quarter, is_quarterly, keeps_gaps, label, period_name
from gpvar_pymc.support.arguments import one_of, position
from gpvar_pymc.support.wording import either, option

# The weights on the quarter's last month and on the months before it.
WEIGHTS = {
    "growth": np.array([1, 2, 3, 2, 1]) / 3,
    "mean": np.array([1, 1, 1]) / 3,
    "sum": np.ones(3),
    "last": np.ones(1),
}
SPAN = max(map(len, WEIGHTS.values()))
# The data says little of what one month does that its neighbours do not. So the prior sd of a
# quarterly series' effects is multiplied by this, and no curve has such a series for an input.
MONTHS_SCALE = 0.4


@dataclass(frozen=True, eq=False)
class Quarters:
    """The K quarterly series: each one's kind by name, and their (K,) positions in that order."""

    kinds: dict[str, str]
    columns: np.ndarray

    @classmethod
    def checked(cls, wanted: Any, frame: pd.DataFrame) -> "Quarters":
        """Read ``GPVAR``'s ``quarterly`` for a ``frame`` whose dates are sorted."""
        known = list(frame.columns)
        if wanted is not None and not isinstance(wanted, Mapping):
            raise TypeError(
                f"quarterly must say how each series is tied to its months, as in quarterly="
                f"{{{known[0]!r}: 'growth'}}, or 'mean', 'sum' or 'last'; got {wanted!r:.60}."
            )
        asked = {position(name, known): kind for name, kind in (wanted or {}).items()}
        kinds = {known[k]: one_of("quarterly", asked[k], WEIGHTS) for k in sorted(asked)}
        if kinds:
            _check_dates(frame, list(kinds))
        for name in frame.columns.difference(list(kinds), sort=False):
            if is_quarterly(frame[name]):
                cure = either(option("quarterly", {name: "growth"}), f"--quarterly {name}=growth")
                raise ValueError(
                    f"Column {name!r} has one value a quarter, and the rows are months. Say how it "
                    f"is tied to them: {cure}, or mean, sum or last."
                )
        return cls(kinds, np.array(sorted(asked), int))

    def __bool__(self) -> bool:
        return bool(self.kinds)

    @property
    def names(self) -> list[str]:
        """The names of the quarterly series."""
        return list(self.kinds)

    @property
    def weights(self) -> np.ndarray:
        """The (K, SPAN) weights of each series' latest months, with the newest first."""
        table = np.zeros((len(self.kinds), SPAN))
        for row, kind in zip(table, self.kinds.values(), strict=True):
            row[: len(WEIGHTS[kind])] = WEIGHTS[kind]
        return table

    def aggregated(self, months: np.ndarray) -> np.ndarray:
        """Return (..., rows, M) values in which each quarterly series is as it would be published.

        Every row gets the quarter that ends with it. The first few are NaN, for want of months.
        """
        values, rows = months.copy(), months.shape[-2]
        for k, kind in zip(self.columns, self.kinds.values(), strict=True):
            first = len(WEIGHTS[kind]) - 1
            values[..., :first, k] = np.nan
            values[..., first:, k] = sum(
                weight * months[..., first - lag : rows - lag, k]
                for lag, weight in enumerate(WEIGHTS[kind])
            )
        return values

    def spread(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return the data with each quarterly value as the monthly one that would give it."""
        frame = frame.copy()
        for name, kind in self.kinds.items():
            frame[name] = frame[name].bfill(limit=2) / WEIGHTS[kind].sum()
        return frame

    def monthly_units(self, units: Mapping[str, str]) -> dict[str, str]:
        """Return the units of the monthly values, given those of the data."""
        monthly = dict(units)
        for name, kind in self.kinds.items():
            unit = units.get(name, "")
            if "a quarter earlier" in unit:
                monthly[name] = unit.replace("a quarter earlier", "a month earlier")
            elif kind in ("growth", "sum"):
                monthly[name] = f"a month's part of {unit}" if unit else "in a month"
        return monthly


def _check_dates(frame: pd.DataFrame, names: list[str]) -> None:
    """Raise unless the rows are months, and these series have their values at quarters' ends."""
    if period_name(frame.index) != "month" or keeps_gaps(frame):
        raise ValueError(
            f"{option('quarterly')} is for a table with a row for every month, and this one has "
            f"rows like {label(frame.index[0])}. "
            + either(
                "Join a monthly and a quarterly file with gv.read_data(first, second).",
                "Name a monthly file as well, and leave out --frequency and --gaps keep.",
            )
        )
    if len(names) == frame.shape[1]:
        raise ValueError(
            f"Every series is {option('quarterly')}, so nothing tells their months apart. Add a "
            "monthly series, or fit the quarters themselves."
        )
    for name in names:
        misplaced = frame[name].notna().to_numpy() & ~ends_quarter(frame.index)
        if misplaced.any():
            raise ValueError(
                f"The quarterly series {name!r} has a value at "
                f"{label(frame.index[misplaced.argmax()])}. Give each quarter's in its last month "
                "(March, June, September or December), and leave the other months empty. "
                f"Reading the file with {option('frequency', 'M')} moves one value a quarter there."
            )
