"""From an old Excel workbook to the rows of one sheet."""

import io
from collections.abc import Iterator
from functools import partial
from typing import Any

from gpvar_pymc.data.reading.formats.sheets import Sheet, read_sheet, undamaged
from gpvar_pymc.data.reading.job import Job
from gpvar_pymc.data.reading.rows import Row

_CURE = "If it has a password, remove that. Save it as xlsx or CSV, or download it again."


def read_xls(content: bytes, job: Job) -> list[Row]:
    import xlrd

    with undamaged(".xls workbook", _CURE):
        options = {"on_demand": True, "ragged_rows": True, "logfile": io.StringIO()}
        with xlrd.open_workbook(file_contents=content, **options) as book:
            sheets = [
                Sheet(sheet.name, not sheet.visibility, partial(_values, sheet, book.datemode))
                for sheet in book.sheets()
            ]
            return read_sheet(sheets, job)


def _values(sheet: Any, mode: int) -> Iterator[list[object]]:
    import xlrd

    def value(kind: int, stored: Any) -> object:
        if kind == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(stored, mode)
        return xlrd.error_text_from_code[stored] if kind == xlrd.XL_CELL_ERROR else stored

    for at in range(sheet.nrows):
        yield list(map(value, sheet.row_types(at), sheet.row_values(at)))
