"""Fama and French: below the table, a title or a row of names opens another."""

import re

from gpvar_pymc.data.dates.forms import readings
from gpvar_pymc.data.reading.job import Job
from gpvar_pymc.data.reading.numbers import is_number
from gpvar_pymc.data.reading.rows import Row
from gpvar_pymc.support.wording import option, quoted


def second_table(rows: list[Row], job: Job) -> list[Row]:
    names: Row | None = None
    dates: list[str] = []
    between: list[Row] = []
    seen: set[str] = set()
    for row in rows:
        if row.comment or row.number < (job.options.header or 0):
            continue
        date = next(cell for cell in row.cells if cell)
        if not readings(date) or (len(row.filled) < 2 and not dates):
            if not any(map(is_number, row.cells)):
                between.append(row)
            continue
        if between and not dates:
            names = between[-1]
        elif between and len(dates) > 1 and len(row.filled) > 1:
            heads = between[-1] if len(between[-1].filled) >= len(row.filled) - 1 else None
            renamed = heads and names and len(heads.filled) > 1 and heads.filled != names.filled
            restarts = date in seen and date != dates[-1]
            if restarts or _form(date) != _form(dates[-1]) or renamed:
                _name_it(between, heads, job)
                return [other for other in rows if other.number < between[0].number]
        dates.append(date)
        seen.add(date)
        between = []
    return rows


def _form(date: str) -> set[str]:
    return {reading.kind for reading in readings(date).values()} - {"day"} or {"day"}


def _name_it(between: list[Row], heads: Row | None, job: Job) -> None:
    title = next((row for row in reversed(between) if row is not heads), between[0])
    words = re.sub(r"\s+", " ", " ".join(title.filled))
    cure = f" For that one, pass {option('header', heads.number)}." if heads else ""
    job.say(
        f"Read the first table, and not a second one in {title.place} ({quoted(words)})."
        + cure * (title.unit != "column")
    )
