"""The time index of a data set: sorted, evenly spaced, and of a known frequency.

A clean index is a ``PeriodIndex`` (yearly, quarterly, monthly or weekly data), a ``DatetimeIndex``
with a frequency (any other even spacing), or a ``RangeIndex`` (no dates).
"""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd

_PERIOD_OF_MONTHS = {1: "M", 3: "Q", 12: "Y"}
_PERIOD_NAMES = {"Y": "year", "Q": "quarter", "M": "month", "W": "week", "D": "day"}
_DROP_DATES = "If the rows are consecutive periods as they are, pass data.reset_index(drop=True)."


def as_dates(index: pd.Index) -> pd.Index:
    """Read row labels as periods, timestamps or whole numbers, in their given order."""
    if isinstance(index, pd.MultiIndex):
        raise ValueError(f"The data has several index levels; it needs one of dates. {_DROP_DATES}")
    if index.hasnans:
        row = int(np.argmax(index.isna())) + 1
        raise ValueError(f"Row {row} of the data has no date. Give it one, or drop the row.")
    if pd.api.types.is_numeric_dtype(index):
        if np.any(index % 1 != 0):
            raise ValueError(f"The data's index holds fractions, not dates. {_DROP_DATES}")
        return index.astype("int64")
    if not isinstance(index, pd.PeriodIndex | pd.DatetimeIndex):
        index = _parse(index)
    return _to_periods(index.tz_localize(None)) if isinstance(index, pd.DatetimeIndex) else index


def evenly_spaced(index: pd.Index) -> pd.Index:
    """Give a sorted index its frequency; refuse a repeated or skipped date."""
    if index.has_duplicates:
        twice = index[index.duplicated()][0]
        raise ValueError(
            f"The data has more than one row for {label(twice)}. Keep one of them. {_DROP_DATES}"
        )
    if isinstance(index, pd.PeriodIndex):
        expected = pd.period_range(index[0], periods=len(index), freq=index.freq)
    elif isinstance(index, pd.DatetimeIndex):
        expected = pd.date_range(
            index[0], periods=len(index), freq=_frequency(index), unit=index.unit
        )
    else:
        step = int(np.diff(index).min())
        expected = pd.RangeIndex(index[0], index[0] + step * len(index), step)
    if (skipped := np.flatnonzero(index != expected)).size:
        at = skipped[0]
        raise ValueError(
            f"The data has no row for {label(expected[at])}: it jumps from {label(index[at - 1])} "
            f"to {label(index[at])}. Add the missing rows, or use the rows on one side of the gap. "
            + _DROP_DATES
        )
    return expected.rename(index.name)


def following(index: pd.Index, count: int) -> pd.Index:
    """The ``count`` dates after the end of a clean index."""
    if isinstance(index, pd.RangeIndex):
        return pd.RangeIndex(index.stop, index.stop + count * index.step, index.step)
    if isinstance(index, pd.PeriodIndex):
        return pd.period_range(index[-1], periods=count + 1, freq=index.freq)[1:]
    return pd.date_range(index[-1], periods=count + 1, freq=index.freq, unit=index.unit)[1:]


def coordinate(index: pd.Index) -> np.ndarray:
    """Dates as xarray, netCDF and matplotlib take them: a period becomes its first day."""
    if not isinstance(index, pd.PeriodIndex):
        return np.asarray(index)
    try:
        return np.asarray(index.to_timestamp())
    except pd.errors.OutOfBoundsDatetime:  # pandas 2 counts nanoseconds, from 1678 to 2261.
        return index.asfreq("us", "start").asi8.view("datetime64[us]")


def period_name(index: pd.Index) -> str:
    """What one step of a clean index is called."""
    if isinstance(index, pd.PeriodIndex):
        return _PERIOD_NAMES.get(index.freqstr.partition("-")[0], "period")
    return "period"


