"""Transformations towards stationarity: those of FRED-QD and FRED-MD, and those of the paper."""

from collections.abc import Mapping
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from gpvar_pymc.data.arguments import position, suggestion
from gpvar_pymc.data.dates import as_dates, evenly_spaced, keeps_gaps, label, period_name
from gpvar_pymc.data.notices import notify
from gpvar_pymc.support.wording import either, option

Data = TypeVar("Data", pd.DataFrame, pd.Series)


class _Recipe(NamedTuple):
    """Take ``base`` of the series, difference it ``differences`` times, and multiply."""

    base: str
    differences: int
    factor: int
    units: str


_RECIPES = {
    "level": _Recipe("level", 0, 1, ""),
    "diff": _Recipe("level", 1, 1, "change"),
    "diff2": _Recipe("level", 2, 1, "second difference"),
    "log": _Recipe("log", 0, 1, "log"),
    "log_diff": _Recipe("log", 1, 1, "log difference"),
    "log_diff2": _Recipe("log", 2, 1, "second log difference"),
    "relative_change": _Recipe("relative", 0, 1, "relative change"),
    "relative_change_diff": _Recipe("relative", 1, 1, "difference of the relative change"),
    "growth": _Recipe("log", 1, 100, "% growth on a {period} earlier"),
    "growth_yoy": _Recipe("log", 1, 100, "% growth on a year earlier"),
}
_SCHEMES = {
    "fred": ("level", "diff", "diff2", "log", "log_diff", "log_diff2", "relative_change_diff"),
    "paper": ("level", "growth_yoy", "growth", "relative_change"),
}
_CODES = {
    f"{scheme}:{code}": name
    for scheme, names in _SCHEMES.items()
    for code, name in enumerate(names, 1)
}
_PERIODS_A_YEAR = {"year": 1, "quarter": 4, "month": 12, "week": 52}


def transform(data: Data, how: str | Mapping[str, str]) -> Data:
    """Transform each series. The result is oldest first, and NaN where a lag is lacking.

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
    codes, units = dict(data.attrs.get("fred_codes", {})), dict(data.attrs.get("units", {}))

    frame = data.set_axis(as_dates(data.index)).sort_index(kind="stable")
    frame.index = evenly_spaced(frame.index, keeps_gaps(data))
    frame.attrs = {}  # pandas copies these at every step.
    columns = dict(frame.items())
    for wanted, request in asked:
        column = data.columns[position(wanted, names)]
        name = _resolve(request, column, codes)
        if name != "level":
            columns[column] = _apply(name, frame[column], first, last)
            units[column] = _RECIPES[name].units.format(period=period_name(frame.index))
            codes.pop(column, None)  # A code is for the raw series.
    result = pd.DataFrame(columns, frame.index)
    result.attrs = data.attrs | {"units": units}
    if "fred_codes" in data.attrs:
        result.attrs["fred_codes"] = codes
    return result


def _resolve(request: object, column: str, codes: dict[str, int]) -> str:
    if request == "fred":
        if column not in codes:
            raise ValueError(
                f"Column {column!r} has no FRED code: it is transformed already, or did not come "
                "from a FRED-QD or FRED-MD file"
                f"{either(' by read_data', '')}. Name a transformation, like 'fred:5'."
            )
        request = f"fred:{codes[column]}"
        if request not in _CODES:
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


def transformation(request: object) -> str:
    """The name of what is requested, by name or by code."""
    name = _CODES.get(str(request), str(request))
    if name not in (*_RECIPES, "fred"):
        raise ValueError(
            f"{request!r} is not a transformation.{suggestion(name, list(_RECIPES))} Choose from "
            f"{', '.join(_RECIPES)}; or give a code with its scheme, 'fred:1' to 'fred:7' or "
            "'paper:1' to 'paper:4', since the two number theirs differently."
        )
    return name


def _apply(name: str, series: pd.Series, first: int, last: int) -> pd.Series:
    if series.dtype.kind not in "biuf":
        raise ValueError(f"Column {series.name!r} is not numeric. Convert it, or leave it out.")
    recipe, values = _RECIPES[name], series.astype("float64")
    step = _periods_a_year(series.index) if name == "growth_yoy" else 1
    begin = max(0, first - step * recipe.differences - (recipe.base == "relative"))
    if recipe.base == "log":
        _refuse(values, (values <= 0).iloc[begin : last + 1], f"{name!r} takes its logarithm")
        values = np.log(values.where(values > 0))
    elif recipe.base == "relative":
        divides = (values == 0) & values.shift(-1).notna()
        _refuse(values, divides.iloc[begin:last], f"{name!r} divides by it")
        values = values / values.where(values != 0).shift() - 1
    for _ in range(recipe.differences):
        # A year earlier is a date, and not a number of rows, since some periods may be skipped.
        earlier = values.reindex(values.index - step).to_numpy() if step > 1 else values.shift()
        values = values - earlier
    return recipe.factor * values


def _refuse(values: pd.Series, wrong: pd.Series, reason: str) -> None:
    if wrong.any():
        when = wrong.idxmax()
        raise ValueError(
            f"Column {values.name!r} is {values.loc[when]:g} at {label(when)}, and {reason}. "
            "Choose another transformation, such as 'diff', or leave out those dates"
            f"{either('', ' with --start or --end')}."
        )


def _periods_a_year(index: pd.Index) -> int:
    if (count := _PERIODS_A_YEAR.get(period_name(index))) is None:
        raise ValueError(
            "'growth_yoy' needs yearly, quarterly, monthly or weekly dates. "
            + either(
                "Give the data such an index, as in data.index = pd.period_range('1960Q1', "
                "periods=len(data), freq='Q').",
                "Give the file a column of dates like 1984Q1, or convert it with --frequency.",
            )
        )
    return count
