"""BEAR and other templates: a dated row without values, apart from the rest, at either end."""

from contextlib import suppress

from gpvar_pymc.data.dates.calendars import calendar
from gpvar_pymc.data.reading.job import Job
from gpvar_pymc.data.reading.rows import Refusal, Table
from gpvar_pymc.data.reading.timeline import read_dates
from gpvar_pymc.support.wording import listed


def empty_ends(table: Table, job: Job) -> list[Table]:
    missing, body = job.options.missing, table.body
    columns = [table.columns[name] for name in table.series]

    def is_filled(at: int) -> bool:
        return any(body[at][column] not in missing for column in columns)

    first = next(filter(is_filled, range(len(body))), None)
    last = next(filter(is_filled, reversed(range(len(body)))), 0)
    if not table.dates or first is None or last - first + 1 in (len(body), 1):
        return [table]
    # Empty rows that continue the dates stay, as missing values.
    spans = [(0, len(body)), (first, len(body)), (0, last + 1), (first, last + 1)]
    parts = [table.with_rows(range(*span)) for span in spans]
    start, stop = spans[min(range(4), key=lambda at: _faults(parts[at], job))]
    if dropped := [row.place for row in body[:start] + body[stop:]]:
        job.say(f"Left out {listed(dropped, 3)}: no values, and dates apart from the others.")
    return [table.with_rows(range(start, stop))]


def _faults(table: Table, job: Job) -> float:
    """The number of skipped and repeated dates."""
    with suppress(Refusal):
        run, _ = read_dates(table, job)
        return len(calendar(run.periods)) + len(table.dates) - 2 * run.periods.nunique()
    return float("inf")
