"""Forecasts in the units that the series had before ``transform``."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gpvar_pymc.data.dates import label
from gpvar_pymc.data.notices import notify
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.data.transforms import transform
from gpvar_pymc.data.transforms.originals import Original, recorded, records_of
from gpvar_pymc.support.wording import either, listed


def originals_of(panel: Panel, table: Any = None, how: Any = None) -> dict[str, Original]:
    """From the data's own record, or from the user's ``table`` and ``how`` it was transformed."""
    if (table is None) != (how is None):
        raise ValueError("Pass both the original table and how it was transformed, or neither.")
    found = panel.originals
    if found is None and table is None:
        raise ValueError(
            "The data of this fit has no record of a transformation to undo. "
            + either(
                "gv.transform leaves one in its attrs, which files and most joins drop. Pass the "
                "original table and how it was transformed: forecast.levels(table, 'growth').",
                "Fit it again from the series in levels, with --transform.",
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
    if changed := [name for name, original in (found or {}).items() if original is None]:
        cause = (
            "was changed after it was transformed, by more than a constant or a factor"
            if table is None
            else "is not what that transformation makes of that table"
        )
        raise ValueError(
            f"{listed(list(map(repr, changed)))} {cause}, or its dates differ, so its levels "
            "cannot be found. "
            + either(
                "Pass the table and the transformation that give the fit's values: "
                "forecast.levels(table, how).",
                "Fit it again from the series in levels, with --transform.",
            )
        )
    return {name: original for name, original in (found or {}).items() if original}


def undone(
    originals: Mapping[str, Original], panel: Panel, draws: np.ndarray, given: Any, dates: pd.Index
) -> tuple[np.ndarray, np.ndarray | None]:
    """The (n, dates, M) ``draws`` in levels; and which of those the ``given`` values settle."""
    draws, given = draws.copy(), None if given is None else np.array(given)
    for name, original in originals.items():
        k = panel.names.index(name)
        draws[:, :, k] = original.undo(draws[:, :, k], dates)
        if (unknown := np.isnan(draws[0, :, k])).any():
            notify(
                f"The level of {name!r} at {label(dates[unknown.argmax()])} rests on a value that "
                "the original series lacks, so it is missing. Fill in that gap."
            )
        if given is not None:
            [fixed] = original.undo(given[None, :, k], dates)
            # A published level comes back as it was, and not after a trip through logarithms.
            published = original.values.reindex(dates).to_numpy()
            given[:, k] = np.where(np.isclose(fixed, published, 1e-9, 0), published, fixed)
            draws[:, :, k] = np.where(np.isnan(fixed), draws[:, :, k], given[:, k])
    return draws, given
