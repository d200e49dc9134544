"""Tables with a row for each series, and their dates across the top."""

import re
from dataclasses import replace
from itertools import pairwise

from gpvar_pymc.data.dates.forms import readings
from gpvar_pymc.data.dates.runs import is_run
from gpvar_pymc.data.reading.job import Job
from gpvar_pymc.data.reading.layouts.mixed_frequencies import by_frequency
from gpvar_pymc.data.reading.layouts.stacked import telling_names
from gpvar_pymc.data.reading.numbers import is_date, is_number
from gpvar_pymc.data.reading.rows import HEAD, Row, ends
from gpvar_pymc.support.wording import option

_YEAR = re.compile(r"[12][0-9]{3}")


def two_row_dates(rows: list[Row], job: Job) -> list[Row]:
    """BEA: a row of years, each repeated or written once, over a row of quarters or months."""
    if job.options.dates is not None or job.options.header is not None:
        return rows
    for at, pair in enumerate(pairwise(rows[:HEAD])):
        for years, parts in (pair, pair[::-1]):
            if merged := _merged(years, parts):
                job.say(f"Read the dates from {pair[0].place} and {pair[1].place} together.")
                return [*rows[:at], Row(parts.number, merged, parts.unit), *rows[at + 2 :]]
    return rows


def dates_across(rows: list[Row], job: Job) -> list[Row]:
    """Eurostat, the World Bank, BEA: turn the table, so that each date has a row."""
    header = job.options.header
    if job.options.dates is not None or header is False:
        return rows
    plain = [row for row in rows if not row.comment and row.number >= (header or 0)]
    for at, row in enumerate(plain[: 1 if header else HEAD]):
        if _holds_dates(row):
            below = [other for other in plain[at + 1 :] if other.reach > 1]
            # With dates down the side too, those across the top are vintages.
            if not below or all(is_date(other[0]) for other in ends(below)):
                break
            job.options = replace(job.options, header=None)  # That line is now a column.
            return _turned(row, _first_block(row, below, job), job)
        if sum(map(is_number, row.cells)) > 1:
            break
    return rows


def _merged(years: Row, parts: Row) -> list[str] | None:
    written = [cell for cell in years.cells if _YEAR.fullmatch(cell)]
    first = years.cells.index(written[0]) if written else 0
    if not written or len(list(filter(None, years.cells[first:]))) > len(written) + 1:
        return None
    if any(is_number(cell) for cell in years.filled if not _YEAR.fullmatch(cell)):
        return None
    cells, dates, year = [], [], ""
    for at in range(max(years.reach, parts.reach)):
        year = years[at] if _YEAR.fullmatch(years[at]) else year
        date = f"{year} {parts[at]}".strip() if year and (parts[at] or years[at]) else ""
        dates += [date] * bool(readings(date))
        cells.append(date if readings(date) else parts[at] or years[at])
    if cells[first] not in dates:
        return None
    # Under a run of distinct years, small whole numbers are a series.
    shared = len(set(written)) < 0.8 * len(dates)
    return cells if shared and len(dates) > len(parts.filled) / 2 and _is_run(dates) else None


def _holds_dates(row: Row) -> bool:
    dates = [cell for cell in row.cells if readings(cell)]
    if len(dates) < len(row.filled) / 2 and any(map(is_number, set(row.cells) - set(dates))):
        return False
    return _is_run(dates)


def _is_run(dates: list[str]) -> bool:
    finest = next(iter(by_frequency(dates).values()), [])
    return is_run([dates[at] for at in finest])


def _first_block(top: Row, below: list[Row], job: Job) -> list[Row]:
    """The rows down to the next row of dates, where another table begins."""
    dated = [at for at, cell in enumerate(top.cells) if readings(cell)][:3]
    for at, row in enumerate(below):
        starts_alike = all(row[c] == top[c] for c in dated) or all(is_date(row[c]) for c in dated)
        if at and starts_alike and _holds_dates(row):
            job.say(
                f"Read the first table, and not a second one in {row.place}. For that one, pass "
                f"{option('header', row.number)}."
            )
            return below[:at]
    return below


def _turned(top: Row, below: list[Row], job: Job) -> list[Row]:
    dated = [at for at, cell in enumerate(top.cells) if readings(cell)]
    width = max(row.reach for row in [top, *below])
    job.options.limits.check("cells", width * len(below))
    rows = [Row(at + 1, [row[at] for row in [top, *below]], "column") for at in range(width)]
    first = dated[0]
    series = [at for at, row in enumerate(below, 1) if row.reach > first]
    if not first:  # The labels may follow the dates.
        last = rows[dated[-1] + 1 :]
        rows = [Row(0, row.cells, row.unit) for row in last[:1]] + rows[: dated[-1] + 1]
        first = len(last[:1])
    labels = [[row[at] for at in series] for row in rows[:first]]
    labels = [cells for cells in labels if not all(map(is_number, cells))]
    # Countries by indicators: no one label tells the series apart, but together they do.
    if len(labels) > 1 and all(len(set(cells)) < len(series) for cells in labels):
        names = dict(zip(series, telling_names(list(zip(*labels, strict=True))), strict=True))
        cells = ["date", *(names.get(at, "") for at in range(1, len(below) + 1))]
        rows[:first] = [Row(1, cells, "column")]
    return [row for row in rows if any(row.cells)]
