"""From an xlsx workbook to the rows of one sheet."""

import io
import re
import warnings
import zipfile
from functools import partial

from gpvar_pymc.data.reading.formats.sheets import Sheet, read_sheet, undamaged
from gpvar_pymc.data.reading.job import Job
from gpvar_pymc.data.reading.limits import Limits
from gpvar_pymc.data.reading.rows import Refusal, Row
from gpvar_pymc.support.wording import listed

# Cells, rows, shared strings and styles: openpyxl makes an object of each.
_CELL = re.compile(rb"<(?:\w{1,9}:)?(?:c|row|si|xf)[ >/]")
_FILLED_ROW = re.compile(rb"</(?:v|is)></c></row>")


def read_xlsx(content: bytes, job: Job) -> list[Row]:
    import openpyxl  # Slow to import, and most files are text.

    cure = "Download it again, or save it anew as xlsx or CSV."
    with undamaged("workbook", cure), warnings.catch_warnings():
        _check_archive(content, job.options.limits)
        # These are about styles and extensions, which hold no data.
        warnings.filterwarnings("ignore", module="openpyxl")
        book = openpyxl.load_workbook(
            io.BytesIO(content), read_only=True, data_only=True, keep_links=False
        )
        sheets = []
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # The size that a sheet declares is often wrong.
            values = partial(sheet.iter_rows, values_only=True)
            sheets.append(Sheet(sheet.title, sheet.sheet_state == "visible", values))
        return read_sheet(sheets, job)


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
