"""Transforming the columns of a table."""

from collections.abc import Mapping
from typing import TypeVar

import pandas as pd

from gpvar_pymc.data.dates import as_dates, evenly_spaced, keeps_gaps, label
from gpvar_pymc.data.transforms.originals import KEY, Original, Step, recorded, records_of
from gpvar_pymc.data.transforms.recipes import (
    CODES,
    RECIPES,
    forward,
    period_of,
    span,
    transformation,
)
from gpvar_pymc.data.transforms.units import LABELLED, described, labelled, units_of
from gpvar_pymc.support.arguments import position
from gpvar_pymc.support.notices import notify
from gpvar_pymc.support.wording import either, option

Data = TypeVar("Data", pd.DataFrame, pd.Series)


def transform(data: Data, how: str | Mapping[str, str]) -> Data:
    """Transform each series. The result is oldest first, and NaN where a lag is lacking.

    It keeps the original series in its ``attrs``, so that ``Forecast.levels`` and
    ``Responses.levels`` can undo it. Among months, a series with values only in each quarter's last
    month is transformed from quarter to quarter.

    Parameters
    ----------
    data
        A DataFrame or a Series, evenly spaced in time.
    how
        One transformation for all columns, or a dict of them by column, which leaves the other
        columns as they are. Each is one of:

        - a name: ``"level"``, ``"diff"``, ``"diff2"``, ``"log"``, ``"log_diff"``, ``"log_diff2"``,
          ``"relative_change"`` (a fraction), ``"relative_change_diff"``, ``"growth"`` (100 times
          the log difference) or ``"growth_yoy"`` (the same over a year);
        - a code, ``"fred:1"`` to ``"fred:7"`` or ``"paper:1"`` to ``"paper:4"``;
        - ``"fred"``, for the code that the column had in the file given to ``read_data``.
    """
    if isinstance(data, pd.Series):
        frame = data.to_frame()
        frame.attrs = data.attrs
        return transform(frame, how).iloc[:, 0].rename(data.name)
    if not isinstance(data, pd.DataFrame):
        raise TypeError(f"data must be a DataFrame or a Series; got {type(data).__name__}.")
    return transform_within(data, how, 0, len(data) - 1)


def transform_within(
    data: pd.DataFrame, how: str | Mapping[str, str], first: int, last: int
) -> pd.DataFrame:
    """Only the rows from ``first`` to ``last`` matter: elsewhere, what is undefined is NaN."""
    if len(data) < 2 or data.columns.has_duplicates:
        raise ValueError("data needs at least two rows, and a name of its own for each column.")
    names = [str(name) for name in data.columns]
    asked = how.items() if isinstance(how, Mapping) else [(name, how) for name in names]
    codes = dict(data.attrs.get("fred_codes", {}))

    frame = data.set_axis(as_dates(data.index)).sort_index(kind="stable")
    frame.index = evenly_spaced(frame.index, keeps_gaps(data), to_fit=False)
    frame.attrs = {}  # pandas copies these at every step.
    columns, records = dict(frame.items()), records_of(data) or {}
    earlier, units = recorded(records, frame), units_of(data, frame)
    # A series may have been rescaled or renamed, and its record must say what its label says.
    records |= {name: original.packed() for name, original in earlier.items() if original}
    for wanted, request in asked:
        column = data.columns[position(wanted, names)]
        name = resolved(request, column, codes)
        if name != "level":
            columns[column] = _apply(name, frame[column], first, last)
            original = earlier.get(str(column)) or Original(
                frame[column].astype("float64"), (), str(units.get(str(column), ""))
            )
            original = original.then(Step(name))
            records[str(column)] = original.packed()
            units[str(column)] = described(original.steps, period_of(frame[column]))
            codes.pop(column, None)  # A code is for the raw series.
    result = pd.DataFrame(columns, frame.index)
    plain = {name: x for name, x in units.items() if name not in records | earlier}
    result.attrs = data.attrs | {"units": units, KEY: records, LABELLED: labelled(result, plain)}
    if "fred_codes" in data.attrs:
        result.attrs["fred_codes"] = codes
    return result


def resolved(request: object, column: str, codes: dict[str, int]) -> str:
    """The name of a column's transformation, where ``"fred"`` means its own code."""
    if request == "fred":
        if column not in codes:
            raise ValueError(
                f"Column {column!r} has no FRED code: it is transformed already, or did not come "
                "from a FRED-QD or FRED-MD file"
                f"{either(' by read_data', '')}. Name a transformation, like 'fred:5'."
            )
        request = f"fred:{codes[column]}"
        if request not in CODES:
            notify(
                f"The file gives {column!r} the code {codes[column]}, which FRED does not define, "
                "so it stays as it is. "
                + either(
                    f"Follow with transform(data, {{{column!r}: ...}}).",
                    f"Give it one of its own, as in {option('transform', f'{column}=diff')}.",
                )
            )
            return "level"
    return transformation(request)


def _apply(name: str, series: pd.Series, first: int, last: int) -> pd.Series:
    if series.dtype.kind not in "biuf":
        raise ValueError(f"Column {series.name!r} is not numeric. Convert it, or leave it out.")
    recipe, values = RECIPES[name], series.astype("float64")
    reach = span(name, series.index) * recipe.differences + (recipe.base == "relative")
    begin = max(0, first - reach)
    if recipe.base == "log":
        _refuse(values, (values <= 0).iloc[begin : last + 1], f"{name!r} takes its logarithm")
    elif recipe.base == "relative":
        divides = (values == 0) & values.shift(-1).notna()
        _refuse(values, divides.iloc[begin:last], f"{name!r} divides by it")
    return forward(name, values)


def _refuse(values: pd.Series, wrong: pd.Series, reason: str) -> None:
    if wrong.any():
        when = wrong.idxmax()
        raise ValueError(
            f"Column {values.name!r} is {values.loc[when]:g} at {label(when)}, and {reason}. "
            "Choose another transformation, such as 'diff', or leave out those dates"
            f"{either('', ' with --start or --end')}."
        )
