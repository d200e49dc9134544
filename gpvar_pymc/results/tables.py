"""Tidy summaries of simulated draws."""

import numpy as np
import pandas as pd
import xarray as xr

from gpvar_pymc.data.dates import coordinate
from gpvar_pymc.model.dims import SAMPLE, TIME, VARIABLE

# The median, with the ends of the 68% and 90% bands.
QUANTILES = {"q05": 0.05, "q16": 0.16, "median": 0.5, "q84": 0.84, "q95": 0.95}
# One draw in so many counts as a few. With fewer draws than the next, no moment is withheld.
_FEW, _FEWEST_DRAWS = 200, 100
# An sd is not in doubt below this many halves of the 68% band. A normal one is 1.
_USUAL_SD = 2.5


def statistics(draws: xr.DataArray, noise: xr.DataArray | None = None) -> xr.Dataset:
    """Mean, sd and quantiles over the samples; and ``mc_sd``, given draws of their ``noise``.

    A mean and an sd that a few draws rule are NaN: another seed would give other numbers.
    """
    quantiles = draws.quantile(list(QUANTILES.values()), dim=SAMPLE, skipna=False)
    columns = {name: quantiles.sel(quantile=q, drop=True) for name, q in QUANTILES.items()}
    if noise is not None:
        columns["mc_sd"] = (noise.astype(np.float64) ** 2).mean(SAMPLE, skipna=False) ** 0.5
    moments = {"mean": draws.mean(SAMPLE, skipna=False), "sd": draws.std(SAMPLE, skipna=False)}
    ruled = _ruled_by_few(draws, moments["sd"], columns)
    return xr.Dataset({name: x.where(~ruled) for name, x in moments.items()} | columns)


def _ruled_by_few(
    draws: xr.DataArray, sd: xr.DataArray, quantiles: dict[str, xr.DataArray]
) -> xr.DataArray:
    """Mark where the sd dwarfs the 68% band, and a few draws have most of the sum of squares."""
    count = draws.sizes[SAMPLE]
    wide = (sd > _USUAL_SD * (quantiles["q84"] - quantiles["q16"]) / 2) & (count >= _FEWEST_DRAWS)
    gaps = draws.transpose(*wide.dims, SAMPLE).values[wide.values].astype(np.float64)
    squares = np.sort((gaps - np.median(gaps, axis=1, keepdims=True)) ** 2, axis=1)
    few, ruled = max(1, count // _FEW), np.array(wide.values)
    ruled[wide.values] = squares[:, -few:].sum(axis=1) > squares[:, :-few].sum(axis=1)
    return wide.copy(data=ruled)


def labelled(data: pd.DataFrame) -> xr.DataArray:
    """Rows of the data, by time and variable."""
    return xr.DataArray(data.to_numpy(), [(TIME, coordinate(data.index)), (VARIABLE, list(data))])


def tidy(table: xr.Dataset, *order: str) -> pd.DataFrame:
    """One row per combination of the dimensions, which vary in this order."""
    return table.reset_coords(drop=True).to_dataframe(dim_order=order).reset_index()
