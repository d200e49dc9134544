"""Several files' series side by side, on all of their dates."""

from collections import Counter
from itertools import count

import numpy as np
import pandas as pd

from gpvar_pymc.data.dates.calendars import calendar
from gpvar_pymc.data.reading.frequency import by_period, in_last_months, period_of
from gpvar_pymc.data.reading.job import LETTERS, PERIODS, Job, Options
from gpvar_pymc.data.reading.rows import Refusal, Table
from gpvar_pymc.data.reading.timeline import without_holidays
from gpvar_pymc.support.notices import notify
from gpvar_pymc.support.wording import listed, option, quoted


def name_apart(tables: list[tuple[Job, Table]]) -> None:
    """Call a series after its file, if another file has one of the same name."""
    uses = Counter(name for _, table in tables for name in table.columns)
    taken = {name for name, times in uses.items() if times == 1}
    for job, table in tables:
        alone = sum(len(x.series) for own, x in tables if own is job) == 1
        renamed, series = {}, table.series
        for name in (name for name in table.columns if uses[name] > 1):
            stem = job.path.stem if alone and name in series else f"{job.path.stem} {name}"
            options = (stem if n == 1 else f"{stem}.{n}" for n in count(1))
            renamed[name] = next(new for new in options if new not in taken)
            taken.add(renamed[name])
        table.columns = {renamed.get(name, name): at for name, at in table.columns.items()}
        said = [f"{quoted(x)} is {quoted(renamed[x])}" for x in renamed if x in series]
        if said:
            job.say(f"Another file uses the same name, so here {listed(said)}.")


def joined(parts: list[tuple[Job, pd.DataFrame]], options: Options) -> pd.DataFrame:
    if len(parts) == 1:
        return parts[0][1]
    if {period_of(frame.index) for _, frame in parts} == {"month", "quarter"}:
        parts = [
            (job, in_last_months(frame, job) if period_of(frame.index) == "quarter" else frame)
            for job, frame in parts
        ]
    frames = [frame for _, frame in parts]
    _refuse_mismatch(parts)
    if len({type(frame.index) for frame in frames}) > 1:  # Weekdays beside all days.
        frames = list(map(by_period, frames))
    dates = frames[0].index.append([frame.index for frame in frames[1:]]).unique().sort_values()
    dates = dates if options.gaps == "keep" else calendar(dates)
    try:
        options.limits.check_shape(len(dates), sum(frame.shape[1] for frame in frames))
    except Refusal as refusal:
        raise ValueError(f"Cannot join the files into one table. {refusal}") from None
    frame = pd.concat([frame.reindex(dates) for frame in frames], axis=1)
    if options.gaps == "keep":
        return without_holidays(frame, "some of the series pause", notify, np.any)
    return frame


def _refuse_mismatch(parts: list[tuple[Job, pd.DataFrame]]) -> None:
    kinds: dict[object, str] = {}
    for job, frame in parts:
        index = frame.index
        if index.dtype.kind == "i":
            raise ValueError(
                f"Cannot join {job.path.name} to the other files: it has no dates. Give it a "
                "column of dates like 1984Q1."
            )
        # Half-years that begin in different months are different calendars.
        step = index.freq.n if isinstance(index, pd.PeriodIndex) else 1
        kind = (period_of(index), step, index.asi8[0] % step)
        kinds.setdefault(kind, f"{job.path.name} has a row a {kind[0]}, from {index[0]!s:.10}")
    if len(kinds) > 1:
        coarsest = max((period_of(frame.index) for _, frame in parts), key=PERIODS.index)
        coarsest = "year" if coarsest == "half-year" else coarsest
        raise ValueError(
            f"Cannot join files of different frequencies: {'; '.join(kinds.values())}. Convert "
            f"them with {option('frequency', LETTERS[coarsest])}, and {option('aggregate', 'mean')}"
            ", 'sum' or 'last'."
        )
