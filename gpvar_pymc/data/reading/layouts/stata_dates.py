"""Stata's and SAS's exports, which count periods from 1960: 164 is 2001Q1, and 492 is 2001-01."""

import re

from gpvar_pymc.data.dates.forms import COUNTS, Reading, count_reading, readings
from gpvar_pymc.data.reading.job import Job
from gpvar_pymc.data.reading.numbers import is_number
from gpvar_pymc.data.reading.rows import HEAD, Row
from gpvar_pymc.data.reading.table.date_columns import role
from gpvar_pymc.support.wording import option, quoted

# The names that Stata's users give such a column. The others may also count from 1 within a year.
_NAMES = {
    order: re.compile(
        rf"(?i)(?P<plain>{word}|{short})|(date|time|t|y|yr|year)_?({letter}|{word}(ly)?|{short})"
        rf"|({letter}|{word}(ly)?|{short})_?(date|time|ofd|year)|{word}ly"
    )
    for order, letter, word, short in [
        ("tq", "q", "quarter", "qtr"),
        ("tm", "m", "month", "mo"),
        ("th", "h", "half", "hy"),
    ]
} | {"td": re.compile(r"(?i)(?P<plain>daily)|(d|day|daily|stata)_?date|date_?(d|n|stata)|td")}
_BEFORE_1970 = 25569  # As Excel counts days.


def stata_dates(rows: list[Row], job: Job) -> list[Row]:
    first = next((at for at, row in enumerate(rows[:HEAD]) if _has_number(row)), None)
    if first is None or job.options.dates == []:
        return rows
    names, body = rows[first - 1] if first else Row(0, []), [x for x in rows if _has_number(x)]
    asked = job.options.date_order
    for at in _candidates(names, body[0], job):
        cells = [row[at] for row in body]
        order = asked if asked in COUNTS else None if asked else _implied(names, at, cells)
        dates = [count_reading(cell, order).get(order or "") for cell in cells] if order else []
        if (
            not dates
            or sum(x is not None and 1800 < x.year < 2100 for x in dates) < len(body) * 0.9
        ):
            continue
        for row, date in zip(body, dates, strict=True):
            if date:
                row.cells[at] = _written(date)
        if not asked:
            job.say(
                f"Read {quoted(names[at])} as Stata's count of {COUNTS[order or '']}s from 1960, "
                f"so {cells[0]} is {body[0][at]}. If it is not, pass {option('date_order')} or "
                f"{option('dates', False)}."
            )
        job.date_order = order
        break
    return rows


def _has_number(row: Row) -> bool:
    return not row.comment and any(map(is_number, row.cells))


def _candidates(names: Row, first: Row, job: Job) -> list[int]:
    if given := job.options.dates:
        wanted = given[0].strip().casefold() if len(given) == 1 else None
        return [at for at, name in enumerate(names.cells) if name.casefold() == wanted]
    known = [
        at
        for at, name in enumerate(names.cells)
        if role(name) == "date" or any(pattern.fullmatch(name) for pattern in _NAMES.values())
    ]
    return known + [0] * (job.options.date_order in COUNTS and len(first.cells) > 1)


def _implied(names: Row, at: int, cells: list[str]) -> str | None:
    """The unit that the column's name implies, if its numbers step through time."""
    try:
        counts = sorted({int(float(cell)) for cell in cells if is_number(cell)})
    except (ValueError, OverflowError):
        return None
    if len(counts) < 2:
        return None
    for order, pattern in _NAMES.items():
        if match := pattern.fullmatch(names[at]):
            dense = order == "td" or len(counts) > (counts[-1] - counts[0]) / 4
            ordinal = counts[0] in (0, 1) or 1 <= counts[0] <= counts[-1] <= 12
            return order if dense and not (match["plain"] and ordinal) else None
    # Excel counts days from 1900. Its first days of months would be Stata's second.
    days = [count_reading(str(count), "td").get("td") for count in counts]
    starts = all(day and day.day == 1 for day in days)
    is_excel = counts[-1] >= _BEFORE_1970 or "y" in readings(str(counts[-1]))
    return "td" if starts and not is_excel else None


def _written(date: Reading) -> str:
    if date.kind == "day":
        return f"{date.year:04}-{date.month:02}-{date.day:02}"
    letter, months = {"month": ("M", 1), "quarter": ("Q", 3), "half-year": ("H", 6)}[date.kind]
    return f"{date.year:04}{letter}{(date.month - 1) // months + 1}"
