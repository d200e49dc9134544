"""Warnings for a table in which no dates were found, though it seems to have some."""

import re

from gpvar_pymc.data.reading.job import Job
from gpvar_pymc.data.reading.numbers import is_number
from gpvar_pymc.data.reading.rows import Table, ends
from gpvar_pymc.data.reading.table.date_columns import role
from gpvar_pymc.support.wording import listed, option, quoted

_YEAR = re.compile(r"(?<!\d)(1[89]|20)\d\d(?!\d)")


def warn_of_dates_read_as_numbers(names: list[str], first_number: int, job: Job) -> None:
    if first_number > 1:
        job.say(
            f"The rows are numbered from {first_number}, and have no dates. If those are Stata's "
            f"quarters, pass {option('date_order', 'tq')}; for its months, 'tm'."
        )
    if unread := [quoted(name) for name in names if role(name) and name.casefold() != "data"]:
        job.say(
            f"No dates were recognised, so {listed(unread)} was read like any series and the rows "
            f"keep the file's order. Write dates like 1984Q1, or pass {option('dates', False)}."
        )


def warn_of_dates_left_as_text(table: Table, job: Job) -> None:
    """Without its dates, a file that runs newest first would be fitted backwards in time."""
    rows = ends(table.body)
    for name, at in table.columns.items():
        with_years = [row for row in rows if _YEAR.search(row[at]) and not is_number(row[at])]
        if len({row[at] for row in with_years}) > max(1, len(rows) / 2):
            job.say(
                f"Read no dates, though {quoted(name)} seems to hold some, such as "
                f"{quoted(with_years[0][at])} in {with_years[0].place_of(at)}. The rows are taken "
                "to be of one frequency, oldest first. Write dates like 1984Q1 or 1984-01-31, or "
                f"pass {option('dates', False)}."
            )
            return
