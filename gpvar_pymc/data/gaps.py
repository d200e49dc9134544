"""Missing values: at the start of the data, in its ragged last rows, and in between."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gpvar_pymc.data.dates import following, from_to, is_quarterly, keeps_gaps, label
from gpvar_pymc.support.wording import counted, drop_it, either, listed, option

# A message names the cure if trimming costs this share of the values that are left.
_MANY_VALUES = 0.05


class RowsLeftOut(UserWarning):
    """Some rows of the data are not in the likelihood, for want of values."""


class RowsSkipped(RowsLeftOut):
    """Those rows lie inside the sample."""


class Sample(NamedTuple):
    frame: pd.DataFrame  # from the first complete row to the last
    ragged: pd.DataFrame  # the rows after it
    cuts: list[str]  # in words, what was trimmed at each end
    cut_values: int  # how many values those rows have


def trim(frame: pd.DataFrame, skip: bool) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """The rows from where every column has begun to the last whole one; the later rows; and why.

    With ``skip``, they also begin with a whole one.
    """
    present = _present(frame)
    firsts = present.argmax(axis=0)
    lasts = len(frame) - 1 - present[::-1].argmax(axis=0)
    first, last = firsts.max(), lasts.min()
    begins = f"{frame.columns[firsts.argmax()]!r} begins at {label(frame.index[first])}"
    ends = f"{frame.columns[lasts.argmin()]!r} ends at {label(frame.index[last])}"
    if first > last:
        raise ValueError(f"The columns share no dates: {ends} and {begins}. Drop one of the two.")
    whole = np.flatnonzero(present.all(axis=1))
    if len(whole):
        if skip and whole[0] > first:
            first, begins = whole[0], f"{label(frame.index[whole[0]])} is the first whole row"
        if whole[-1] < last:
            last, ends = whole[-1], f"{label(frame.index[whole[-1]])} is the last whole row"
    elif skip:
        raise ValueError(f"No row has every value. {_sparsest(frame.isna())}")
    cuts = [
        f"{count} at the {side}, as {reason}"
        for count, side, reason in [(first, "start", begins), (len(frame) - 1 - last, "end", ends)]
        if count
    ]
    return frame.iloc[first : last + 1], frame.iloc[last + 1 :], cuts


def trim_to_impute(
    frame: pd.DataFrame, late_starts: bool
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Do as ``trim`` does, but keep every row up to the last that has a value.

    With ``late_starts`` they begin with the first that has one. Otherwise they begin where every
    column has begun, and a quarterly value begins with its quarter.
    """
    present = _present(frame)
    filled = np.flatnonzero(present.any(axis=1))
    first, last, cuts = filled[0], filled[-1], []
    if not late_starts:
        firsts = present.argmax(axis=0)
        starts = firsts - [2 * is_quarterly(frame[name]) for name in frame]
        if starts.max() > first:
            first, k = starts.max(), starts.argmax()
            begins = f"{frame.columns[k]!r} begins at {label(frame.index[firsts[k]])}"
            cuts = [f"{first} at the start, as {begins}"]
    return frame.iloc[first : last + 1], frame.iloc[:0], cuts


def _present(frame: pd.DataFrame) -> np.ndarray:
    present = frame.notna().to_numpy()
    empty = ~present.any(axis=0)
    if empty.any():
        raise ValueError(f"Column {frame.columns[empty][0]!r} has no values. {drop_it()}")
    return present


def trimmed(sample: Sample, for_a_model: bool = False) -> str:
    message = f"Trimmed rows with missing values: {'; '.join(sample.cuts)}."
    if for_a_model and sample.ragged.count().any():
        nowcast = either("fit.nowcast()", "`gpvar-pymc nowcast`")
        message += f" {nowcast} uses the values that the last rows have."
    if for_a_model and sample.cut_values > _MANY_VALUES * sample.frame.size:
        message += (
            f" With {option('missing', 'impute')}, a late start or an early end costs no rows."
        )
    return message


