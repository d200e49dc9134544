"""Fama and French: below the table, a title or a row of names opens another."""

import re

from gpvar_pymc.data.dates.forms import readings
from gpvar_pymc.data.reading.job import Job
from gpvar_pymc.data.reading.layouts.year_by_period import SERIES_ID
from gpvar_pymc.data.reading.numbers import is_number
from gpvar_pymc.data.reading.rows import Row
from gpvar_pymc.support.wording import option, quoted


def second_table(rows: list[Row], job: Job) -> list[Row]:
    names: Row | None = None
    dates: dict[str, None] = {}  # In order.
    between: list[Row] = []
    for row in rows:
        if row.comment or row.number < (job.options.header or 0):
            continue
        date = next(cell for cell in row.cells if cell)
        if not readings(date) or (len(row.filled) < 2 and not dates):
            between += [row] * (not any(map(is_number, row.cells)))
            continue
        if between and not dates:
            names = between[-1]
        elif between and len(dates) > 1 and len(row.filled) > 1:
            heads = between[-1] if len(between[-1].filled) >= len(row.filled) - 1 else None
            last = next(reversed(dates))
            restarts = (date in dates and date != last) or _form(date) != _form(last)
            if restarts or _of_other_series(between, names):
                _name_it(between, heads, job)
                return [other for other in rows if other.number < between[0].number]
        dates[date], between = None, []
    return rows


def _of_other_series(between: list[Row], names: Row | None) -> bool:
    """Where the dates go on, most rows of words are remarks, or the names again."""
    new = between[-1]
    if any(SERIES_ID.fullmatch(" ".join(row.filled)) for row in between):
        return True
    if not names or new.filled == names.filled or len(new.filled) < 2:
        return False
    return bool(names[0] and new[0] == names[0]) or sorted(new.filled) == sorted(names.filled)


def _form(date: str) -> set[str]:
    return {reading.kind for reading in readings(date).values()} - {"day"} or {"day"}


def _name_it(between: list[Row], heads: Row | None, job: Job) -> None:
    title = next((row for row in reversed(between) if row is not heads), between[0])
    words = re.sub(r"\s+", " ", " ".join(title.filled))
    cure = f" For that one, pass {option('header', heads.number)}." if heads else ""
    job.say(
        f"Read the first table, and not a second one in {title.place} ({quoted(words)})." + cure
    )
