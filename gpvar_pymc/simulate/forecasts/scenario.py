"""Read and check the future values on which a forecast is conditioned.

The user's ``given`` holds a path for each of some variables. It becomes a scenario: an array by
period and variable, in the data's units, which is NaN wherever a value is left free.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gpvar_pymc.data.dates import ends_quarter, following, from_to, label, lined_up
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.support.wording import either, option


def fixed_values(panel: Panel, given: Any, horizon: int, nowcast: bool) -> np.ndarray:
    """Combine the user's ``given`` values with, in a nowcast, those of the data's ragged last rows.

    The result has shape (periods, M), and covers both the ``horizon`` and those rows. A given value
    that contradicts a published one is refused.
    """
    published = panel.ragged.to_numpy() if nowcast else np.empty((0, len(panel.names)))
    dates = following(panel.dates, max(horizon, len(published)))
    scenario = np.full((len(dates), len(panel.names)), np.nan)
    if given is not None:
        is_published = np.zeros(scenario.shape, bool)
        is_published[: len(published)] = ~np.isnan(published)
        scenario[:horizon] = read_scenario(given, panel, dates[:horizon], is_published[:horizon])
        _refuse_below_floors(panel, np.where(is_published, np.nan, scenario), dates)

    infinite = np.argwhere(np.isinf(published))
    if len(infinite):
        row, column = infinite[0]
        raise ValueError(
            f"Column {panel.names[column]!r} is infinite at {label(dates[row])}. Correct the value."
        )
    early = scenario[: len(published)]
    in_both = ~np.isnan(early) & ~np.isnan(published)
    conflicts = np.argwhere(in_both & ~np.isclose(early, published, atol=0))
    if len(conflicts):
        row, column = conflicts[0]
        raise ValueError(
            f"{option('given')} sets {panel.names[column]} to {early[row, column]:g} at "
            f"{label(dates[row])}, where the data has {published[row, column]:g}. Leave that "
            f"period free: a path begins at {label(dates[0])}."
        )
    scenario[: len(published)] = np.where(np.isnan(published), early, published)
    return scenario


def read_scenario(
    given: Any, panel: Panel, dates: pd.Index, is_published: np.ndarray | None = None
) -> np.ndarray:
    """Turn the user's ``given`` into an array of shape (dates, M), with NaN where a value is free.

    A variable's path is a list that begins at the first date, a mapping or a Series by date, or one
    number. That number holds at every date but those marked in the (dates, M) ``is_published``.
    """
    if not isinstance(given, Mapping | pd.DataFrame):
        raise TypeError(f"given must be a dict or a DataFrame; got {given!r}. {_usage()}")
    scenario = np.full((len(dates), len(panel.names)), np.nan)
    for name, path in given.items():
        column = panel.position(name)
        _refuse_ranges(name, path)
        if isinstance(path, Mapping | pd.Series):
            path = _by_date(name, pd.Series(path), dates)
        values = _as_numbers(name, path, len(dates))
        scenario[: len(values), column] = values
        if is_published is not None and np.ndim(path) == 0:
            scenario[is_published[:, column], column] = np.nan
        if column in panel.quarters.columns:
            _keep_quarters(name, scenario[:, column], dates, holds_throughout=np.ndim(path) == 0)
    if np.isnan(scenario).all():
        raise ValueError(f"{option('given')} holds no value. {_usage()}")
    return scenario


def _keep_quarters(name: str, path: np.ndarray, dates: pd.Index, holds_throughout: bool) -> None:
    """Leave a quarterly series' ``path`` only its quarters' last months, or refuse any other."""
    misplaced = ~np.isnan(path) & ~ends_quarter(dates)
    if misplaced.any() and not holds_throughout:
        raise ValueError(
            f"{name} is quarterly, and is given at {label(dates[misplaced.argmax()])}. Give a "
            "quarter's value in its last month, and leave the other months free."
        )
    path[misplaced] = np.nan


def _refuse_below_floors(panel: Panel, scenario: np.ndarray, dates: pd.Index) -> None:
    floors = panel.floors.at(len(panel.frame) + np.arange(len(dates)))
    below = np.argwhere(scenario[:, panel.floors.columns] < floors)
    if len(below):
        row, f = below[0]
        raise ValueError(
            f"{option('given')} puts {panel.floors.names[f]} below its floor at "
            f"{label(dates[row])}. To hold it at the floor, give {floors[row, f]:g}."
        )


def _as_numbers(name: str, path: Any, periods: int) -> np.ndarray:
    """Convert one variable's path to a vector of at most so many periods, with NaN for None."""
    not_numbers = f"The path given for {name} is not a list of numbers. {_usage()}"
    try:
        values = np.array([path] * periods if np.ndim(path) == 0 else path, float)
    except (TypeError, ValueError):
        raise ValueError(not_numbers) from None
    if values.ndim != 1 or np.isinf(values).any():
        raise ValueError(not_numbers)
    if len(values) > periods:
        raise ValueError(
            f"The path given for {name} has {len(values)} periods. Raise {option('horizon')} "
            "to match."
        )
    return values


def _refuse_ranges(name: str, path: Any) -> None:
    """Refuse a tuple or a slice that may be meant as a range, of values or of dates."""
    if isinstance(path, tuple) and len(path) == 2:
        raise ValueError(
            f"The path given for {name}, {path!r}, could be a range or the values of two periods. "
            f"Write {list(path)!r} for the two periods. A range cannot be given: make a forecast "
            "for each of its ends."
        )
    if not isinstance(path, Mapping):
        return
    for date in path:
        if isinstance(date, tuple | slice):
            raise ValueError(
                f"{name} is given at {date!r}, which is not one date. To hold it over a range of "
                "dates, give a value for each."
            )


def _by_date(name: str, path: pd.Series, dates: pd.Index) -> pd.Series:
    """Align a dated path with the forecast's dates. One that is numbered from 0 stays as it is."""
    if path.index.equals(pd.RangeIndex(len(path))):
        return path
    index = lined_up(path.index, dates, f"The path given for {name}")
    outside = index[~index.isin(dates)]
    if len(outside):
        raise ValueError(
            f"{name} is given at {label(outside[0])}, which is not a date of the forecast: "
            f"{from_to(dates)}. Correct it, or raise horizon."
        )
    return path.set_axis(index).reindex(dates)


def _usage() -> str:
    return either(
        "Write given={'FFR': [2, 2, 2, 2]}, with None for a period that is left free.",
        "Write --given FFR=2,2,,3, with nothing between the commas for a period that is left free.",
    )
