"""The calendar's cycles: how many lags span one, and which series follow one that they miss."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from gpvar_pymc.data.checks import MIN_USABLE_ROWS
from gpvar_pymc.data.dates.spans import DAY, spans_of
from gpvar_pymc.data.gaps import blocked
from gpvar_pymc.support.notices import notify
from gpvar_pymc.support.wording import counted, listed, option

# The bounds of the default. The priors shrink a later lag, such as the 52nd week, so hard that the
# peak which it foretells is taken for an outlier.
FEWEST_LAGS, MOST_LAGS = 5, 25
# Of lags in one equation. Time grows with their cube. This allows 64 variables with 13 lags.
MAX_COEFFICIENTS = 850
MAX_LAGGED_VALUES = 20_000_000

_DAYS_IN = {"day": 1.0, "week": 7.0, "year": 365.25}
# The cycles that data without dates may have: of quarters, days, months, hours and weeks.
_UNDATED = (4, 7, 12, 24, 52)
# Seasons count if they explain this share of the errors' variance, and chance would show them in
# only this share of data sets. Adjusted series often keep a trace that is significant, but small.
_SHARE, _CHANCE = 0.125, 1e-3
# A variance below this, of a standardised series, is none.
_ROUNDING = 1e-12


class SeasonWarning(UserWarning):
    """A series has a seasonal pattern that the lags do not carry."""


class Cycle(NamedTuple):
    periods: int
    seasons: np.ndarray  # (rows,): a label for each row's place in the cycle


def calendar_lags(index: pd.Index) -> int:
    """Count the lags that cover the shortest cycle of a clean index, and one period more.

    That cycle is a year, or a week in daily data, or a day in hourly data. The 52 weeks of a
    year are too many.
    """
    cycle = None if index.dtype.kind == "i" else next(_cycles(index), None)
    if cycle is None or cycle.periods >= MOST_LAGS:
        return FEWEST_LAGS
    return max(cycle.periods + 1, FEWEST_LAGS)


def default_lags(frame: pd.DataFrame, kept: np.ndarray) -> int:
    """Choose ``calendar_lags``, unless the clean ``frame`` is too short or too large for them.

    It is too short if they leave fewer dates to explain than there are lags. Only the ``kept``
    dates count, and none that a gap spoils.
    """
    lags = calendar_lags(frame.index)
    too_large = frame.shape[1] * lags > MAX_COEFFICIENTS or frame.size * lags > MAX_LAGGED_VALUES
    if too_large or len(frame) <= lags:
        return FEWEST_LAGS
    spoiled = blocked(frame, lags, frame[[]]).any(axis=1).to_numpy()
    return lags if (kept[lags:] & ~spoiled).sum() >= max(lags, MIN_USABLE_ROWS) else FEWEST_LAGS


def periods_per_year(index: pd.Index) -> float | None:
    """Return how many periods of a clean index make a year, or None if it has no dates."""
    return None if index.dtype.kind == "i" else _DAYS_IN["year"] * DAY / _mean_step(index)


def warn_of_seasons(frame: pd.DataFrame, lags: int, exog: np.ndarray, used: np.ndarray) -> None:
    """Warn of series whose errors differ by season, as the lags are too few or too noisy.

    The errors are those of each series' regression on its own lags and the (T, E) ``exog``, at the
    ``used`` ones of the T explained dates. Seasonal dummies in that regression get an F test.
    """
    cycles = list(_cycles(frame.index))
    if not cycles:
        return
    windows = np.lib.stride_tricks.sliding_window_view(frame.to_numpy().T, lags + 1, axis=1)
    windows = windows[:, :, -1 - MOST_LAGS :][:, used]
    tests = [[_test(x, exog[used], c.seasons[lags:][used]) for x in windows] for c in cycles]
    chances, shares = np.array(tests).transpose(2, 0, 1)
    found = (chances < _CHANCE / chances.size) & (shares >= _SHARE)
    if not found.any():
        return
    # A pattern also repeats at each multiple of its cycle, where it is less significant.
    best = int(np.where(found, chances, np.inf).min(axis=1).argmin())
    names, periods = list(map(repr, frame.columns[found[best]])), cycles[best].periods
    cause = "cannot see that far back" if lags < periods else "carries only part of it"
    cure = f"Pass seasonal dummies as {option('exog')}, or use seasonally adjusted data."
    affordable = frame.shape[1] * (periods + 1) <= MAX_COEFFICIENTS and len(frame) > 2 * periods + 1
    if affordable and lags < periods < MOST_LAGS:
        cure = f"Pass {option('lags', periods + 1)}, or seasonal dummies as {option('exog')}."
    notify(
        f"{listed(names)} {'has' if len(names) == 1 else 'have'} a seasonal pattern that repeats "
        f"every {periods:,} periods. A model with {counted(lags, 'lag')} {cause}, so its "
        f"forecasts will miss the peaks. {cure}",
        SeasonWarning,
    )


def _cycles(index: pd.Index) -> Iterator[Cycle]:
    """Yield the cycles that hold two or more periods of a clean index, the shortest first."""
    if index.dtype.kind == "i":
        yield from (Cycle(periods, np.arange(len(index)) % periods) for periods in _UNDATED)
        return
    stamps = pd.DatetimeIndex(spans_of(index).first.astype("datetime64[us]"))
    step = _mean_step(index)
    for name, days in _DAYS_IN.items():
        periods = round(days * DAY / step)
        if periods < 2:
            continue
        if name == "day":
            seasons = stamps.hour
        elif name == "week":
            seasons = stamps.day_of_week
        elif periods <= 12:
            seasons = stamps.month
        else:
            seasons = (stamps.day_of_year - 1) * min(periods, 52) // 366
        yield Cycle(periods, seasons.to_numpy())


def _mean_step(index: pd.Index) -> float:
    """Return the mean length of a period. That of timestamps allows for weekends and holidays."""
    spans = spans_of(index)
    steps = spans.stop - spans.first if isinstance(index, pd.PeriodIndex) else np.diff(spans.first)
    return float(steps.mean())


def _test(windows: np.ndarray, exog: np.ndarray, seasons: np.ndarray) -> tuple[float, float]:
    """Return the p-value of seasonal dummies, and the seasons' share of the errors without them.

    Each row of ``windows`` has a date's lags, oldest first, and then its value.
    """
    scaled = (windows - windows.mean()) / (windows.std() or 1.0)
    table = np.column_stack([exog, scaled])
    # Taking off each season's means is the same as regressing on its dummy.
    errors, rank = _regression(table - table.mean(axis=0))
    left, rank_within = _regression(table - _seasonal_means(table, seasons))
    used = len(np.unique(seasons)) + rank_within
    added, spare = used - 1 - rank, len(table) - used
    if min(added, spare) < 1 or errors.var() < _ROUNDING:
        return 1.0, 0.0
    ratio = max(errors.var() / (left.var() + _ROUNDING) - 1, 0.0) * spare / added
    means = _seasonal_means(errors[:, None], seasons)
    return float(fdtrc(added, spare, ratio)), float(means.var() / errors.var())


def _seasonal_means(table: np.ndarray, seasons: np.ndarray) -> np.ndarray:
    """Return the table with each row replaced by the mean of the rows of its season."""
    _, season, counts = np.unique(seasons, return_inverse=True, return_counts=True)
    sums = np.zeros((len(counts), table.shape[1]))
    np.add.at(sums, season, table)
    return (sums / counts[:, None])[season]


def _regression(table: np.ndarray) -> tuple[np.ndarray, int]:
    """Return the errors of the last column's regression on the others, and their rank."""
    basis, sizes, _ = np.linalg.svd(table[:, :-1], full_matrices=False)
    basis = basis[:, sizes**2 > _ROUNDING * len(table)]
    return table[:, -1] - basis @ (basis.T @ table[:, -1]), basis.shape[1]
