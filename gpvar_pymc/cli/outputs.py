"""Writing tables and figures. A user's text stays text in a spreadsheet."""

import io
import secrets
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from gpvar_pymc.data.files import atomic_write, writable_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLES, FIGURES = (".csv", ".xlsx"), (".png", ".pdf", ".svg")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_SHEET_ROWS = 2**20 - 1


def check(path: Path | None, source: Path, suffixes: tuple[str, ...] = ()) -> None:
    """Find out now, not after the work, whether a result can be written."""
    if path is None:
        return
    if suffixes and path.suffix.lower() not in suffixes:
        raise ValueError(f"Cannot tell what to write to {path}. End it in {' or '.join(suffixes)}.")
    target, source = writable_file(path), source.expanduser()
    if target.exists() and source.exists() and target.samefile(source):
        raise ValueError(f"{path} is the input, and would be lost. Name another file.")


def somewhere(write: Callable[[Path], object], path: Path) -> None:
    """Write the result of long work. If ``path`` fails, put it elsewhere, and then say so."""
    try:
        write(path)
    except OSError as error:
        for place in (tempfile.gettempdir, Path.home, Path.cwd):
            with suppress(OSError, RuntimeError):
                spare = Path(place(), f"{path.stem}-{secrets.token_hex(3)}{path.suffix}")
                write(spare)
                break
        else:
            raise
        raise OSError(f"{error} Nothing is lost: it was saved as {spare}") from None


def write_table(table: pd.DataFrame, path: Path) -> None:
    text = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    table = table.astype(dict.fromkeys(text, str))
    with atomic_write(path) as temporary:
        if path.suffix.lower() == ".xlsx":
            temporary.write_bytes(_workbook(table))
            return
        for name in text:
            cells = table[name].fillna("")
            table[name] = cells.where(~cells.str.startswith(_FORMULA_STARTS), "'" + cells)
        content = table.to_csv(index=False, float_format="%.6g")
        # Excel reads UTF-8 only if it is marked.
        temporary.write_bytes(content.encode("utf-8" if content.isascii() else "utf-8-sig"))


def write_figure(figure: "Figure", path: Path) -> None:
    import matplotlib.pyplot as plt

    with atomic_write(path) as temporary:
        figure.savefig(temporary, dpi=130)
    plt.close(figure)


def _workbook(table: pd.DataFrame) -> bytes:
    if len(table) > _SHEET_ROWS:
        raise ValueError(f"{len(table):,} rows are more than a sheet holds. Write a .csv file.")
    content = io.BytesIO()
    with pd.ExcelWriter(content, engine="openpyxl") as writer:
        table.to_excel(writer, index=False)
        for row in writer.book.active:
            for cell in row:
                if isinstance(cell.value, str):
                    cell.data_type = "s"
    return content.getvalue()
