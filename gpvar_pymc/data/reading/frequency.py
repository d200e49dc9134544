"""To a coarser frequency, by mean, sum or last value. An incomplete period is missing."""

from collections.abc import Mapping
from datetime import timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd
from dateutil.easter import easter

from gpvar_pymc.data.dates.calendars import FREQUENCIES, calendar
from gpvar_pymc.data.reading.job import AGGREGATES, LETTERS, PERIODS, Job
from gpvar_pymc.data.reading.rows import Refusal
from gpvar_pymc.support.wording import listed, option, quoted

# So many weekdays in a row without a value are holidays. A whole week is a gap.
_LONGEST_HOLIDAY = 4
_OF_EVENTS = {
    "mean": "the mean over its days, each value holding until the next",
    "sum": "the sum of its rows, or 0 without any",
    "last": "the value that held on its last day",
}


class Timed(NamedTuple):
    frame: pd.DataFrame
    weekday: int = 6  # On which weekly data is dated; Monday is 0.
    irregular: bool = False


def period_of(index: pd.Index) -> str:
    """One of ``PERIODS``."""
    if not isinstance(index, pd.PeriodIndex):
        return "day"
    letter = "H" if index.freqstr == "6M" else index.freqstr.lstrip("0123456789")[0]
    return next(period for period in PERIODS if LETTERS[period] == letter)


def by_period(frame: pd.DataFrame) -> pd.DataFrame:
    return frame if isinstance(frame.index, pd.PeriodIndex) else frame.to_period("D")


