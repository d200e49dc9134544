"""Statistical bulletins: ``2001 Q1``, or a heading ``2001``, and then ``Q2``, ``Q3``, ``Q4``."""

from gpvar_pymc.data.dates.forms import EVIDENT, readings
from gpvar_pymc.data.reading.job import Job
from gpvar_pymc.data.reading.layouts.year_by_period import in_a_year
from gpvar_pymc.data.reading.numbers import is_value
from gpvar_pymc.data.reading.rows import Row


def year_written_once(rows: list[Row], job: Job) -> list[Row]:
    year, filled, headings = None, 0, set()
    for at, row in enumerate(rows):
        if row.comment:
            continue
        if date := readings(row[0]).get(EVIDENT) or readings(row[0]).get("y"):
            year = date.year
            headings |= {at} if len(row.filled) == 1 and date.kind == "year" else set()
        elif year and in_a_year(row[0]) and any(map(is_value, row.cells)):
            if row[1] == str(year) or row[1] == str(year + 1):
                return rows  # The year has a column of its own, under a dated title.
            row.cells[0], filled = f"{year} {row[0]}", filled + 1
    if not filled:
        return rows
    job.say("Gave each date without a year the one that is written above it.")
    return [row for at, row in enumerate(rows) if at not in headings]
