"""The frequency of a set of dates, the dates that it implies, and what they are called."""

import numpy as np
import pandas as pd

FREQUENCIES = {
    "year": "Y",
    "half-year": "6M",
    "quarter": "Q",
    "month": "M",
    "week": "W",
    "day": "D",
}
_PERIOD_OF_MONTHS = {1: "M", 3: "Q", 12: "Y"}
# A column with fewer values than this is not taken for a quarterly one.
_FEWEST_QUARTERS = 4
_PERIOD_NAMES = {"Y": "year", "Q": "quarter", "M": "month", "W": "week", "D": "day"}


def calendar_periods(stamps: pd.DatetimeIndex) -> pd.Index:
    """Years, quarters, months or weeks, if that is the usual spacing; otherwise the timestamps."""
    distinct = stamps.unique().sort_values()
    if len(distinct) < 2:
        return stamps
    months = np.sort(np.diff(distinct.year * 12 + distinct.month))
    period = _PERIOD_OF_MONTHS.get(int(months[(len(months) - 1) // 2]))
    if period:
        return stamps.to_period(period)
    if (distinct[1:] - distinct[:-1]).median() == pd.Timedelta(weeks=1):
        return stamps.to_period("W")
    return stamps


def as_periods(days: np.ndarray, kind: str) -> pd.Index:
    """Periods of the days' usual spacing. Weekdays stay timestamps: pandas has no such period."""
    stamps = pd.DatetimeIndex(days.astype("datetime64[s]"))
    distinct = np.unique(days)
    if len(distinct) == 1:
        return stamps.to_period(FREQUENCIES[kind])
    periods = calendar_periods(stamps)
    if isinstance(periods, pd.PeriodIndex):
        return periods
    days = np.diff(distinct).astype(int)
    if np.median(days) == 14 and not np.any(days % 14):
        return stamps.to_period("2W")
    steps = np.diff(distinct.astype("datetime64[M]")).astype(int)
    months = int(np.quantile(steps, 0.5, method="lower"))
    if months:
        # Half-years and five-year steps are frequencies; any other step is a gap.
        if months == 6 and not np.any(steps % 6):
            # June and December end the calendar's halves.
            ends = 5 if stamps[0].month % 6 == 0 else 0
            return pd.PeriodIndex.from_ordinals(stamps.to_period("M").asi8 - ends, freq="6M")
        if months % 12 == 0:
            return stamps.to_period(f"{np.gcd.reduce(np.diff(np.unique(stamps.year))) or 1}Y")
        return stamps.to_period("M" if np.any(steps % 3) else "Q")
    skips_weekends = np.is_busday(distinct).all() and np.ptp(distinct).astype(int) >= len(distinct)
    return stamps if skips_weekends else stamps.to_period("D")


def calendar(index: pd.Index) -> pd.Index:
    """Every period, or every weekday, from the first to the last."""
    if isinstance(index, pd.PeriodIndex):
        return pd.period_range(index.min(), index.max(), freq=index.freq, name=index.name)
    days = pd.date_range(index.min(), index.max(), unit="s", name=index.name)
    return days[(days.day_of_week < 5) | days.isin(index)]


def evenness(index: pd.Index) -> float:
    """1 for dates without a gap or a repeat, and less the more there are."""
    distinct = index.nunique()
    return distinct / len(calendar(index)) * distinct / len(index)


def open_on(dates: pd.Index) -> pd.offsets.CustomBusinessDay:
    """A calendar on which every other day of their span is a holiday."""
    weekdays = np.isin(np.arange(7), dates.day_of_week)
    days = dates.to_numpy().astype("datetime64[D]")
    closed = np.setdiff1d(np.arange(days[0], days[-1]), days)
    return pd.offsets.CustomBusinessDay(calendar=np.busdaycalendar(weekdays, closed))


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


def ends_quarter(index: pd.Index) -> np.ndarray:
    """Mark the months that end a quarter."""
    return np.asarray(index.month % 3 == 0)


def is_quarterly(column: pd.Series) -> bool:
    """Return whether a series of months has values only in the last month of each quarter."""
    if period_name(column.index) != "month":
        return False
    has_value = column.notna().to_numpy()
    in_other_months = has_value & ~ends_quarter(column.index)
    return has_value.sum() >= _FEWEST_QUARTERS and not in_other_months.any()


def label(when: object) -> str:
    """A date as a message should name it."""
    if isinstance(when, pd.Timestamp):
        return str(when).removesuffix(" 00:00:00")
    return str(when) if isinstance(when, pd.Period) else f"index {when}"


def from_to(dates: pd.Index) -> str:
    """The first and the last of some dates, or the only one."""
    return " to ".join(dict.fromkeys(map(label, dates[[0, -1]])))
