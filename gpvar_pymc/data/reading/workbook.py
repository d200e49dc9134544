"""From an xlsx workbook to the rows of one sheet."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date
from itertools import islice
from typing import Any

from gpvar_pymc.data.notices import notify
from gpvar_pymc.data.reading.limits import Limits
from gpvar_pymc.data.reading.numbers import is_number
from gpvar_pymc.data.reading.rows import HEAD, Refusal, Row, Stored, listed

_LAST_ROW_OF_EXCEL = 1_048_576
# Cells, rows, shared strings and styles: openpyxl makes an object of each.
_CELL = re.compile(rb"<(?:\w{1,9}:)?(?:c|row|si|xf)[ >/]")
_FILLED_ROW = re.compile(rb"</(?:v|is)></c></row>")


def read_sheet(content: bytes, sheet: str | int | None, limits: Limits) -> list[Row]:
    import openpyxl  # Slow to import, and most files are text.

    try:
        _check_archive(content, limits)
        with warnings.catch_warnings():
            # These are about styles and extensions, which hold no data.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True, keep_links=False
            )
            tables = _tables(book, limits) if sheet is None else [_named(book, sheet)]
            rows = list(_rows(tables[0], limits))
    except Refusal:
        raise
    except Exception as error:  # A damaged part surfaces as almost any type of error.
        raise Refusal(
            f"The workbook is damaged ({error}). Download it again, or save it anew as xlsx or CSV."
        ) from error
    if len(tables) > 1:
        others = listed([repr(table.title) for table in tables[1:]])
        notify(f"Read sheet {tables[0].title!r}. There is also data in {others}: pass sheet.")
    width = max((len(row.cells) for row in rows), default=0)
    for row in rows:
        row.cells += [""] * (width - len(row.cells))
    return rows


def _check_archive(content: bytes, limits: Limits) -> None:
    """Measure the workbook before parsing it: a small one can unpack to gigabytes."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if not any(name.endswith("workbook.xml") for name in archive.namelist()):
            raise Refusal(
                f"It is a zip archive of {listed(archive.namelist(), 3)}, not an xlsx workbook. "
                "Unpack it; or, if it is an ods or xlsb workbook, save it as xlsx or CSV."
            )
        limits.check("bytes when unpacked", sum(part.file_size for part in archive.infolist()))
        cells = 0
        for part in archive.infolist():
            rows = 0
            with archive.open(part) as file:
                while chunk := file.read(1 << 20):
                    cells += len(_CELL.findall(chunk))
                    rows += len(_FILLED_ROW.findall(chunk))
                    limits.check("cells", cells)
                    limits.check("rows", rows)


def _named(book: Any, sheet: str | int) -> Any:
    for position, found in enumerate(book.worksheets):
        if sheet == position or str(sheet).casefold() == found.title.strip().casefold():
            return found
    names = listed([repr(found.title) for found in book.worksheets], 20)
    raise Refusal(f"It has no sheet {sheet!r}. Choose from {names}.")


def _tables(book: Any, limits: Limits) -> list[Any]:
    """The sheets with rows of numbers, the likeliest first. A cover sheet has few."""
    sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    counts = {
        sheet: sum(any(map(is_number, row.cells)) for row in islice(_rows(sheet, limits), HEAD))
        for sheet in sheets or book.worksheets
    }
    enough = min(10, max(counts.values()))
    return [sheet for sheet, count in counts.items() if count >= enough]


def _rows(sheet: Any, limits: Limits) -> Iterator[Row]:
    sheet.reset_dimensions()  # The size that a sheet declares is often wrong.
    count = width = visited = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > _LAST_ROW_OF_EXCEL:
            raise ValueError(f"it has a row {number:,}")
        # Formatted empty cells cost time too, though far less.
        visited += len(values)
        limits.check("cells", visited // 10)
        row = Row(number, ["" if value is None else _text(value) for value in values], "row")
        if reach := row.reach:
            del row.cells[reach:]
            count, width = count + 1, max(width, reach)
            limits.check_shape(count, width)
            yield row


def _text(value: object) -> str:
    if isinstance(value, date):
        return value.isoformat()[:10]
    if isinstance(value, int | float):
        return Stored(repr(float(value)).removesuffix(".0"))
    return str(value).strip()