def converted(timed: Timed, aggregate: str | Mapping[str, str] | None, job: Job) -> pd.DataFrame:
    frame, target = timed.frame, job.options.frequency
    if target is None:
        return frame
    if frame.index.dtype.kind == "i":
        raise Refusal(f"It has no dates, so {option('frequency')} cannot convert it.")
    own = period_of(frame.index)
    if (own, target) == ("quarter", "month"):
        return in_last_months(frame, job)
    if PERIODS.index(own) > PERIODS.index(target):
        raise Refusal(
            f"It has one value a {own} of {listed(list(map(quoted, frame)), 3)}, which cannot be "
            f"split into {target}s. Pass {option('frequency', LETTERS[own])}, or leave that out."
        )
    if own == target and not timed.irregular:
        return frame
    asked = aggregate if isinstance(aggregate, Mapping) else dict.fromkeys(frame, aggregate)
    how = {name: asked.get(name) or "mean" for name in frame}
    # Each skipped date takes a row on the way, though as numbers, which cost far less than text.
    job.options.limits.check("cells", len(calendar(frame.index)) * frame.shape[1] // 10)
    result = coarser(timed, target, how)
    _say_how(timed, result, how, [name for name in frame if not asked.get(name)], job)
    return result


def in_last_months(frame: pd.DataFrame, job: Job) -> pd.DataFrame:
    """Give quarterly series a row for every month, with each value in its quarter's last."""
    job.say(
        f"Put each quarter of {listed(list(map(quoted, frame)), 3)} in its last month, as "
        f"the option {option('quarterly')} takes it. For a table of quarters, pass "
        f"{option('frequency', 'Q')}."
    )
    months = pd.period_range(frame.index[0].asfreq("M", "start"), frame.index[-1].asfreq("M"))
    return frame.set_axis(frame.index.asfreq("M")).reindex(months).rename_axis(frame.index.name)


def coarser(timed: Timed, target: str, how: Mapping[str, str]) -> pd.DataFrame:
    """The frame with a row for each ``target`` period that it touches."""
    frame = by_period(timed.frame)
    fine, step = frame.index, frame.index.freq.n
    # The calendar goes a year past each end, which shows whether the outer periods are whole.
    margin = {"day": 366, "week": 53}.get(period_of(fine), 12) * step
    ordinals = np.arange(fine.asi8[0] - margin, fine.asi8[-1] + margin + 1, step)
    whole = pd.PeriodIndex.from_ordinals(ordinals, freq=fine.freq)
    groups = _holding(whole, target, timed.weekday)
    first, last = groups[[margin // step, -1 - margin // step]]
    whole, groups = (x[(groups >= first) & (groups <= last)] for x in (whole, groups))

    values = frame.reindex(whole)
    lacking = pd.DataFrame(_lacking(values, timed), columns=frame.columns)
    parts = []
    for method in AGGREGATES:
        names = [name for name in frame if how[name] == method]
        part, lacks = values[names], lacking[names].groupby(groups)
        if timed.irregular:
            part = part.fillna(0) if method == "sum" else part.ffill()
        incomplete = lacks.last() if timed.irregular and method == "last" else lacks.any()
        found = part.groupby(groups).agg(method, **({"min_count": 1} if method == "sum" else {}))
        parts.append(found.mask(incomplete))
    return pd.concat(parts, axis=1)[frame.columns].rename_axis(fine.name)


def _holding(fine: pd.PeriodIndex, target: str, weekday: int) -> pd.PeriodIndex:
    """The longer period that holds each one. A week goes where the day of its date is."""
    days = fine.asfreq("D", "start") + (weekday if period_of(fine) == "week" else 0)
    if target != "half-year":
        return days.asfreq(FREQUENCIES[target])
    months = days.asfreq("M").asi8
    return pd.PeriodIndex.from_ordinals(months - months % 6, freq="6M")


def _lacking(values: pd.DataFrame, timed: Timed) -> np.ndarray:
    """(dates, series): where a value should be, and is not."""
    absent, days = values.isna().to_numpy(), values.index
    if period_of(days) != "day":
        return absent
    if timed.irregular:
        last_row = days > days[~absent.all(axis=1)].max()
        return np.logical_and.accumulate(absent) | last_row[:, None]
    lacking, weekday = np.zeros_like(absent), days.day_of_week.to_numpy()
    # Most markets close on these, so a series may begin just after one, or end just before.
    fridays = [easter(year) - timedelta(2) for year in days.year.unique() if 1583 <= year <= 4099]
    feasts = (days.day_of_year <= 3) | ((days.month == 12) & (days.day == 31))
    feasts |= days.isin(pd.PeriodIndex(fridays, freq="D"))
    for column, gone in zip(lacking.T, absent.T, strict=True):
        counts = np.bincount(weekday[~gone], minlength=7)
        is_open = counts >= counts.max() / 5
        if is_open.all():
            column[:] = gone
        else:
            is_open[:5] |= not is_open[5:].any()
            rows = np.flatnonzero(is_open[weekday] & ~feasts)
            column[rows] = gone[rows] & ~holidays(gone[rows], _LONGEST_HOLIDAY)
    return lacking


def holidays(absent: np.ndarray, longest: int) -> np.ndarray:
    """The short stretches of absence that have a value on each side."""
    stretch = np.cumsum(~absent)
    inside = (stretch > 0) & (stretch < stretch[-1:])
    return absent & inside & (np.bincount(stretch)[stretch] <= longest + 1)


def _say_how(
    timed: Timed, result: pd.DataFrame, how: Mapping[str, str], unasked: list[str], job: Job
) -> None:
    frame, target = timed.frame, job.options.frequency or ""
    if timed.irregular:
        methods = "; or ".join(_OF_EVENTS[method] for method in dict.fromkeys(how.values()))
        job.say(f"The days are irregular, so each {target} has {methods}.")
    elif period_of(frame.index) == "day" and frame.index.day_of_week.nunique() < 7:
        job.say(f"Up to {_LONGEST_HOLIDAY} weekdays in a row without a value count as holidays.")
    if unasked:
        job.say(
            f"Converted {listed([quoted(name) for name in unasked])} to {target}s by the mean. "
            f"For a flow, pass {option('aggregate', 'sum')}; for a stock, 'last'."
        )
    begun = frame.notna().groupby(_holding(by_period(frame).index, target, timed.weekday)).any()
    lost = begun & result.reindex(begun.index).isna()
    if lost.any(axis=None):
        names = listed([quoted(name) for name in lost.columns[lost.any()]], 3)
        periods = listed(lost.index[lost.any(axis=1)], 3)
        job.say(f"Incomplete {target}s of {names} are missing: {periods}.")
