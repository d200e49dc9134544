"""A clean data set, standardised and lagged. M variables, T usable rows, p lags."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gpvar_pymc.data.arguments import position, shared_names
from gpvar_pymc.data.checks import clean, kept_rows
from gpvar_pymc.data.collinearity import identity_noise, warn_of_copied_exog
from gpvar_pymc.data.dates import label, select
from gpvar_pymc.data.exog import Exog
from gpvar_pymc.support.wording import option

MAX_LAGGED_VALUES = 20_000_000


@dataclass(frozen=True, eq=False)
class Panel:
    """The user's series (``frame``) and the arrays that the model makes of them."""

    frame: pd.DataFrame
    lags: int
    units: dict[str, str]
    noise: np.ndarray  # See ``identity_noise``.
    kept: np.ndarray  # (T + p,): False at the excluded dates
    exog: Exog  # It may have no columns.
    lag_decay: float = 0.0
    date_order: str | None = None  # The convention of the file that the command read.

    @classmethod
    def from_data(
        cls,
        data: pd.DataFrame | pd.Series | np.ndarray,
        lags: int,
        exog: Any = None,
        exclude: Any = None,
        lag_decay: float = 0.0,
    ) -> "Panel":
        if isinstance(lag_decay, bool) or not (
            isinstance(lag_decay, Real) and 0 <= lag_decay <= 10
        ):
            raise ValueError(
                f"{option('lag_decay')} must be a number from 0 to 10, such as 1; got "
                f"{lag_decay!r}."
            )
        units, order = map(getattr(data, "attrs", {}).get, ("units", "date_order"))
        frame = clean(data, lags)
        if frame.size * lags > MAX_LAGGED_VALUES:
            raise ValueError(
                f"{lags} lags of this data are {frame.size * lags:,} values; the limit is "
                f"{MAX_LAGGED_VALUES:,}. Use fewer lags, rows or columns."
            )
        kept, rows = kept_rows(frame, lags, exclude), getattr(data, "index", range(len(data)))
        regressors = Exog.from_data(exog, pd.Index(rows), frame.index[lags:], kept[lags:])
        if shared := sorted(set(regressors.names) & set(frame.columns)):
            raise ValueError(
                f"{shared[0]!r} is a column of both the data and {option('exog')}. Drop it from "
                "one, or rename it if it is another series, such as a lag."
            )
        units = dict(units) if isinstance(units, dict) else {}
        if regressors.names:
            explained = frame.iloc[lags:][kept[lags:]]
            warn_of_copied_exog(regressors.frame.reindex(explained.index), explained)
        noise, order = identity_noise(frame), order if isinstance(order, str) else None
        return cls(frame, lags, units, noise, kept, regressors, float(lag_decay), order)

    @property
    def names(self) -> list[str]:
        return list(self.frame.columns)

    @property
    def dates(self) -> pd.Index:
        """The T dates that the model explains: all but the first p."""
        return self.frame.index[self.lags :]

    @property
    def included(self) -> np.ndarray:
        """(T,): which of the dates enter the likelihood."""
        return self.kept[self.lags :]

    @property
    def description(self) -> str:
        lags = f"{self.lags} lag{'s' * (self.lags != 1)}"
        excluded = "" if self.included.all() else f", {(~self.included).sum()} excluded"
        span = f"{label(self.dates[0])} to {label(self.dates[-1])}"
        return f"{', '.join(self.names)}; {lags}; {span} ({len(self.dates)} periods{excluded})"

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
        return np.flatnonzero(self.included) if wanted is None else select(self.dates, wanted)

    @cached_property
    def mean(self) -> np.ndarray:
        return self.frame.to_numpy()[self.kept].mean(axis=0)

    @cached_property
    def sd(self) -> np.ndarray:
        return self.frame.to_numpy()[self.kept].std(axis=0, ddof=1)

    @cached_property
    def standardised(self) -> np.ndarray:
        """(T + p, M). Without lags it starts with a row of zeros, as a state needs one slot."""
        values = (self.frame.to_numpy() - self.mean) / self.sd + self.noise
        return values if self.lags else np.pad(values, ((1, 0), (0, 0)))

    @cached_property
    def windows(self) -> np.ndarray:
        """(T + 1, M, p): standardised lags, newest first, of each date and of the next one."""
        return _windows(self.standardised, max(self.lags, 1))

    @cached_property
    def observed(self) -> np.ndarray:
        """(M, T): the standardised left-hand sides."""
        return self.windows[1:, :, 0].T.copy()

    @cached_property
    def lag_sd(self) -> np.ndarray:
        """(M, p): the sd of each lag over the T dates, without the excluded dates' values."""
        if not self.lags:
            return np.ones((len(self.names), 1))
        values = np.where(self.kept[:, None], self.standardised, np.nan)
        return np.nanstd(_windows(values, self.lags)[:-1], axis=0, ddof=1)

    @cached_property
    def lag_unit(self) -> np.ndarray:
        """(M, p): what counts as a distance of one in each lag, for the paper's kernels."""
        return self.lag_sd * np.arange(1.0, self.lag_sd.shape[1] + 1) ** self.lag_decay

    @cached_property
    def inputs(self) -> np.ndarray:
        """(T, M, p): the lags in the units in which kernels measure distance."""
        return self.windows[:-1] / self.lag_unit

    @cached_property
    def exogenous(self) -> np.ndarray:
        """(T, E): the standardised exogenous regressors."""
        return self.exog.held(self.dates)


def _windows(values: np.ndarray, length: int) -> np.ndarray:
    return np.lib.stride_tricks.sliding_window_view(values, length, axis=0)[:, :, ::-1].copy()
