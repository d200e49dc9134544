"""The transformations of FRED-QD and FRED-MD and those of the paper, and their inverses."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gpvar_pymc.data.dates import ends_quarter, is_quarterly, period_name
from gpvar_pymc.support.arguments import suggestion
from gpvar_pymc.support.wording import either


class Recipe(NamedTuple):
    """Take ``base`` of the series, difference it ``differences`` times, and multiply."""

    base: str
    differences: int
    factor: int
    units: str


RECIPES = {
    "level": Recipe("level", 0, 1, ""),
    "diff": Recipe("level", 1, 1, "change"),
    "diff2": Recipe("level", 2, 1, "second difference"),
    "log": Recipe("log", 0, 1, "log"),
    "log_diff": Recipe("log", 1, 1, "log difference"),
    "log_diff2": Recipe("log", 2, 1, "second log difference"),
    "relative_change": Recipe("relative", 0, 1, "relative change"),
    "relative_change_diff": Recipe("relative", 1, 1, "difference of the relative change"),
    "growth": Recipe("log", 1, 100, "% growth on a {period} earlier"),
    "growth_yoy": Recipe("log", 1, 100, "% growth on a year earlier"),
}
_SCHEMES = {
    "fred": ("level", "diff", "diff2", "log", "log_diff", "log_diff2", "relative_change_diff"),
    "paper": ("level", "growth_yoy", "growth", "relative_change"),
}
CODES = {
    f"{scheme}:{code}": name
    for scheme, names in _SCHEMES.items()
    for code, name in enumerate(names, 1)
}
PERIODS_A_YEAR = {"year": 1, "quarter": 4, "month": 12, "week": 52}


def transformation(request: object) -> str:
    """The name of what is requested, by name or by code."""
    name = CODES.get(str(request), str(request))
    if name not in (*RECIPES, "fred"):
        raise ValueError(
            f"{request!r} is not a transformation.{suggestion(name, list(RECIPES))} Choose from "
            f"{', '.join(RECIPES)}; or give a code with its scheme, 'fred:1' to 'fred:7' or "
            "'paper:1' to 'paper:4', since the two number theirs differently."
        )
    return name


def forward(name: str, series: pd.Series) -> pd.Series:
    """The transformed series; NaN where it is undefined. Among months, a quarterly one stays so."""
    if is_quarterly(series):
        quarters = _by_quarter(series)
        return forward(name, quarters).set_axis(quarters.index.asfreq("M")).reindex(series.index)
    return RECIPES[name].factor * _stages(name, series)[-1]


def backward(name: str, paths: np.ndarray, past: pd.Series, dates: pd.Index) -> np.ndarray:
    """Undo a transformation of (n, dates) ``paths``, which go on from the untransformed ``past``.

    The result is NaN where it rests on a value that the past lacks.
    """
    if is_quarterly(past):
        ends, undone = ends_quarter(dates), np.full(paths.shape, np.nan)
        undone[:, ends] = backward(name, paths[:, ends], _by_quarter(past), dates[ends].asfreq("Q"))
        return undone
    recipe, step = RECIPES[name], span(name, past.index)
    values = paths / recipe.factor
    for stage in reversed(_stages(name, past)[:-1]):
        known = stage.reindex(dates - step).to_numpy() if step > 1 else stage.to_numpy()[-1:]
        for h in range(len(dates)):
            values[:, h] += known[h] if h < step else values[:, h - step]
    with np.errstate(over="ignore"):
        if recipe.base == "relative":
            return past.iloc[-1] * np.cumprod(1 + values, axis=1)
        return np.exp(values) if recipe.base == "log" else values


def period_of(series: pd.Series) -> str:
    """Name the period over which a series changes, which among months may be a quarter."""
    return "quarter" if is_quarterly(series) else period_name(series.index)


def _by_quarter(series: pd.Series) -> pd.Series:
    values = series[ends_quarter(series.index)]
    return values.set_axis(values.index.asfreq("Q"))


def _stages(name: str, series: pd.Series) -> list[pd.Series]:
    """The recipe's base, and each of its differences."""
    recipe, step = RECIPES[name], span(name, series.index)
    if recipe.base == "log":
        series = np.log(series.where(series > 0))
    elif recipe.base == "relative":
        series = series / series.where(series != 0).shift() - 1
    stages = [series]
    for _ in range(recipe.differences):
        x = stages[-1]
        # A year earlier is a date, and not a number of rows, since some periods may be skipped.
        stages.append(x - (x.reindex(x.index - step).to_numpy() if step > 1 else x.shift()))
    return stages


def span(name: str, index: pd.Index) -> int:
    """The number of periods over which a transformation takes its difference."""
    if name != "growth_yoy":
        return 1
    count = PERIODS_A_YEAR.get(period_name(index))
    if count is None:
        raise ValueError(
            "'growth_yoy' needs yearly, quarterly, monthly or weekly dates. "
            + either(
                "Give the data such an index, as in data.index = pd.period_range('1960Q1', "
                "periods=len(data), freq='Q').",
                "Give the file a column of dates like 1984Q1, or convert it with --frequency.",
            )
        )
    return count
