"""The units that label each series, kept true when its values change.

pandas carries ``attrs["units"]`` through ``data * 4``. So a label that this package wrote, or saw,
is checked against the recorded values: it gains the factor, or is dropped if they no longer fit.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gpvar_pymc.data.transforms.originals import (
    Original,
    Step,
    line_between,
    recorded,
    records_of,
    unpacked,
)
from gpvar_pymc.data.transforms.recipes import PERIODS_A_YEAR, RECIPES, period_of

# Of ``attrs``: the values that each labelled series without a transformation had.
LABELLED = "labelled"


def units_of(data: object, frame: pd.DataFrame) -> dict[str, str]:
    """The labels in ``data``'s attrs, as they hold for ``frame``: its rows, with clean dates."""
    given = getattr(data, "attrs", {}).get("units")
    units = {str(name): x for name, x in given.items()} if isinstance(given, Mapping) else {}
    columns = {str(name): x for name, x in frame.items() if x.dtype.kind in "biuf"}
    for name, seen in unpacked(records_of(data, LABELLED) or {}, frame.index).items():
        if name in columns and units.get(name) == seen.units:
            units[name] = _followed(seen, columns[name])

    records = records_of(data) or {}
    written, found = unpacked(records, frame.index), recorded(records, frame)
    for name in (name for name in columns if name in written or name in found):
        period = period_of(columns[name])
        ours = {recipe.units.format(period=period) for recipe in RECIPES.values()}
        if name in written:
            ours.add(described(written[name].steps, period))
        if units.get(name, "") not in ours:
            continue  # The user's own label.
        original = found.get(name)
        if original:
            units[name] = described(original.steps, period)
        else:  # It was changed beyond recognition, or put back as it was before.
            units[name] = _followed(replace(written[name], steps=()), columns[name])
    return units


def labelled(frame: pd.DataFrame, units: Mapping[str, str]) -> dict[str, str]:
    """The records, for ``attrs[LABELLED]``, of those columns that have units."""
    return {
        str(name): Original(column.astype("float64"), (), str(units[str(name)])).packed()
        for name, column in frame.items()
        if units.get(str(name)) and column.dtype.kind in "biuf"
    }


def described(steps: Sequence[Step], period: str) -> str:
    """The units of a series after these steps, such as "% growth on a year earlier"."""
    text = ""
    for name, shift, factor in steps:
        words = RECIPES[name].units.format(period=period)
        if name in ("growth", "log_diff"):
            percent = factor * RECIPES[name].factor / 100
            if np.isclose(percent, 1, rtol=1e-3):
                words, factor = RECIPES["growth"].units.format(period=period), 1.0
            elif np.isclose(percent, PERIODS_A_YEAR.get(period, np.nan), rtol=1e-3):
                words, factor = "% growth at an annual rate", 1.0
        if text:
            inner = text.removesuffix(f" on a {period} earlier")
            words = f"{words} {'in' if name == 'diff' else 'of'} {inner}"
        text = _rescaled(words, shift, factor)
    return text


def _followed(seen: Original, column: pd.Series) -> str:
    """The units of a ``column`` that had the values and the units of ``seen``; empty if unknown."""
    line = line_between(seen.values.to_numpy(), column.to_numpy(float, na_value=np.nan))
    return _rescaled(seen.units, *line) if line and seen.units else ""


def _rescaled(units: str, shift: float, factor: float) -> str:
    if f"{factor:.3g}" != "1":
        units = f"{factor:.4g} \N{MULTIPLICATION SIGN} ({units})"
    if shift:
        units = f"{units}, {'plus' if shift > 0 else 'less'} {abs(shift):.3g}"
    return units
