"""Series in levels: which they are, and their lags in error-correction form.

p lags of such a series say the same as its last p - 1 changes and its last level. The linear part
has its prior on those, in that order. The processes see only the changes, which do not drift away.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gpvar_pymc.support.arguments import position
from gpvar_pymc.support.wording import drop_it, option


@dataclass(frozen=True, eq=False)
class Levels:
    mask: np.ndarray  # (M,)
    names: list[str]

    @classmethod
    def checked(
        cls, wanted: Any, frame: pd.DataFrame, kept: np.ndarray, exog: Sequence[str]
    ) -> "Levels":
        columns = list(frame.columns)
        mask = np.isin(columns, level_names(wanted, columns, exog))
        values = frame.to_numpy()[:, mask]
        steps = changes(values, kept).T
        for name, level, step in zip(frame.columns[mask], values.T, steps, strict=True):
            step = step[~np.isnan(step)]
            if len(step) < 2 or np.ptp(step) <= 1e-10 * np.nanmax(np.abs(level)):
                raise ValueError(
                    f"Column {name!r} changes by the same amount in every period, so it has no "
                    f"shocks. {drop_it()} For a time trend, pass it as {option('exog')}."
                )
        return cls(mask, list(frame.columns[mask]))

    def __bool__(self) -> bool:
        return bool(self.names)

    def as_changes(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return the data with each series in levels replaced by its change."""
        frame = frame.copy()
        frame[self.names] = frame[self.names].diff()
        return frame

    def units_of_changes(self, units: Mapping[str, str]) -> dict[str, str]:
        """Return the units of ``as_changes``, given those of the data."""
        changed = {x: f"change in {units[x]}" if units.get(x) else "change" for x in self.names}
        return {**units, **changed}

    def slot(self, order: int) -> np.ndarray:
        """(M, p): True where a regressor is a level."""
        return np.outer(self.mask, np.arange(order) == order - 1)

    def basis(self, order: int) -> np.ndarray:
        """(M, p, p): each regressor of each series, as weights on its lags."""
        weights = np.eye(order) - np.eye(order, k=1)
        weights[-1] = np.eye(order)[0]
        return np.where(self.mask[:, None, None], weights, np.eye(order))

    def regressors(self, lags: np.ndarray) -> np.ndarray:
        """Of (..., M, p) ``lags``, and in that shape."""
        return np.einsum("kal,...kl->...ka", self.basis(lags.shape[-1]), lags) if self else lags

    def on_lags(self, slopes: np.ndarray) -> np.ndarray:
        """(..., M, p) coefficients of the regressors, as those of the lags."""
        if not self:
            return slopes
        return np.einsum("kal,...ka->...kl", self.basis(slopes.shape[-1]), slopes)

    def seen(self, lags: np.ndarray, drift: np.ndarray) -> np.ndarray:
        """The regressors, with each change less its ``drift``, and zero in place of a level."""
        if not self:
            return lags
        seen = lags.copy()
        for k in np.flatnonzero(self.mask):
            seen[..., k, :-1] -= lags[..., k, 1:] + drift[k]
            seen[..., k, -1] = 0.0
        return seen


def level_names(wanted: Any, columns: Sequence[str], exog: Sequence[str] = ()) -> list[str]:
    """The columns that ``GPVAR``'s ``levels`` names."""
    if wanted is None or isinstance(wanted, bool | np.bool_):
        return list(columns) if wanted else []
    names = [wanted] if isinstance(wanted, str) else wanted
    if isinstance(names, Mapping | pd.DataFrame) or not pd.api.types.is_list_like(names):
        raise TypeError(
            f"levels must be True, or a list of the series that are in levels; got {wanted!r}."
        )
    names = list(names)
    regressors = [name for name in names if name in exog]
    if regressors:
        raise ValueError(
            f"{regressors[0]!r} is an exogenous regressor, so it has no equation for "
            f"{option('levels')} to describe. Leave it out of that list."
        )
    return [columns[position(name, columns)] for name in names]


def changes(values: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Each row less the one before; NaN for the first, and where either is missing or not kept."""
    return np.diff(np.where(kept[:, None], values, np.nan), axis=0, prepend=np.nan)
