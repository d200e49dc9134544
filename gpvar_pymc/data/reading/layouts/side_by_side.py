"""Tables next to each other, each with its own column of dates, as data terminals export them."""

import re
from itertools import pairwise

from gpvar_pymc.data.dates.runs import is_run
from gpvar_pymc.data.reading.job import Job
from gpvar_pymc.data.reading.numbers import is_date
from gpvar_pymc.data.reading.rows import Table
from gpvar_pymc.support.wording import listed, quoted

# Not "release date". Columns with a repeated name or none are called like "date.3" or "y3".
_DATE = re.compile(r"(?i)((observation_)?dates?|datum|fecha|data|time|period)(\.\d+)?|y\d+")


def side_by_side(table: Table, job: Job) -> list[Table]:
    starts = {
        name: at
        for name, at in table.columns.items()
        if table.dates and _dates_of_its_own(name, [row[at] for row in table.body], table.dates)
    }
    if not starts or job.options.dates is not None:
        return [table]
    parts = []
    for first, stop in pairwise([-1, *starts.values(), max(table.columns.values()) + 1]):
        dates = table.dates if first < 0 else [row[first] for row in table.body]
        part = Table(
            table.body, {x: at for x, at in table.columns.items() if first < at < stop}, dates
        )
        parts.append(part.with_rows([at for at, date in enumerate(dates) if date]))
    if not all(part.series for part in parts):
        return [table]
    job.say(f"The series after {listed([quoted(x) for x in starts])} have their dates from there.")
    return parts


def _dates_of_its_own(name: str, cells: list[str], dates: list[str]) -> bool:
    if not _DATE.fullmatch(name) or cells == dates:
        return False
    cells = [cell for cell in cells if cell]
    return all(map(is_date, cells[:20])) and is_run(cells)
