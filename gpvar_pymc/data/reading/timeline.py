"""The frequency of a set of dates, and what to do about gaps and repeats."""

import numpy as np
import pandas as pd

from gpvar_pymc.data.dates import as_dates, label
from gpvar_pymc.data.reading.limits import Limits
from gpvar_pymc.data.reading.rows import Refusal, Row, listed

FREQUENCIES = {"year": "Y", "half-year": "6M", "quarter": "Q", "month": "M", "day": "D"}


def as_periods(days: np.ndarray, kind: str) -> pd.Index:
    """Periods of the dates' usual spacing. Weekdays stay timestamps: pandas has no such period."""
    stamps = pd.DatetimeIndex(days.astype("datetime64[s]"))
    distinct = np.unique(days)
    if len(distinct) == 1:
        return stamps.to_period(FREQUENCIES[kind])
    if isinstance(periods := as_dates(stamps), pd.PeriodIndex):
        return periods
    steps = np.diff(distinct.astype("datetime64[M]")).astype(int)
    months = int(np.quantile(steps, 0.5, method="lower"))
    if months:
        # Half-years and five-year steps are frequencies; any other step is a gap.
        if months == 6 and not np.any(steps % 6):
            return stamps.to_period("6M")
        if months % 12 == 0:
            return stamps.to_period(f"{np.gcd.reduce(np.diff(np.unique(stamps.year))) or 1}Y")
        return stamps.to_period("M" if np.any(steps % 3) else "Q")
    skips_weekends = np.is_busday(distinct).all() and np.ptp(distinct).astype(int) >= len(distinct)
    return stamps if skips_weekends else stamps.to_period("D")


def evenness(index: pd.Index) -> float:
    """1 for dates without a gap or a repeat, and less the more there are."""
    distinct = index.nunique()
    return distinct / len(_calendar(index)) * distinct / len(index)


def in_order(
    frame: pd.DataFrame, rows: list[Row], gaps: str, repeats: str, limits: Limits
) -> pd.DataFrame:
    """The frame oldest first, with its repeated and skipped dates settled."""
    repeated = frame.index.duplicated(keep="last" if repeats == "last" else "first")
    if repeated.any() and repeats == "error":
        twice = frame.index[repeated][0]
        places = [rows[at].place for at in np.flatnonzero(frame.index == twice)]
        hint = (
            " If another column completes the date, pass dates=[year, quarter]. If the file stacks "
            "series or countries, give each a column of its own."
        )
        raise Refusal(
            f"The date {label(twice)} is repeated, in {listed(places, 3)}. Correct it, or keep one "
            f"row of each date with repeats='first' or 'last'."
            + (hint if repeated.mean() > 0.3 else "")
        )
    frame = frame[~repeated].sort_index()
    calendar = _calendar(frame.index)
    skipped = calendar.difference(frame.index)
    if skipped.empty or gaps == "keep":
        return frame
    if gaps == "fill":
        limits.check_shape(len(calendar), frame.shape[1])
        return frame.reindex(calendar)
    at = frame.index.searchsorted(skipped[0])
    more = f" and {len(skipped) - 1:,} more" if len(skipped) > 1 else ""
    raise Refusal(
        f"The dates have a gap: there is no row for {label(skipped[0])}{more}; they jump from "
        f"{label(frame.index[at - 1])} to {label(frame.index[at])}. Pass gaps='fill' to add rows "
        "of missing values, or gaps='keep' to take the dates as they are."
    )


def _calendar(index: pd.Index) -> pd.Index:
    """Every date from the first to the last."""
    if isinstance(index, pd.PeriodIndex):
        return pd.period_range(index.min(), index.max(), freq=index.freq, name=index.name)
    days = pd.date_range(index.min(), index.max(), unit="s", name=index.name)
    return days[days.day_of_week < 5]
