"""A clean data set, standardised and lagged. M variables, T usable rows, p lags."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gpvar_pymc.data.checks import clean
from gpvar_pymc.data.collinearity import identity_noise
from gpvar_pymc.data.dates import label


@dataclass(frozen=True, eq=False)
class Panel:
    """The user's series (``frame``) and the arrays that the model makes of them."""

    frame: pd.DataFrame
    lags: int
    units: dict[str, str]
    noise: np.ndarray  # See ``identity_noise``.

    @classmethod
    def from_data(cls, data: pd.DataFrame | pd.Series | np.ndarray, lags: int) -> "Panel":
        units = getattr(data, "attrs", {}).get("units")
        frame = clean(data, lags)
        return cls(
            frame, lags, dict(units) if isinstance(units, dict) else {}, identity_noise(frame)
        )

    @property
    def names(self) -> list[str]:
        return list(self.frame.columns)

    @property
    def dates(self) -> pd.Index:
        """The T dates that the model explains: all but the first p."""
        return self.frame.index[self.lags :]

    @property
    def description(self) -> str:
        lags = f"{self.lags} lag{'s' * (self.lags > 1)}"
        span = f"{label(self.dates[0])} to {label(self.dates[-1])} ({len(self.dates)} periods)"
        return f"{', '.join(self.names)}; {lags}; {span}"

    def choose(self, variables: str | Sequence[str] | None) -> list[str]:
        """The named variables, checked; all of them for None."""
        if variables is None:
            return self.names
        wanted = [variables] if np.isscalar(variables) else variables
        if len(wanted) == 0:
            raise ValueError("variables is empty. Name at least one, or leave it out for all.")
        return list(dict.fromkeys(self.names[position(name, self.names)] for name in wanted))

    @cached_property
    def mean(self) -> np.ndarray:
        return self.frame.to_numpy().mean(axis=0)

    @cached_property
    def sd(self) -> np.ndarray:
        return self.frame.to_numpy().std(axis=0, ddof=1)

    @cached_property
    def standardised(self) -> np.ndarray:
        """(T + p, M)."""
        return (self.frame.to_numpy() - self.mean) / self.sd + self.noise

    @cached_property
    def windows(self) -> np.ndarray:
        """(T + 1, M, p): standardised lags, newest first, of each date and of the next one."""
        view = np.lib.stride_tricks.sliding_window_view(self.standardised, self.lags, axis=0)
        return view[:, :, ::-1].copy()

    @cached_property
    def observed(self) -> np.ndarray:
        """(M, T): the standardised left-hand sides."""
        return self.windows[1:, :, 0].T.copy()

    @cached_property
    def lag_sd(self) -> np.ndarray:
        """(M, p): the standard deviation of each lag over the T dates."""
        return self.windows[:-1].std(axis=0, ddof=1)

    @cached_property
    def inputs(self) -> np.ndarray:
        """(T, M, p): the lags in the units in which kernels measure distance."""
        return self.windows[:-1] / self.lag_sd


def position(name: object, names: Sequence[str]) -> int:
    """Where a variable stands among ``names``; a near miss gets a suggestion."""
    if str(name) in names:
        return names.index(str(name))
    folded = {known.casefold(): known for known in names}
    close = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    hint = f" Did you mean {folded[close[0]]!r}?" if close else ""
    raise ValueError(f"There is no variable {name!r}.{hint} Choose from {', '.join(names)}.")
