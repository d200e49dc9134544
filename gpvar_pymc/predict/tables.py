"""Tidy summaries of simulated draws."""

import pandas as pd
import xarray as xr

from gpvar_pymc.model.dims import SAMPLE

# The median, with the ends of the 68% and 90% bands.
QUANTILES = {"q05": 0.05, "q16": 0.16, "median": 0.5, "q84": 0.84, "q95": 0.95}


def statistics(draws: xr.DataArray) -> xr.Dataset:
    """Mean, sd and quantiles over the samples."""
    quantiles = draws.quantile(list(QUANTILES.values()), dim=SAMPLE, skipna=False)
    columns = {name: quantiles.sel(quantile=q, drop=True) for name, q in QUANTILES.items()}
    return xr.Dataset({"mean": draws.mean(SAMPLE), "sd": draws.std(SAMPLE), **columns})


def tidy(table: xr.Dataset, *order: str) -> pd.DataFrame:
    """One row per combination of the dimensions, which vary in this order."""
    return table.reset_coords(drop=True).to_dataframe(dim_order=order).reset_index()
