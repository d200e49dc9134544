"""Any date as a span of time: from its first microsecond up to, not including, its ``stop``.

Years, quarters, days and instants then compare alike. Numbered rows are spans of length one.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

DAY = 86_400_000_000


class Spans(NamedTuple):
    first: np.ndarray
    stop: np.ndarray


def spans_of(index: pd.Index) -> Spans:
    """Of periods, timestamps or whole numbers."""
    if isinstance(index, pd.PeriodIndex):
        return Spans(index.asfreq("us", "start").asi8, (index + 1).asfreq("us", "start").asi8)
    if isinstance(index, pd.DatetimeIndex):
        first = microseconds(index.tz_localize(None).to_numpy())
    else:
        first = index.to_numpy("int64")
    return Spans(first, first + 1)


def periods_at(instants: np.ndarray, like: pd.Index) -> pd.Index:
    """The labels, of ``like``'s kind, that hold these instants."""
    if like.dtype.kind == "i":
        return pd.Index(instants)
    stamps = pd.DatetimeIndex(instants.astype("datetime64[us]"))
    if not isinstance(like, pd.PeriodIndex):
        return stamps
    ordinals = stamps.to_period(like.freq).asi8
    # Half-years begin in the months in which the data's do.
    ordinals = ordinals - (ordinals - like.asi8[0]) % like.freq.n
    return pd.PeriodIndex.from_ordinals(ordinals, freq=like.freq)


def microseconds(dates: np.ndarray) -> np.ndarray:
    return dates.astype("datetime64[us]").astype("int64")
