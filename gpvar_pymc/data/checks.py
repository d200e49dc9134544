"""From whatever table the user passes to a clean one, or to an error that says what to mend."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from gpvar_pymc.data.collinearity import refuse_copies
from gpvar_pymc.data.dates import (
    as_dates,
    evenly_spaced,
    is_quarterly,
    keeps_gaps,
    label,
    refuse_pair,
    select,
    without_jumps,
)
from gpvar_pymc.data.gaps import (
    RowsLeftOut,
    Sample,
    ragged_rows,
    refuse_gaps,
    trim,
    trim_to_impute,
    trimmed,
)
from gpvar_pymc.support.notices import notify
from gpvar_pymc.support.wording import counted, drop_it, option

MIN_USABLE_ROWS = 10
MAX_VARIABLES = 300
MAX_ROWS = 100_000

Table: TypeAlias = pd.DataFrame | pd.Series | np.ndarray


def clean(data: Table, lags: int, missing: str = "error") -> pd.DataFrame:
    """A float copy of ``data``: sorted, trimmed, evenly spaced and fit for ``lags`` lags.

    If ``missing`` is "skip" it may have gaps, but its first and last rows are complete. If it is
    "impute", those need not be.
    """
    sample = clean_sample(data, lags, missing)
    if sample.cuts:
        notify(trimmed(sample), RowsLeftOut)
    return sample.frame


def clean_sample(data: Table, lags: int, missing: str, mixed: bool = False) -> Sample:
    """That, with what was trimmed, and without a word.

    A table of ``mixed`` frequencies keeps its ragged last rows, and may have gaps in its quarterly
    series, whatever ``missing`` is.
    """
    frame = numeric_table(data, lags)
    if missing != "error" and not keeps_gaps(data):
        frame = frame.reindex(without_jumps(frame.index, MAX_ROWS))
    values = int(frame.count().sum())
    imputes = missing == "impute"
    if imputes or mixed:
        frame, tail, cuts = trim_to_impute(frame, late_starts=imputes)
    else:
        frame, tail, cuts = trim(frame, missing == "skip")
    _check_length(frame, lags)
    frame.index = evenly_spaced(frame.index, keeps_gaps(data))
    if keeps_gaps(data):
        frame.attrs["gaps"] = "keep"
    for name, column in frame.items():
        if (imputes or mixed) and column.count() < MIN_USABLE_ROWS:
            raise ValueError(
                f"Column {name!r} has {counted(column.count(), 'value')}, and needs at least "
                f"{MIN_USABLE_ROWS} for its others to be estimated. {drop_it()}"
            )
        if missing == "error" and not (mixed and is_quarterly(column)):
            refuse_gaps(column.iloc[: np.flatnonzero(column.notna())[-1] + 1] if mixed else column)
        _check_values(column, lags)
    complete = frame.dropna()
    if len(complete) >= MIN_USABLE_ROWS:
        refuse_copies(complete)
    return Sample(frame, ragged_rows(tail, frame), cuts, values - int(frame.count().sum()))


def numeric_table(data: Table, lags: int) -> pd.DataFrame:
    """Return a float copy of ``data`` with sorted dates, if it is neither too large nor short."""
    frame = as_frame(data)
    if frame.shape[1] > MAX_VARIABLES or len(frame) > MAX_ROWS:
        raise ValueError(
            f"The data has {len(frame):,} rows and {frame.shape[1]:,} columns; the limits are "
            f"{MAX_ROWS:,} and {MAX_VARIABLES}. Choose fewer; dates go in rows, series in columns."
        )
    _check_length(frame, lags)
    frame.index = as_dates(frame.index)
    frame = frame.sort_index(kind="stable")
    frame = pd.DataFrame({name: as_numbers(frame[name]) for name in frame})
    if keeps_gaps(data):
        frame.attrs["gaps"] = "keep"
    return frame


def kept_rows(frame: pd.DataFrame, lags: int, exclude: Any) -> np.ndarray:
    """Which rows of a clean frame are not among the ``exclude`` dates."""
    kept = np.ones(len(frame), bool)
    if exclude is None or (pd.api.types.is_list_like(exclude) and len(exclude) == 0):
        return kept
    refuse_pair("exclude", exclude)
    kept[select(frame.index, exclude)] = False
    left = kept[lags:].sum()
    if left < MIN_USABLE_ROWS:
        raise ValueError(
            f"{option('exclude')} leaves {left} dates to explain, and the model needs at least "
            f"{MIN_USABLE_ROWS}. Exclude fewer dates."
        )
    explained = frame.iloc[lags:][kept[lags:]]
    constant = frame.columns[explained.min() == explained.max()]
    if len(constant):
        name = constant[0]
        raise ValueError(f"Column {name!r} is constant outside the excluded dates. {drop_it()}")
    return kept


def as_frame(data: object, argument: str = "data", stem: str = "y") -> pd.DataFrame:
    """A copy with distinct column names as text. Unnamed columns are called after ``stem``."""
    if isinstance(data, np.ndarray) and data.ndim in (1, 2):
        frame = pd.DataFrame(data).rename(columns=lambda position: f"{stem}{position + 1}")
    elif isinstance(data, pd.Series):
        frame = data.to_frame(stem if data.name is None else data.name)
    elif isinstance(data, pd.DataFrame):
        frame = data.copy()
    else:
        raise TypeError(
            f"{argument} must be a DataFrame, a Series or an array, with one row per date and one "
            f"column per variable; got {type(data).__name__}. Read a file with gv.read_data(path)."
        )
    if frame.shape[1] == 0:
        raise ValueError(f"The {argument} has no columns. Pass one column per variable.")
    frame.columns = pd.Index([str(name) for name in frame.columns])
    if frame.columns.has_duplicates:
        name = frame.columns[frame.columns.duplicated()][0]
        raise ValueError(f"Column {name!r} is duplicated: two have that name. Rename or drop one.")
    return frame


def _check_length(frame: pd.DataFrame, lags: int) -> None:
    needed = lags + MIN_USABLE_ROWS
    if len(frame) < needed:
        span = ""
        if len(frame) and not isinstance(frame.index, pd.RangeIndex):
            span = f" ({frame.index.min()} to {frame.index.max()})"
        cure = "Use a longer sample" + (" or fewer lags." if len(frame) > MIN_USABLE_ROWS else ".")
        raise ValueError(
            f"Too few rows: the data has {len(frame)} complete rows{span}, and "
            f"{option('lags', lags)} needs at least {needed}. {cure}"
        )


def as_numbers(column: pd.Series) -> pd.Series:
    if column.dtype.kind in "biuf":
        return column.astype("float64")
    text = column.astype(str).str.strip()
    numbers = pd.to_numeric(text, errors="coerce").astype("float64")
    unreadable = (numbers.isna() & column.notna() & (text != "")).to_numpy()
    if unreadable.any():
        at = int(np.argmax(unreadable))
        cure = (
            f"If it holds the dates, use data.set_index({column.name!r}); otherwise drop it."
            if numbers.isna().all()
            else "Correct the value, or set it to NaN if it is missing."
        )
        raise ValueError(
            f"Column {column.name!r} is not numeric: it has {text.iloc[at]!r} at "
            f"{label(column.index[at])}. {cure}"
        )
    return numbers


def _check_values(column: pd.Series, lags: int) -> None:
    name, values, dates = column.name, column.to_numpy(), column.index
    infinite = np.isinf(values)
    if infinite.any():
        raise ValueError(
            f"Column {name!r} is infinite at {label(dates[infinite.argmax()])}. Correct the value; "
            "a logarithm of zero or a division by zero is the usual cause."
        )
    # The left-hand side and each of its lags is a window of this length, and each must vary.
    rows = len(values) - lags
    for start, length in [(0, len(values)), *((start, rows) for start in range(lags + 1))]:
        window = values[start : start + length]
        window = window[~np.isnan(window)]
        if len(window) > 1 and np.ptp(window) <= 1e-12 * np.nanmax(np.abs(values)):
            raise ValueError(
                f"Column {name!r} is constant ({window[0]:g}) from {label(dates[start])} to "
                f"{label(dates[start + length - 1])}, so there is nothing to model. {drop_it()}"
            )
