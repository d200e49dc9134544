"""From whatever table the user passes to a clean one, or to an error that says what to mend."""

from typing import Any

import numpy as np
import pandas as pd

from gpvar_pymc.data.collinearity import refuse_copies
from gpvar_pymc.data.dates import as_dates, evenly_spaced, keeps_gaps, label, select
from gpvar_pymc.data.notices import notify
from gpvar_pymc.support.wording import either, option

MIN_USABLE_ROWS = 10
MAX_VARIABLES = 300
MAX_ROWS = 100_000


def clean(data: pd.DataFrame | pd.Series | np.ndarray, lags: int) -> pd.DataFrame:
    """A float copy of ``data``: sorted, trimmed, evenly spaced and fit for ``lags`` lags."""
    frame = as_frame(data)
    if frame.shape[1] > MAX_VARIABLES or len(frame) > MAX_ROWS:
        raise ValueError(
            f"The data has {len(frame):,} rows and {frame.shape[1]:,} columns; the limits are "
            f"{MAX_ROWS:,} and {MAX_VARIABLES}. Choose fewer; dates go in rows, series in columns."
        )
    _check_length(frame, lags)
    frame.index = as_dates(frame.index)
    frame = frame.sort_index(kind="stable")
    frame = _trim(pd.DataFrame({name: as_numbers(frame[name]) for name in frame}))
    _check_length(frame, lags)
    frame.index = evenly_spaced(frame.index, keeps_gaps(data))
    if keeps_gaps(data):
        frame.attrs["gaps"] = "keep"
    for name in frame:
        _check_values(frame[name], lags)
    refuse_copies(frame)
    return frame


def kept_rows(frame: pd.DataFrame, lags: int, exclude: Any) -> np.ndarray:
    """Which rows of a clean frame are not among the ``exclude`` dates."""
    kept = np.ones(len(frame), bool)
    if exclude is None or (pd.api.types.is_list_like(exclude) and len(exclude) == 0):
        return kept
    if isinstance(exclude, tuple) and len(exclude) == 2:
        first, last = exclude
        raise ValueError(
            f"exclude={exclude!r} could be a range or two dates. Write slice({first!r}, {last!r}) "
            f"for the range, or [{first!r}, {last!r}] for the two."
        )
    kept[select(frame.index, exclude)] = False
    if (left := kept[lags:].sum()) < MIN_USABLE_ROWS:
        raise ValueError(
            f"{option('exclude')} leaves {left} dates to explain, and the model needs at least "
            f"{MIN_USABLE_ROWS}. Exclude fewer dates."
        )
    for name in frame.columns[np.ptp(frame.to_numpy()[lags:][kept[lags:]], axis=0) == 0]:
        raise ValueError(f"Column {name!r} is constant outside the excluded dates. {_drop()}")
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


def _drop() -> str:
    return either("Drop it.", "Name the others with --columns.")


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


def _trim(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop the rows before every column has begun and after any has ended."""
    present = frame.notna().to_numpy()
    if (empty := ~present.any(axis=0)).any():
        raise ValueError(f"Column {frame.columns[empty][0]!r} has no values. {_drop()}")
    firsts = present.argmax(axis=0)
    lasts = len(frame) - 1 - present[::-1].argmax(axis=0)
    first, last = firsts.max(), lasts.min()
    begins = f"{frame.columns[firsts.argmax()]!r} begins at {label(frame.index[first])}"
    ends = f"{frame.columns[lasts.argmin()]!r} ends at {label(frame.index[last])}"
    if first > last:
        raise ValueError(f"The columns share no dates: {ends} and {begins}. Drop one of the two.")
    cuts = [
        f"{count} at the {side}, as {reason}"
        for count, side, reason in [(first, "start", begins), (len(frame) - 1 - last, "end", ends)]
        if count
    ]
    if cuts:
        notify(f"Trimmed rows with missing values: {'; '.join(cuts)}.")
    return frame.iloc[first : last + 1]


def _check_values(column: pd.Series, lags: int) -> None:
    name, values, dates = column.name, column.to_numpy(), column.index
    if (missing := np.isnan(values)).any():
        more = f" and {missing.sum() - 1} more" if missing.sum() > 1 else ""
        raise ValueError(
            f"Column {name!r} has a gap inside the sample: a missing value at "
            f"{label(dates[missing.argmax()])}{more}. Fill it in, drop the column, or use the rows "
            f"on one side of the gap{either('', ', with --start or --end')}."
        )
    if (infinite := np.isinf(values)).any():
        raise ValueError(
            f"Column {name!r} is infinite at {label(dates[infinite.argmax()])}. Correct the value; "
            "a logarithm of zero or a division by zero is the usual cause."
        )
    # The left-hand side and each of its lags is a window of this length, and each must vary.
    rows = len(values) - lags
    for start, length in [(0, len(values)), *((start, rows) for start in range(lags + 1))]:
        if np.ptp(values[start : start + length]) <= 1e-12 * np.abs(values).max():
            raise ValueError(
                f"Column {name!r} is constant ({values[start]:g}) from {label(dates[start])} to "
                f"{label(dates[start + length - 1])}, so there is nothing to model. {_drop()}"
            )
