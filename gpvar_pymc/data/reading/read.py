"""``read_data``: a file becomes rows, the rows a table, and the table numbers and dates."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Literal

import pandas as pd

from gpvar_pymc.data.arguments import one_of, position, whole_number
from gpvar_pymc.data.reading.conventions import take_fred_codes, take_start, upright
from gpvar_pymc.data.reading.date_forms import ORDERS
from gpvar_pymc.data.reading.date_runs import read_dates
from gpvar_pymc.data.reading.layout import find_table
from gpvar_pymc.data.reading.limits import Limits
from gpvar_pymc.data.reading.rows import Refusal
from gpvar_pymc.data.reading.series import Missing, read_series
from gpvar_pymc.data.reading.source import read_rows
from gpvar_pymc.data.reading.timeline import in_order


def read_data(
    path: str | os.PathLike[str],
    *,
    columns: str | Sequence[str] | None = None,
    missing: str | float | Iterable[str | float] = (),
    dates: str | Sequence[str] | Literal[False] | None = None,
    date_order: str | None = None,
    gaps: Literal["error", "fill", "keep"] = "error",
    repeats: Literal["error", "first", "last"] = "error",
    sheet: str | int | None = None,
    header: int | Literal[False] | None = None,
    sep: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    limit_factor: float = 1,
) -> pd.DataFrame:
    """Read time series from a CSV, TSV, space-separated or xlsx file.

    The layout is worked out from the content. Where that leaves a doubt, the error names the
    option that settles it.

    Parameters
    ----------
    path
        The file.
    columns
        The series to read, in this order. By default, all.
    missing
        Marks for a missing value besides the usual ones, such as ``-999``.
    dates
        The name of the column of dates; or the names of a year, a quarter or month, and perhaps a
        day column; or False to read no dates.
    date_order
        The order of an ambiguous date's fields, such as ``"dmy"``, ``"mdy"``, ``"yq"`` or ``"ym"``.
    gaps
        For skipped dates, ``"fill"`` adds rows of NaN and ``"keep"`` leaves them out of the index.
    repeats
        For a repeated date, keep the row that is ``"first"`` or ``"last"`` in the file.
    sheet
        A sheet's name, or its position from 0. By default, the first that holds a table.
    header
        The line of the names, counted from 1 as an editor does; or False if there is none.
    sep, decimal, encoding
        The separator (``" "`` for any run of spaces), decimal mark and text encoding.
    limit_factor
        Multiplies the limits: 50 MB, 100,000 rows, 10,000 columns and 2 million cells.

    Returns
    -------
    pandas.DataFrame
        Floats, oldest first. Dates become a ``PeriodIndex``, or a ``DatetimeIndex`` if they are
        weekdays. ``attrs["fred_codes"]`` holds the codes of a FRED-QD or FRED-MD file.
    """
    file, limits, marks = _path(path), Limits(limit_factor), Missing(missing)
    one_of("date_order", date_order, (None, *ORDERS))
    one_of("gaps", gaps, ("error", "fill", "keep"))
    one_of("repeats", repeats, ("error", "first", "last"))
    one_of("decimal", decimal, (None, ".", ","))
    if header is not None and header is not False:
        whole_number("header (a line of the file, or False for none)", header)
    if sep is not None and (not isinstance(sep, str) or len(sep) != 1 or sep in '"\r\n'):
        raise ValueError(f"sep must be one character, such as ';' or ' '; got {sep!r}.")
    date_names = [] if dates is False else _names("dates", dates)
    if date_names and len(date_names) > 3:
        raise ValueError("dates takes at most three columns: year, quarter or month, and day.")
    wanted = _names("columns", columns)

    try:
        rows, sep = read_rows(file, limits, sheet, encoding, sep)
        if not rows:
            raise Refusal("It is empty. Check that it was saved or downloaded whole.")
        codes, start = take_fred_codes(rows), take_start(rows)
        if dates is None and header is None:
            rows = upright(rows)
        table = find_table(rows, sep, date_names, header, marks)
        if table.dates:
            index = read_dates(table.dates, table.body, date_order).rename("date")
        elif start and dates is None:
            index = pd.period_range(start, periods=len(table.body), name="date")
        else:
            index = pd.RangeIndex(table.first_number, table.first_number + len(table.body))
        chosen = _choose(table.columns, wanted)
        frame = pd.DataFrame(read_series(table.body, chosen, marks, decimal, sep), index)
        if table.dates:
            frame = in_order(frame, table.body, gaps, repeats, limits)
    except Refusal as refusal:
        raise ValueError(f"Cannot read {file.name}. {refusal}") from refusal.__cause__
    if codes:
        frame.attrs["fred_codes"] = {n: codes[chosen[n]] for n in frame if chosen[n] in codes}
    return frame


def _path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the path of a file; got {type(path).__name__}.")
    if "://" in str(path):
        raise ValueError(f"{path} is a web address. Download the file, and pass its path.")
    return Path(path).expanduser()


def _names(option: str, value: object) -> list[str] | None:
    if value is None:
        return None
    names = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not names or not all(isinstance(name, str) for name in names):
        raise ValueError(f"{option} must be a column's name or a list of names; got {value!r}.")
    return [str(name) for name in names]


def _choose(columns: dict[str, int], wanted: list[str] | None) -> dict[str, int]:
    if wanted is None:
        return columns
    positions = list(columns.values())
    return {name: positions[position(name, list(columns))] for name in wanted}
