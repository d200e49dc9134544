"""Exogenous regressors: lined up with the data's dates, standardised, and continued."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gpvar_pymc.data.checks import as_frame, as_numbers
from gpvar_pymc.data.dates import as_dates, following, label

_FUTURE = "Give the forecast a value for every period ahead, with its exog option."


@dataclass(frozen=True, eq=False)
class Exog:
    """``frame`` has every row that the user gave, also those after the sample."""

    frame: pd.DataFrame
    mean: np.ndarray
    sd: np.ndarray

    @classmethod
    def from_data(cls, exog: Any, rows: pd.Index, dates: pd.Index, used: np.ndarray) -> "Exog":
        """``rows`` are the data's own row labels; the model explains the ``used`` ``dates``."""
        if exog is None:
            return cls(pd.DataFrame(index=dates), np.empty(0), np.empty(0))
        frame = as_frame(exog, "exog", "x")
        if isinstance(exog, np.ndarray):
            if len(frame) != len(rows):
                raise ValueError(
                    f"exog has {len(frame)} rows and the data {len(rows)}. Give an array one row "
                    "for each of the data's, or pass a DataFrame indexed by date."
                )
            frame.index = rows
        frame = _dated(frame, dates)
        values = _values_at(frame, dates, "Give exog a value at every date of the sample.")[used]
        for name, column in zip(frame, values.T, strict=True):
            if np.ptp(column) <= 1e-12 * np.abs(column).max():
                raise ValueError(
                    f"exog's column {name!r} is constant over the dates that the model explains. "
                    "Drop it; for a constant term, pass intercept=True."
                )
        return cls(frame, values.mean(axis=0), values.std(axis=0, ddof=1))

    @property
    def names(self) -> list[str]:
        return list(self.frame.columns)

    def held(self, dates: pd.Index) -> np.ndarray:
        """(dates, E), standardised. Past its last value a regressor stays there."""
        values = self.frame.reindex(dates).replace([np.inf, -np.inf], np.nan).ffill()
        return (values.to_numpy(float) - self.mean) / self.sd

    def periods_after(self, dates: pd.Index, most: int) -> int:
        """How far past these dates, up to ``most`` periods, the values go on."""
        known = np.isfinite(self.frame.reindex(following(dates, most)).to_numpy(float)).all(axis=1)
        return int(known.cumprod().sum())

    def future(self, dates: pd.Index, given: Any) -> np.ndarray:
        """(dates, E), standardised: the ``given`` values, or else the model's own later rows."""
        if given is not None and not self.names:
            raise ValueError("This model has no exogenous regressors, so leave out exog.")
        frame = self.frame if given is None else self._as_future(given, dates)
        return (_values_at(frame, dates, _FUTURE) - self.mean) / self.sd

    def _as_future(self, given: Any, dates: pd.Index) -> pd.DataFrame:
        if isinstance(given, Mapping):
            columns = {
                name: pd.Series([path] * len(dates) if np.isscalar(path) else path)
                for name, path in given.items()
            }
            given = pd.DataFrame(columns)
        elif not isinstance(given, pd.DataFrame | pd.Series):
            given = np.atleast_1d(given)
        frame = as_frame(given, "exog", "x")
        unnamed = isinstance(given, np.ndarray) or getattr(given, "name", "") is None
        if unnamed and frame.shape[1] == len(self.names):
            frame.columns = self.names
        if set(frame.columns) != set(self.names):
            found = f"{frame.shape[1]} unnamed" if unnamed else ", ".join(frame.columns)
            raise ValueError(
                f"exog must have the model's columns, {', '.join(self.names)}; it has {found}."
            )
        if frame.index.equals(pd.RangeIndex(len(frame))) and dates[0] not in frame.index:
            if len(frame) != len(dates):
                raise ValueError(
                    f"exog has {len(frame)} undated rows for {len(dates)} periods. {_FUTURE}"
                )
            frame.index = dates
        return _dated(frame[self.names], dates)


def _dated(frame: pd.DataFrame, dates: pd.Index) -> pd.DataFrame:
    """The frame as numbers, under row labels of the same kind as ``dates``."""
    if not len(frame):
        raise ValueError("exog has no rows. Give it one for each date.")
    index = frame.index if frame.index.dtype == dates.dtype else as_dates(frame.index)
    if isinstance(dates, pd.PeriodIndex) and isinstance(index, pd.DatetimeIndex):
        index = index.to_period(dates.freq)
    if index.dtype != dates.dtype and not index.dtype.kind == dates.dtype.kind == "M":
        raise ValueError(
            f"exog does not line up with the data: its rows are labelled like {label(index[0])}, "
            f"and the data's like {label(dates[0])}. Give it the same dates, at the same frequency."
        )
    if index.has_duplicates:
        raise ValueError(
            f"exog has more than one row for {label(index[index.duplicated()][0])}. Give it one "
            "row for each of the data's dates."
        )
    frame = frame.set_axis(index).sort_index()
    return pd.DataFrame({name: as_numbers(frame[name]) for name in frame})


def _values_at(frame: pd.DataFrame, dates: pd.Index, cure: str) -> np.ndarray:
    values = frame.reindex(dates).to_numpy(float)
    rows, columns = np.nonzero(~np.isfinite(values))
    if len(rows):
        others = len(set(rows)) - 1
        more = f" and {others} later date{'s' * (others > 1)}" if others else ""
        raise ValueError(
            f"exog has no value of {frame.columns[columns[0]]!r} for "
            f"{label(dates[rows[0]])}{more}. {cure}"
        )
    return values