def select(index: pd.Index, wanted: Any) -> np.ndarray:
    """Positions in a clean index of a date, a list or slice of dates, or a boolean Series."""
    positions = pd.Series(np.arange(len(index)), index)
    if isinstance(wanted, pd.Series) and wanted.dtype.kind == "b":
        wanted = index[_flags(index, wanted)]
    elif isinstance(wanted, np.ndarray | list) and np.asarray(wanted).dtype.kind == "b":
        if len(wanted) != len(index):
            raise ValueError(
                f"There are {len(wanted)} true-or-false values for {len(index)} dates. Pass a "
                "boolean Series indexed by date."
            )
        wanted = index[wanted]
    span = f"The model's dates run from {label(index[0])} to {label(index[-1])}."
    found = [np.empty(0, np.int64)]
    for item in wanted if pd.api.types.is_list_like(wanted) else [wanted]:
        try:
            found.append(np.atleast_1d(positions.loc[item]))
        except (KeyError, TypeError, ValueError):
            raise ValueError(f"{item!r} is not a date of the sample. {span}") from None
    if not (chosen := np.unique(np.concatenate(found))).size:
        raise ValueError(f"No date of the sample was selected. {span}")
    return chosen


def _flags(index: pd.Index, flags: pd.Series) -> np.ndarray:
    """A boolean Series at these dates. A period with several of its rows takes their majority."""
    own = flags.index if flags.index.dtype == index.dtype else as_dates(flags.index)
    values = pd.Series(flags.to_numpy(bool, na_value=False), own)
    if isinstance(own, pd.PeriodIndex) and isinstance(index, pd.DatetimeIndex):
        return values.reindex(index.to_period(own.freq), fill_value=False).to_numpy()
    if isinstance(index, pd.PeriodIndex) and own.dtype != index.dtype and own.dtype.kind != "i":
        if isinstance(own, pd.PeriodIndex) and index.asfreq(own.freq).has_duplicates:
            return values.reindex(index.asfreq(own.freq), fill_value=False).to_numpy()
        periods = (
            own.asfreq(index.freq) if isinstance(own, pd.PeriodIndex) else own.to_period(index.freq)
        )
        values = values.groupby(periods).mean() > 0.5
    return values.reindex(index, fill_value=False).to_numpy(bool)


def label(when: object) -> str:
    """A date as a message should name it."""
    if isinstance(when, pd.Timestamp):
        return str(when).removesuffix(" 00:00:00")
    return str(when) if isinstance(when, pd.Period) else f"index {when}"


def _parse(index: pd.Index) -> pd.Index:
    if all(isinstance(item, date) for item in index):
        return pd.DatetimeIndex(index)
    text = index.astype(str).str.strip()
    if text.str.fullmatch(r"\d{4}[- ]?[Qq][1-4]").all():
        return pd.PeriodIndex(text.str.replace(r"[- ]", "", regex=True), freq="Q")
    stamps = pd.to_datetime(text, format="ISO8601", errors="coerce")
    if stamps.hasnans:
        raise ValueError(
            f"The row label {text[stamps.isna()][0]!r} is not a date like '1984Q1' or "
            f"'1984-01-31'. Convert the index with pd.to_datetime. {_DROP_DATES}"
        )
    return stamps


def _to_periods(index: pd.DatetimeIndex) -> pd.Index:
    """Turn timestamps into periods where their usual spacing is a calendar period."""
    distinct = index.unique().sort_values()
    if len(distinct) < 2:
        return index
    months = np.sort(np.diff(distinct.year * 12 + distinct.month))
    if period := _PERIOD_OF_MONTHS.get(int(months[(len(months) - 1) // 2])):
        return index.to_period(period)
    if (distinct[1:] - distinct[:-1]).median() == pd.Timedelta(weeks=1):
        return index.to_period("W")
    return index


def _frequency(index: pd.DatetimeIndex) -> str | pd.Timedelta | pd.offsets.BaseOffset:
    if frequency := pd.DatetimeIndex(index, freq="infer").freq:
        return frequency
    # Uneven dates: name the spacing they come closest to, so that the gap can be named.
    step = (index[1:] - index[:-1]).min()
    return "B" if step == pd.Timedelta(days=1) and index.day_of_week.max() < 5 else step