def ragged_rows(tail: pd.DataFrame, frame: pd.DataFrame) -> pd.DataFrame:
    """``tail`` on the dates that follow a clean ``frame``."""
    if keeps_gaps(frame) or tail.empty:
        return tail.set_axis(following(frame.index, len(tail)))
    dates = following(frame.index, 2 * len(tail) + 24)  # The tail may skip dates.
    rows = tail.dropna(how="all")
    if rows.index.has_duplicates:
        by_date = rows.groupby(level=0)
        counts = by_date.nunique().stack()
        if (counts > 1).any():
            date, name = counts.index[counts > 1][0]
            raise ValueError(
                f"The data has more than one row for {label(date)}, with different values of "
                f"{name!r}. Keep one of them."
            )
        rows = by_date.first()
    return rows.reindex(dates[dates <= tail.index[-1]])


def informative(ragged: pd.DataFrame, levels: pd.DataFrame) -> pd.DataFrame:
    """The ``ragged`` rows up to the last that has a value, or one of these ``levels``."""
    filled = np.flatnonzero(ragged.notna().any(axis=1) | levels.notna().any(axis=1))
    return ragged.iloc[: filled[-1] + 1 if len(filled) else 0]


def joined(frame: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    """A clean ``frame``, and rows on the dates that follow it."""
    if later.empty:
        return frame
    index = frame.index.append(later.index).rename(frame.index.name)
    whole = pd.DataFrame(np.vstack([frame, later]), index, frame.columns)
    whole.attrs = frame.attrs
    return whole


def refuse_gaps(column: pd.Series) -> None:
    missing = column.isna().to_numpy()
    if missing.any():
        more = f" and {missing.sum() - 1} more" if missing.sum() > 1 else ""
        raise ValueError(
            f"Column {column.name!r} has a gap inside the sample: a missing value at "
            f"{label(column.index[missing.argmax()])}{more}. Fill it in, drop the column, or pass "
            f"{option('missing', 'impute')} to estimate it, or {option('missing', 'skip')} to "
            "leave out the dates that need it."
        )


def blocked(frame: pd.DataFrame, lags: int, exog: pd.DataFrame) -> pd.DataFrame:
    """By explained date, and by series or regressor: whether a value that it needs is missing."""
    lacking = frame.isna().to_numpy()
    needed = np.lib.stride_tricks.sliding_window_view(lacking, lags + 1, axis=0).any(axis=2)
    dates = frame.index[lags:]
    table = np.hstack([needed, exog.reindex(dates).isna().to_numpy(bool)])
    return pd.DataFrame(table, dates, [*frame.columns, *exog.columns])


def refuse_too_few(blocks: pd.DataFrame, fewest: int) -> None:
    """``blocks`` is as ``blocked`` gives it, without the excluded dates."""
    left = (~blocks.any(axis=1)).sum()
    if left < fewest:
        raise ValueError(
            f"The gaps leave {left} of {counted(len(blocks), 'row')} to explain, and the model "
            f"needs at least {fewest}. {_sparsest(blocks)} Or use fewer {option('lags')}: each gap "
            "also costs the rows that have it as a lag."
        )


def cost(blocks: pd.DataFrame, lags: int) -> str:
    """In words, the rows that the gaps cost; empty if there are none."""
    lost = blocks.any(axis=1).to_numpy()
    if not lost.any():
        return ""
    edges = np.flatnonzero(np.diff(np.r_[False, lost, False]))
    runs = [from_to(blocks.index[first:stop]) for first, stop in edges.reshape(-1, 2)]
    names = blocks.columns[blocks.any()]
    lacking = "a value or a lag" if lags else "a value"
    why = f", which lack {lacking} of {listed(list(map(repr, names)))}"
    message = f"Skipped {lost.sum():,} of {counted(len(lost), 'row')}{why}: {listed(runs)}."
    alone = blocks[blocks.sum(axis=1) == 1].sum()
    if alone.max() > len(lost) / 10 and blocks.shape[1] > 1:
        message += f" Without {alone.idxmax()!r}, {alone.max():,} of them would be kept."
    return message


def _sparsest(lacking: pd.DataFrame) -> str:
    return f"Column {lacking.sum().idxmax()!r} costs the most rows. {drop_it()}"


def bridged(frame: pd.DataFrame) -> np.ndarray:
    """The values, with a straight line across each gap so that every array is finite."""
    if not frame.isna().any(axis=None):
        return frame.to_numpy()
    return pd.DataFrame(frame.to_numpy()).interpolate(limit_direction="both").to_numpy()
