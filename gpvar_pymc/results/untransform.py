"""Forecasts in the units that the series had before ``transform``."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gpvar_pymc.data.dates import ends_quarter, label
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.data.transforms import transform
from gpvar_pymc.data.transforms.originals import Original, recorded, records_of
from gpvar_pymc.support.notices import notify
from gpvar_pymc.support.wording import either, listed

# In sds of a series' changes. Rounding that ``recorded`` accepts moves a value by no more.
_EDIT = 0.6


def originals_of(
    panel: Panel, table: Any = None, how: Any = None, result: str = "forecast"
) -> dict[str, Original]:
    """From the data's own record, or from the user's ``table`` and ``how`` it was transformed.

    Messages name the ``result`` whose ``levels`` was called.
    """
    if (table is None) != (how is None):
        raise ValueError("Pass both the original table and how it was transformed, or neither.")
    found = panel.originals
    if found is None and table is None:
        raise ValueError(
            "The data of this fit has no record of a transformation to undo. "
            + either(
                "gv.transform leaves one in its attrs, which files and most joins drop. Pass the "
                "original table and how it was transformed: forecast.levels(table, 'growth').",
                "Leave out --levels, which here undoes the --transform of a fit.",
            )
        )
    if table is not None:
        named = recorded(records_of(transform(table, how)) or {}, panel.published)
        if not named:
            raise ValueError(
                "Transformed so, that table gives none of the fit's series, "
                f"{listed(panel.names)}. Check its names and dates, and the transformation."
            )
        found = (found or {}) | named
    changed = [name for name, original in (found or {}).items() if original is None]
    if changed:
        cause = (
            "was changed after it was transformed, by more than a constant or a factor"
            if table is None
            else "is not what that transformation makes of that table"
        )
        others = ""
        if len(changed) > 1:
            others = f" The same goes for {listed(list(map(repr, changed[1:])))}."
        alone = ""
        if result == "responses":
            alone = f" Or say what it is now: how={{{changed[0]!r}: ...}}; 'level' leaves it alone."
        raise ValueError(
            f"{changed[0]!r} {cause}, or its dates differ, so its levels cannot be found.{others} "
            + either(
                "Pass the table and the transformation that give the fit's values: "
                f"{result}.levels(table, how).{alone}",
                "Fit it again from the series in levels, with --transform.",
            )
        )
    return {name: original for name, original in (found or {}).items() if original}


def undone(
    originals: Mapping[str, Original],
    panel: Panel,
    draws: np.ndarray,
    given: np.ndarray,
    dates: pd.Index,
    nowcast: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """The (n, dates, M) ``draws`` in levels; and those that are settled, with NaN for the rest."""
    draws, given = draws.copy(), given.copy()
    for name, original in originals.items():
        k = panel.names.index(name)
        levels, [fixed] = (original.undo(x, dates) for x in (draws[:, :, k], given[None, :, k]))
        # A published level comes back as it was, and not after a trip through logarithms.
        published = original.values.reindex(dates).to_numpy()
        stranded = original.stranded().reindex(dates).notna().to_numpy() & nowcast
        met = np.isclose(levels, published, 1e-9, 0).all(axis=0)
        met |= stranded & np.isnan(levels[0])
        given[:, k] = np.where(met & (nowcast | ~np.isnan(fixed)), published, fixed)
        draws[:, :, k] = np.where(np.isnan(given[:, k]), levels, given[:, k])
        unused = stranded & ~met
        if unused.any():
            notify(
                f"The level of {name!r} at {label(dates[unused.argmax()])} is published, but "
                "follows a gap, and this nowcast was not given it. Fill in that gap, or fit the "
                "table as transform returns it and leave that period free."
            )
        unknown = np.isnan(draws[0, :, k]) & (dates > panel.frame.index[-1])
        if name in panel.quarters.names:  # Only a quarter's last month has a level.
            unknown &= ends_quarter(dates)
        if unknown.any():
            notify(
                f"The level of {name!r} at {label(dates[unknown.argmax()])} rests on a value that "
                "the original series lacks, so it is missing. Fill in that gap."
            )
    return draws, given


def refuse_last_edit(originals: Mapping[str, Original], panel: Panel) -> None:
    """An edit to a series' last value leaves two levels from which a forecast could go on."""
    for name, original in originals.items():
        column = panel.frame[name]
        implied = original.stages()[-1].to_numpy()[len(column) - 1]
        if abs(implied - column.iloc[-1]) > _EDIT * column.diff().std():
            raise ValueError(
                f"{name!r} was changed at {label(column.index[-1])} after it was transformed, so "
                "its last level is in doubt. If the level changed too, edit the original and "
                "transform it again. "
                + either(
                    "To go on from the level as it was, pass the original table: "
                    "forecast.levels(table, how).",
                    "Then fit it again.",
                )
            )
