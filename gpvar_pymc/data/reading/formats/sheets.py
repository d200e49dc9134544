"""What workbooks share: choosing a sheet, and its cells as text."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from itertools import islice
from numbers import Real
from typing import NamedTuple

from gpvar_pymc.data.reading.job import Job
from gpvar_pymc.data.reading.limits import Limits
from gpvar_pymc.data.reading.numbers import Stored, is_number
from gpvar_pymc.data.reading.rows import HEAD, Refusal, Row
from gpvar_pymc.support.wording import listed, option

_LAST_ROW_OF_EXCEL = 1_048_576


class Sheet(NamedTuple):
    title: str
    visible: bool
    values: Callable[[], Iterable[Sequence[object]]]  # Row by row, from the first.


def read_sheet(sheets: list[Sheet], job: Job) -> list[Row]:
    wanted, limits = job.options.sheet, job.options.limits
    chosen, *others = _tables(sheets, limits) if wanted is None else [_named(sheets, wanted)]
    if others:
        titles = listed([repr(sheet.title) for sheet in others])
        job.say(
            f"Read sheet {chosen.title!r}. There is also data in {titles}: pass {option('sheet')}."
        )
    rows = list(_rows(chosen, limits))
    width = max((len(row.cells) for row in rows), default=0)
    for row in rows:
        row.cells += [""] * (width - len(row.cells))
    return rows


@contextmanager
def undamaged(what: str, cure: str) -> Iterator[None]:
    """Damage surfaces in a library as almost any type of error."""
    try:
        yield
    except Refusal:
        raise
    except Exception as error:
        raise Refusal(f"The {what} is damaged or unusual ({error!s:.200}). {cure}") from error


def as_text(value: object) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, date):
        return value.isoformat()[:10]
    if isinstance(value, Real):
        return Stored(repr(float(value)).removesuffix(".0"))
    return str(value).strip()


def _named(sheets: list[Sheet], wanted: str | int) -> Sheet:
    for position, sheet in enumerate(sheets):
        if wanted == position or str(wanted).casefold() == sheet.title.strip().casefold():
            return sheet
    names = listed([repr(sheet.title) for sheet in sheets], 20)
    raise Refusal(f"It has no sheet {wanted!r}. Choose from {names}.")


def _tables(sheets: list[Sheet], limits: Limits) -> list[Sheet]:
    """The sheets with rows of numbers. A cover sheet has few."""
    counts = {
        sheet: sum(
            min(10, sum(map(is_number, row.cells)) // 10 or any(map(is_number, row.cells)))
            for row in islice(_rows(sheet, limits), HEAD)
        )
        for sheet in [sheet for sheet in sheets if sheet.visible] or sheets
    }
    enough = min(10, max(counts.values()))
    return [sheet for sheet, count in counts.items() if count >= enough]


def _rows(sheet: Sheet, limits: Limits) -> Iterator[Row]:
    count = width = visited = 0
    for number, values in enumerate(sheet.values(), 1):
        if number > _LAST_ROW_OF_EXCEL:
            raise ValueError(f"it has a row {number:,}")
        # Formatted empty cells cost time too, though far less.
        visited += len(values)
        limits.check("cells", visited // 10)
        row = Row(number, ["" if value is None else as_text(value) for value in values], "row")
        if reach := row.reach:
            del row.cells[reach:]
            count, width = count + 1, max(width, reach)
            limits.check_shape(count, width)
            yield row
