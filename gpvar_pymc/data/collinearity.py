"""Columns that earlier ones explain: copies, and identities like a spread and its two rates."""

import numpy as np
import pandas as pd

from gpvar_pymc.data.dates import label
from gpvar_pymc.support.notices import notify

# What the earlier columns leave unexplained, as a share of the column's standard deviation.
_COPY = 1e-7
_IDENTITY = 1e-3
_ROUNDED = 1e-2
_ROUNDED_CHANGES = 0.2
# With fewer spare rows than this, the earlier columns could explain anything.
_SPARE_ROWS = 10


def refuse_copies(frame: pd.DataFrame) -> None:
    scaled, names = _unit_length(frame), frame.columns
    for j in range(1, len(names)):
        at = _original(scaled[:, j], scaled[:, :j])
        if at is not None:
            raise ValueError(
                f"Column {names[j]!r} is duplicated: from {label(frame.index[0])} to "
                f"{label(frame.index[-1])} it is {names[at]!r} again, perhaps in other units. Drop "
                "one of the two."
            )


def copied_exog(exog: pd.DataFrame, data: pd.DataFrame) -> str:
    """Describe the first regressor that is a copy of a series, perhaps rounded; empty if none is.

    Both tables hold the dates that the model explains.
    """
    if exog.empty:
        return ""
    series, changes = _unit_length(data), _unit_length(data.diff().iloc[1:])
    columns, steps = _unit_length(exog).T, _unit_length(exog.diff().iloc[1:]).T
    for name, column, step in zip(exog, columns, steps, strict=True):
        at = _original(column, series, _ROUNDED)
        # A smooth series in levels is as near as that to its own lag, or to a trend.
        if at is not None and _original(step, changes[:, [at]], _ROUNDED_CHANGES) is not None:
            return (
                f"The exogenous regressor {name!r} is a copy of the series {data.columns[at]!r}, "
                "perhaps in other units. It explains that series at the same date and leaves it no "
                "shock, so the model cannot be fitted. Drop one of the two, or lag the regressor."
            )
    return ""


def _original(column: np.ndarray, others: np.ndarray, tolerance: float = _COPY) -> int | None:
    apart = np.linalg.norm(column[:, None] - others * (column @ others), axis=0)
    return int(apart.argmin()) if apart.min() < tolerance else None


def identity_noise(frame: pd.DataFrame) -> np.ndarray:
    """Noise to add to the standardised data: zero, except in a column that obeys an identity.

    Such a column's errors are exactly zero at many dates, where h would fall without end: the
    posterior does not exist. Faint noise, the same in every run, gives it a floor.
    """
    complete, names, noise = frame.dropna(), frame.columns, np.zeros(frame.shape)
    if complete.empty:
        return noise
    scaled = _unit_length(complete)
    for j in range(1, min(len(names), len(scaled) - _SPARE_ROWS)):
        earlier, column = scaled[:, :j], scaled[:, j]
        weights = np.linalg.lstsq(earlier, column, rcond=_IDENTITY / 10)[0]
        if np.linalg.norm(column - earlier @ weights) < _IDENTITY:
            # RandomState's stream is frozen across versions of NumPy; Generator's is not.
            noise[:, j] = _IDENTITY * np.random.RandomState(j).standard_normal(len(frame))
            parts = names[:j][np.abs(weights) > 0.05 * np.abs(weights).max()]
            notify(
                f"Column {names[j]!r} is, up to rounding, a linear combination of "
                f"{', '.join(map(repr, parts))}, so it has no shock of its own. The model gives it "
                f"one by adding noise of {_IDENTITY:.1%} of its sd. Consider dropping the column."
            )
    return noise


def _unit_length(frame: pd.DataFrame) -> np.ndarray:
    centred = frame.to_numpy() - frame.to_numpy().mean(axis=0)
    lengths = np.linalg.norm(centred, axis=0)
    return centred / np.where(lengths > 0, lengths, 1)
