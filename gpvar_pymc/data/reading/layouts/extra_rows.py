"""Rows above the data that say something besides the names."""

import re

import pandas as pd

from gpvar_pymc.data.dates.calendars import FREQUENCIES
from gpvar_pymc.data.dates.forms import readings
from gpvar_pymc.data.reading.job import Job
from gpvar_pymc.data.reading.numbers import is_number, is_value
from gpvar_pymc.data.reading.rows import HEAD, Refusal, Row
from gpvar_pymc.data.reading.table.date_columns import role
from gpvar_pymc.data.reading.table.header import DETAIL, NAMING
from gpvar_pymc.support.wording import option

_FRED_LABEL = re.compile(r"(?i)(factors|transform|tcodes?):?")
_CODE = re.compile(r"([0-9]{1,2})([.,]0+)?")


def fred_codes(rows: list[Row], job: Job) -> list[Row]:
    """FRED-QD and FRED-MD: a row of transformation codes, and perhaps one of factors."""
    for row in rows[:10]:
        labels = [cell for cell in row.filled if not is_number(cell)]
        found = {at: int(m[1]) for at, cell in enumerate(row.cells) if (m := _CODE.fullmatch(cell))}
        if found and len(labels) == 1 and _FRED_LABEL.fullmatch(labels[0]):
            rows.remove(row)
            if labels[0].casefold().startswith("t"):
                job.fred_codes = found
    return rows


def start_line(rows: list[Row], job: Job) -> list[Row]:
    """JMulTi: a line like ``<1960 Q1>`` dates the first row."""
    for row in rows[:HEAD]:
        if not row.comment and (match := re.fullmatch(r"<(\d{4}.*)>", " ".join(row.filled))):
            found = set(readings(match[1]).values())
            if len(found) != 1:
                raise Refusal(f"The start date in {row.place} is unclear. Write it like <1960 Q1>.")
            year, month, day, kind = found.pop()
            job.start = pd.Period(f"{year}-{month:02}-{day:02}", FREQUENCIES[kind])
            return [other for other in rows if other is not row]
    return rows


def metadata_rows(rows: list[Row], job: Job) -> list[Row]:
    """Bundesbank: keys, then titles, then labelled rows such as the unit and the source."""
    first = next((at for at, row in enumerate(rows[:HEAD]) if _is_data(row)), 0)
    above = [row for row in rows[:first] if len(row.filled) > bool(row[0]) and not row.comment]
    names = [row for row in above if not row[0]]
    labels = [row[0] for row in above if row[0] and names and row.number > names[0].number]
    known = [label for label in labels if DETAIL.fullmatch(label)]
    naming = any(role(x) or NAMING.fullmatch(x) for x in labels if x not in known)
    if job.options.header is not None or naming:
        return rows
    # A lone label of unknown meaning heads the names. One row of names leaves nothing to decide.
    if not above or not above[-1][0] or (len(labels) < 2 and not known):
        return rows
    if len(names) == 1 and labels == known:
        return rows
    series = [at for at, cell in enumerate(rows[first].cells) if at and is_number(cell)]
    whole = [row for row in names if all(row[at] and not is_value(row[at]) for at in series)]
    distinct = [row for row in whole if len({row[at] for at in series}) == len(series)]
    if not distinct:
        return rows
    chosen = min(distinct, key=lambda row: any(" " in cell for cell in row.cells))
    job.say(
        f"Took the names from {chosen.place}, and the other rows above the data as descriptions."
        + f" To choose, pass {option('header')}." * (chosen.unit != "column")
    )
    return [chosen, *rows[first:]]


def _is_data(row: Row) -> bool:
    return not row.comment and bool(readings(row[0])) and len(row.filled) > 1
