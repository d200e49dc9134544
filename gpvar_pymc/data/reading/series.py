"""Columns of cells as columns of floats. The decimal mark is settled by the cells that show it."""

import re
from collections.abc import Iterable

import numpy as np

from gpvar_pymc.data.notices import notify
from gpvar_pymc.data.reading.numbers import (
    is_missing,
    is_number,
    is_spreadsheet_error,
    number,
    simplified,
)
from gpvar_pymc.data.reading.rows import Refusal, Row, Stored, listed, quoted

_CODE = re.compile(r"-99|-?9{3,}(\.9+)?|-99\.9+|-?123456789|-?1e\+[1-9]\d")


class Missing:
    """The usual marks for a missing value, and the user's own."""

    def __init__(self, marks: str | float | Iterable[str | float]) -> None:
        given = marks if isinstance(marks, Iterable) and not isinstance(marks, str) else [marks]
        self.texts = {simplified(str(mark).strip()) for mark in given}
        self.values = [value for text in self.texts if (value := number(text, ".")) is not None]

    def __contains__(self, cell: str) -> bool:
        return is_missing(cell) or simplified(cell) in self.texts or is_spreadsheet_error(cell)


def read_series(
    rows: list[Row], columns: dict[str, int], missing: Missing, decimal: str | None, sep: str | None
) -> dict[str, np.ndarray]:
    """The numeric columns, by name. Columns of text are left out, with a warning."""
    cells = {
        name: ["" if row[at] in missing else row[at] for row in rows]
        for name, at in columns.items()
    }
    texts = [name for name, found in cells.items() if any(found) and not any(map(is_number, found))]
    cells = {name: found for name, found in cells.items() if name not in texts}
    if not any(map(any, cells.values())):
        raise Refusal(
            "It has no column of numbers. Check the file; if it was split wrongly, pass sep."
        )
    shown = {name: decimal or _shown_mark(found) for name, found in cells.items()}
    agreed = set(shown.values()) - {None}
    series = {}
    for name, found in cells.items():
        mark = shown[name] or _assumed_mark(name, found, rows, agreed, sep)
        series[name] = _floats(name, found, rows, mark)
        series[name][np.isin(series[name], missing.values)] = np.nan

    if texts:
        notify(f"Left out columns of text: {listed([quoted(name) for name in texts])}.")
    if empty := [quoted(name) for name, found in cells.items() if not any(found)]:
        cure = "" if sep else " If they hold formulas, open and save the workbook to compute them."
        notify(f"These columns have no values: {listed(empty)}.{cure}")
    _warn_of_errors(rows, {name: columns[name] for name in series})
    _warn_of_codes(series)
    return series


def _shown_mark(cells: list[str]) -> str | None:
    """The decimal mark that more cells need. 1.5 needs a point; 1.500 and 15 need neither."""
    lead = 0
    for cell in cells:
        if ("." in cell or "," in cell) and not isinstance(cell, Stored):
            lead += (number(cell, ",") is None) - (number(cell, ".") is None)
            if abs(lead) > 20:
                break
    return None if lead == 0 else "." if lead > 0 else ","


def _assumed_mark(
    name: str, cells: list[str], rows: list[Row], agreed: set[str | None], sep: str | None
) -> str:
    """The decimal mark of a column that does not show it."""
    if len(agreed) == 1:
        return "," if "," in agreed else "."
    for row, cell in zip(rows, cells, strict=True):
        # Points are decimal points, unless semicolons or other columns suggest otherwise.
        if "," in cell or ("." in cell and (sep == ";" or agreed)):
            point, comma = number(cell, "."), number(cell, ",")
            if point is not None and comma is not None and point != comma:
                raise Refusal(
                    f"{quoted(cell)} in column {quoted(name)}, {row.place}, is ambiguous. Pass "
                    f"decimal='.' if it is {point:.12g}, or decimal=',' if it is {comma:.12g}."
                )
    return "."


def _floats(name: str, cells: list[str], rows: list[Row], decimal: str) -> np.ndarray:
    values = [number(cell, decimal) if cell else np.nan for cell in cells]
    if None in values:
        at = values.index(None)
        cell = quoted(cells[at])
        problem = (
            f"does not fit the decimal mark {decimal!r}. Correct it, or pass decimal"
            if is_number(cells[at])
            else f"is not a number. Correct it, pass missing={cell} if it marks a missing value"
        )
        raise Refusal(
            f"{cell} in column {quoted(name)}, {rows[at].place}, {problem}, or leave the column "
            "out with columns=[...]."
        )
    if any("%" in cell for cell in cells):
        for row, cell, value in zip(rows, cells, values, strict=True):
            if cell and value and "%" not in cell:
                raise Refusal(
                    f"Column {quoted(name)} has percent signs, but {quoted(cell)} in {row.place} "
                    "has none, so its scale is in doubt. Write the whole column in one way."
                )
    return np.array(values, dtype="float64")


def _warn_of_errors(rows: list[Row], columns: dict[str, int]) -> None:
    errors = [
        f"{row[at]} in {quoted(name)}, {row.place}"
        for row in rows
        if "#" in "".join(row.cells)
        for name, at in columns.items()
        if is_spreadsheet_error(row[at])
    ]
    if errors:
        notify(f"Read spreadsheet errors as missing values: {listed(errors, 3)}.")


def _warn_of_codes(series: dict[str, np.ndarray]) -> None:
    """Warn of a value like -999 that lies far from the rest of its column."""
    suspects: dict[str, list[str]] = {}
    for name, values in series.items():
        distinct = np.unique(values[np.isfinite(values)])
        if len(distinct) < 2:
            continue
        for extreme, rest in [(distinct[0], distinct[1:]), (distinct[-1], distinct[:-1])]:
            code = f"{extreme:.15g}"
            apart = np.abs(rest - extreme).min() > np.ptp(rest) or extreme < 0 <= rest[0]
            if _CODE.fullmatch(code) and apart:
                suspects.setdefault(code, []).append(quoted(name))
    for code, names in suspects.items():
        notify(
            f"The value {code} in {listed(names)} looks like a code for a missing value, but was "
            f"read as a number. If it is such a code, pass missing={code}."
        )
