"""Layouts that say something besides their values: FRED's codes, JMulTi's start, dates across."""

import re

import pandas as pd

from gpvar_pymc.data.reading.date_forms import is_date, readings
from gpvar_pymc.data.reading.date_runs import is_run
from gpvar_pymc.data.reading.numbers import is_number
from gpvar_pymc.data.reading.rows import HEAD, Refusal, Row, ends
from gpvar_pymc.data.reading.timeline import FREQUENCIES

_FRED_LABEL = re.compile(r"(?i)(factors|transform|tcodes?):?")
_CODE = re.compile(r"([0-9]{1,2})([.,]0+)?")


def take_fred_codes(rows: list[Row]) -> dict[int, int]:
    """Remove the metadata rows of FRED-QD and FRED-MD; return each column's transformation code."""
    codes = {}
    for row in rows[:10]:
        labels = [cell for cell in row.filled if not is_number(cell)]
        found = {at: int(m[1]) for at, cell in enumerate(row.cells) if (m := _CODE.fullmatch(cell))}
        if found and len(labels) == 1 and _FRED_LABEL.fullmatch(labels[0]):
            rows.remove(row)
            if labels[0].casefold().startswith("t"):
                codes = found
    return codes


def take_start(rows: list[Row]) -> pd.Period | None:
    """Remove a line like ``<1960 Q1>``, with which JMulTi dates the first row; return the date."""
    for row in rows[:HEAD]:
        if not row.comment and (match := re.fullmatch(r"<(\d{4}.*)>", " ".join(row.filled))):
            found = set(readings(match[1]).values())
            if len(found) != 1:
                raise Refusal(f"The start date in {row.place} is unclear. Write it like <1960 Q1>.")
            rows.remove(row)
            year, month, day, kind = found.pop()
            return pd.Period(f"{year}-{month:02}-{day:02}", FREQUENCIES[kind])
    return None


def upright(rows: list[Row]) -> list[Row]:
    """Turn a table whose dates run across the top, so that each date has a row."""
    plain = [row for row in rows if not row.comment]
    for at, row in enumerate(plain[:HEAD]):
        dates = [cell for cell in row.cells if readings(cell)]
        if len(dates) >= len(row.filled) / 2 and is_run(dates):
            below = [other for other in plain[at + 1 :] if other.reach > 1]
            # With dates down the side too, those across the top are vintages.
            if not below or all(is_date(other[0]) for other in ends(below)):
                break
            return [
                Row(column + 1, cells, "column")
                for column in range(max(other.reach for other in [row, *below]))
                if any(cells := [other[column] for other in [row, *below]])
            ]
        if sum(map(is_number, row.cells)) > 1:
            break
    return rows
