"""A clean data set, standardised and lagged. M variables, T usable rows, p lags."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gpvar_pymc.data import gaps, trends
from gpvar_pymc.data.checks import MIN_USABLE_ROWS, clean_sample, kept_rows, numeric_table
from gpvar_pymc.data.collinearity import copied_exog, identity_noise
from gpvar_pymc.data.dates import from_to, label, refuse_pair, select
from gpvar_pymc.data.exog import Exog
from gpvar_pymc.data.levels import Levels, changes
from gpvar_pymc.data.ordinary import Ranges
from gpvar_pymc.data.seasons import FEWEST_LAGS, MAX_LAGGED_VALUES, default_lags, warn_of_seasons
from gpvar_pymc.data.transforms.originals import Originals, recorded, records_of, stranded
from gpvar_pymc.data.transforms.units import units_of
from gpvar_pymc.data.unseen.floors import Floors
from gpvar_pymc.data.unseen.quarters import MONTHS_SCALE, Quarters
from gpvar_pymc.data.unseen.stand_ins import stand_ins
from gpvar_pymc.data.unseen.unknowns import Unknowns
from gpvar_pymc.support.arguments import one_of, position, shared_names
from gpvar_pymc.support.notices import notify
from gpvar_pymc.support.wording import counted, option

MISSING = ("error", "skip", "impute")


@dataclass(frozen=True, eq=False)
class Panel:
    """The user's series (``frame``) and the arrays that the model makes of them.

    The arrays hold a stand-in for each value that ``frame`` lacks. No date in the likelihood uses
    one, and nor does any path; but a replay of the sample measures its distance from one. Where the
    model has ``unknowns``, their stand-ins only set its constants: the likelihood and every result
    take a draw of them.
    """

    frame: pd.DataFrame
    lags: int
    data_units: dict[str, str]
    noise: np.ndarray  # See ``identity_noise`` and ``standstills``.
    kept: np.ndarray  # (T + p,): False at the excluded dates
    exog: Exog  # It may have no columns.
    levels: Levels
    ragged: pd.DataFrame  # The incomplete rows after ``frame``. There may be none.
    records: dict[str, str] | None  # What ``transform`` left with the data.
    missing: str  # What is done about missing values: "error", "skip" or "impute".
    floors: Floors
    quarters: Quarters
    lag_decay: float = 0.0
    date_order: str | None = None  # The convention of the file that the command read.
    ranges: Ranges | None = None  # Beyond them the lags saturate, if the model is bounded.

    @classmethod
    def from_data(
        cls,
        data: pd.DataFrame | pd.Series | np.ndarray,
        lags: int | None,
        exog: Any = None,
        exclude: Any = None,
        lag_decay: float = 0.0,
        levels: Any = False,
        missing: str = "error",
        floor: Any = None,
        quarterly: Any = None,
    ) -> "Panel":
        """Check the data. ``lags`` of None follow its frequency, and ``levels`` its trends."""
        if isinstance(lag_decay, bool) or not (
            isinstance(lag_decay, Real) and 0 <= lag_decay <= 10
        ):
            raise ValueError(
                f"{option('lag_decay')} must be a number from 0 to 10, such as 1; got "
                f"{lag_decay!r}."
            )
        order = getattr(data, "attrs", {}).get("date_order")
        skip = one_of("missing", missing, MISSING) == "skip"
        fewest_lags = FEWEST_LAGS if lags is None else lags
        quarters = Quarters.checked(quarterly, numeric_table(data, fewest_lags))
        if quarters and skip:
            raise ValueError(
                f"{option('missing', 'skip')} would leave out every month, since none has all of "
                f"its {option('quarterly')} values. Pass {option('missing', 'impute')}."
            )
        imputes = missing == "impute" or bool(quarters)
        if lags is None:
            frame = clean_sample(data, FEWEST_LAGS, missing, bool(quarters)).frame
            kept = kept_rows(frame, FEWEST_LAGS, exclude)
            lags = default_lags(frame.fillna(0.0) if imputes else frame, kept)
        sample = clean_sample(data, lags, missing, bool(quarters))
        frame = sample.frame
        floors = Floors.checked(floor, frame)
        for name in floors.names:
            if quarters.kinds.get(name, "last") != "last":
                raise ValueError(
                    f"{name!r} cannot have a {option('floor')}: its quarterly values do not show "
                    "which of their months were at it. Use its monthly values, or its last."
                )
        if sample.cuts:
            notify(gaps.trimmed(sample, for_a_model=True), gaps.RowsLeftOut)
        if frame.size * lags > MAX_LAGGED_VALUES:
            raise ValueError(
                f"{lags} lags of this data are {frame.size * lags:,} values; the limit is "
                f"{MAX_LAGGED_VALUES:,}. Use fewer lags, rows or columns."
            )
        kept, rows = kept_rows(frame, lags, exclude), getattr(data, "index", range(len(data)))
        regressors = Exog.from_data(exog, pd.Index(rows), frame.index[lags:], kept[lags:], skip)
        shared = sorted(set(regressors.names) & set(frame.columns))
        if shared:
            raise ValueError(
                f"{shared[0]!r} is a column of both the data and {option('exog')}. Drop it from "
                "one, or rename it if it is another series, such as a lag."
            )
        units = units_of(data, frame)
        blocked = gaps.blocked(frame, lags, regressors.frame)
        if skip and blocked[kept[lags:]].any(axis=None):
            gaps.refuse_too_few(blocked[kept[lags:]], MIN_USABLE_ROWS)
            notify(gaps.cost(blocked[kept[lags:]], lags), gaps.RowsSkipped)
        if levels is None:
            levels = trends.unexplained(frame[kept], regressors.frame.reindex(frame.index[lags:]))
        whole = frame.interpolate(limit_area="inside") if imputes else frame
        chosen = Levels.checked(levels, whole, kept, regressors.names)
        # Series that share a trend explain one another's levels without any identity.
        noise = identity_noise(frame.diff() if chosen else frame)
        order = order if isinstance(order, str) else None
        records = records_of(data)
        ragged = gaps.informative(sample.ragged, _stranded(records, frame, sample.ragged))
        extras = (chosen, ragged, records, missing, floors, quarters, float(lag_decay), order)
        panel = cls(frame, lags, units, noise, kept, regressors, *extras)
        filled = pd.DataFrame(panel.stand_ins, frame.index, frame.columns) if imputes else frame
        warn_of_seasons(filled, lags, panel.exogenous, panel.included)
        if panel.copied_exog:
            notify(panel.copied_exog)
        return panel

    @cached_property
    def copied_exog(self) -> str:
        """What to say of a regressor that is a copy of a series; empty if none is."""
        explained = self.frame.iloc[self.lags :][self.included].dropna()
        if len(explained) < MIN_USABLE_ROWS:
            return ""
        return copied_exog(self.exog.frame.reindex(explained.index), explained)

    @property
    def names(self) -> list[str]:
        return list(self.frame.columns)

    @cached_property
    def units(self) -> dict[str, str]:
        """The units of the series that the model has, which for a quarterly one are monthly."""
        return self.quarters.monthly_units(self.data_units)

    @property
    def imputes(self) -> bool:
        """Whether the values that ``frame`` lacks are unknowns of the model."""
        return self.missing == "impute" or bool(self.quarters)

    @property
    def is_quarterly(self) -> np.ndarray:
        """Say which of the (M,) series are seen only by quarter."""
        return np.isin(self.names, self.quarters.names)

    @property
    def regressor_scale(self) -> np.ndarray:
        """The (M,) factor on the prior sd of each series' effects, which is 1 unless quarterly."""
        return np.where(self.is_quarterly, MONTHS_SCALE, 1.0)

    @cached_property
    def unknowns(self) -> Unknowns:
        """The unknowns that stand for what is not seen. Most models have none."""
        originals = self.originals if self.imputes else None
        return Unknowns.find(self.frame, self.floors, self.quarters, originals, self.imputes)

    @cached_property
    def pilot(self) -> tuple[np.ndarray, np.ndarray]:
        """The unknowns' (n,) stand-ins in the data's units, and the (M,) slopes that made them."""
        return stand_ins(self.frame, self.kept, self.unknowns, self.quarters, self.levels.mask)

    @cached_property
    def stand_ins(self) -> np.ndarray:
        """(T + p, M): the series with all their stand-ins, and a shadow in place of a floor."""
        if not self.unknowns:
            return gaps.bridged(self.frame)
        values, _slopes = self.pilot
        return gaps.bridged(pd.DataFrame(self.unknowns.base + self.unknowns.spread(values)))

    @cached_property
    def measured(self) -> np.ndarray:
        """(T + p, M): the values from which centres, scales and ranges are taken, or NaN.

        They are the data's. A series that is seldom seen twice on end gives its stand-ins instead.
        """
        values = self.floors.applied(self.frame.to_numpy())
        if self.imputes:
            is_scattered = (~np.isnan(changes(values, self.kept))).sum(axis=0) < MIN_USABLE_ROWS
            values[:, is_scattered] = self.floors.applied(self.stand_ins)[:, is_scattered]
        return values

    @property
    def dates(self) -> pd.Index:
        """The T dates that the model explains: all but the first p."""
        return self.frame.index[self.lags :]

    @cached_property
    def usable(self) -> np.ndarray:
        """(T,): which of the dates have every value, every lag and every regressor."""
        return ~self._blocked.any(axis=1).to_numpy()

    @property
    def _blocked(self) -> pd.DataFrame:
        frame = self.frame.fillna(0.0) if self.imputes else self.frame
        return gaps.blocked(frame, self.lags, self.exog.frame)

    @property
    def cost_of_gaps(self) -> str:
        return gaps.cost(self._blocked[self.kept[self.lags :]], self.lags)

    @cached_property
    def included(self) -> np.ndarray:
        """(T,): which of the dates enter the likelihood."""
        return self.kept[self.lags :] & self.usable

    @cached_property
    def departures(self) -> np.ndarray:
        """Positions of the dates from which a path can go on, as their last p rows are complete."""
        complete = self.frame.notna().all(axis=1).to_numpy() | self.imputes
        recent = np.lib.stride_tricks.sliding_window_view(complete, max(self.lags, 1))
        return np.flatnonzero(recent[-len(self.dates) :].all(axis=1))

    @property
    def unsettled(self) -> pd.DataFrame:
        """The rows after the last departure. A forecast must first find its way through them."""
        return self.frame.iloc[self.lags + self.departures[-1] + 1 :]

    @cached_property
    def monthly(self) -> pd.DataFrame:
        """``frame`` as it is drawn beside the model's series, with each quarter over its months."""
        return self.quarters.spread(self.frame)

    @cached_property
    def open_rows(self) -> int:
        """How many of ``frame``'s rows follow the last value of the series that ends first."""
        return int(self.frame.notna().to_numpy()[::-1].argmax(axis=0).max())

    @property
    def published(self) -> pd.DataFrame:
        """``frame`` and the ragged rows."""
        return gaps.joined(self.frame, self.ragged)

    @cached_property
    def originals(self) -> Originals | None:
        """The series before ``transform``; None if the data does not come from it."""
        if not self.records:
            return None if self.records is None else {}
        return recorded(self.records, self.published) or None

    @cached_property
    def stranded(self) -> pd.DataFrame:
        """In the ragged rows, the levels that are out although their changes are missing."""
        return _stranded(self.records, self.frame, self.ragged)

    @property
    def description(self) -> str:
        lags = counted(self.lags, "lag")
        kept = self.kept[self.lags :]
        lost = {"excluded": (~kept).sum(), "skipped": (kept & ~self.usable).sum()}
        excluded = "".join(f", {count} {word}" for word, count in lost.items() if count)
        span = from_to(self.dates)
        phrases = [", ".join(self.names), lags, f"{span} ({len(self.dates)} periods{excluded})"]
        phrases += [f"{name} is quarterly ({kind})" for name, kind in self.quarters.kinds.items()]
        lacking = self.frame.drop(columns=self.quarters.names).isna().to_numpy().sum()
        if self.imputes and lacking:
            phrases.append(f"{counted(lacking, 'value')} imputed")
        return "; ".join(phrases + self.floors.description)

    def position(self, name: object) -> int:
        """Where a variable stands. An exogenous regressor is refused with the reason."""
        if name in self.exog.names:
            raise ValueError(
                f"{name!r} is an exogenous regressor: it has no equation, and so no shock, "
                "response or forecast of its own. Set its future path with the forecast's "
                f"{option('exog')}; or fit again with it among the series, and first if nothing "
                "moves it within the period."
            )
        return position(name, self.names)

    def choose(self, variables: str | Sequence[str] | None) -> list[str]:
        """The named variables, checked; all of them for None."""
        for name in [] if variables is None else np.atleast_1d(variables).tolist():
            self.position(name)
        return shared_names(variables, [self.names])

    def histories(self, wanted: Any) -> np.ndarray:
        """Positions of the ``wanted`` dates; for None, of all those in the likelihood."""
        if wanted is None:
            return np.flatnonzero(self.included)
        refuse_pair("histories", wanted)
        chosen = select(self.dates, wanted)
        possible = chosen[np.isin(chosen, self.departures)]
        if not len(possible):
            raise ValueError(
                f"No path can start from {label(self.dates[chosen[0]])}: it or one of its lags has "
                f"a missing value. Choose other {option('histories')}."
            )
        return possible

    @cached_property
    def mean(self) -> np.ndarray:
        """What standardising takes off: the mean, or for a series in levels its first values'."""
        values = self.measured[self.kept]
        centres = np.nanmean(values, axis=0)
        for k in np.flatnonzero(self.levels.mask):
            centres[k] = values[~np.isnan(values[:, k]), k][: self.lags].mean()
        return centres

    @cached_property
    def sd(self) -> np.ndarray:
        """What it divides by: the sd, or for a series in levels that of its changes."""
        spread = np.nanstd(self.measured[self.kept], axis=0, ddof=1)
        spread[self.levels.mask] = np.nanstd(self._changes, axis=0, ddof=1)
        return spread

    @cached_property
    def sd_of_values(self) -> np.ndarray:
        """(M,): the sd of the standardised values, which is 1 unless a series is in levels."""
        return np.nanstd(self.measured[self.kept], axis=0, ddof=1) / self.sd

    @cached_property
    def drift(self) -> np.ndarray:
        """(M,): the mean standardised change of a series in levels, and 0 for any other."""
        drift = np.zeros(len(self.names))
        drift[self.levels.mask] = np.nanmean(self._changes, axis=0)
        return drift / self.sd

    @property
    def _changes(self) -> np.ndarray:
        return changes(self.measured[:, self.levels.mask], self.kept)

    @cached_property
    def standardised(self) -> np.ndarray:
        """(T + p, M). Without lags it starts with a row of zeros, as a state needs one slot."""
        values = self.actual(self.shadow)
        return values if self.lags else np.pad(values, ((1, 0), (0, 0)))

    @cached_property
    def shadow(self) -> np.ndarray:
        """(T + p, M): the standardised ``stand_ins``, in which a shadow is below its floor."""
        return (self.stand_ins - self.mean) / self.sd + self.noise * ~self.unknowns.unseen

    def floor_at(self, rows: np.ndarray) -> np.ndarray:
        """Return the (..., M) standardised floors in these rows; minus infinity for none."""
        floor = np.full((*np.shape(rows), len(self.names)), -np.inf)
        floor[..., self.floors.columns] = self.floors.at(rows)
        return (floor - self.mean) / self.sd

    @cached_property
    def floor(self) -> np.ndarray:
        """(T + p, M): the same in the rows of the data."""
        return self.floor_at(np.arange(len(self.frame)))

    def actual(self, shadow: np.ndarray) -> np.ndarray:
        """Raise standardised (..., T + p, M) series to their floors."""
        return np.maximum(shadow, self.floor) if self.floors else shadow

    @cached_property
    def steady(self) -> np.ndarray:
        """Likewise, but a series in levels as its change less its drift. Processes see this."""
        values, mask = self.standardised.copy(), self.levels.mask
        values[1:, mask] = np.diff(values[:, mask], axis=0) - self.drift[mask]
        values[0, mask] = 0.0
        return values

    @cached_property
    def steady_kept(self) -> np.ndarray:
        """``steady``, with NaN for what is missing or excluded."""
        real = ~np.isnan(self.measured) & self.kept[:, None]
        real[:, self.levels.mask] = ~np.isnan(self._changes)
        return np.where(real, self.steady[-len(real) :], np.nan)

    def seen(self, lags: np.ndarray) -> np.ndarray:
        """(..., M, p) standardised ``lags`` as the processes see them: lags of ``steady``."""
        return self.levels.seen(lags, self.drift)

    @cached_property
    def windows(self) -> np.ndarray:
        """(T + 1, M, p): standardised lags, newest first, of each date and of the next one."""
        return windows_of(self.standardised, max(self.lags, 1))

    @cached_property
    def observed(self) -> np.ndarray:
        """(M, T): the standardised left-hand sides."""
        return self.windows[1:, :, 0].T.copy()

    @cached_property
    def lag_sd(self) -> np.ndarray:
        """(M, p): the sd of each lag over the T dates, without the excluded dates' values."""
        if not self.lags:
            return np.ones((len(self.names), 1))
        return np.nanstd(windows_of(self.steady_kept, self.lags)[:-1], axis=0, ddof=1)

    @cached_property
    def lag_unit(self) -> np.ndarray:
        """(M, p): what counts as a distance of one in each lag, for the paper's kernels."""
        unit = self.lag_sd * np.arange(1.0, self.lag_sd.shape[1] + 1) ** self.lag_decay
        unit[self.levels.mask, -1] = np.inf  # p levels have only p - 1 changes.
        return unit

    @cached_property
    def inputs(self) -> np.ndarray:
        """(T, M, p): the lags in the units in which kernels measure distance."""
        return self.seen(self.windows[:-1]) / self.lag_unit

    @cached_property
    def exogenous(self) -> np.ndarray:
        """(T, E): the standardised exogenous regressors."""
        return self.exog.held(self.dates)


def _stranded(
    records: dict[str, str] | None, frame: pd.DataFrame, ragged: pd.DataFrame
) -> pd.DataFrame:
    if not records or ragged.empty:
        return ragged * np.nan
    whole = gaps.joined(frame, ragged)
    return stranded(recorded(records, whole), whole).iloc[len(frame) :].where(ragged.isna())


def windows_of(values: np.ndarray, length: int) -> np.ndarray:
    """Return each run of so many rows of (rows, M) values, as (runs, M, length), newest first."""
    return np.lib.stride_tricks.sliding_window_view(values, length, axis=0)[:, :, ::-1].copy()
