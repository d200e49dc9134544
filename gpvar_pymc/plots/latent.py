"""The values that a model infers, over the data."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gpvar_pymc.model.dims import TIME, VARIABLE
from gpvar_pymc.plots.layout import COLOURS, band, date_axis, legend, panels


def plot_latent(
    statistics: xr.Dataset,
    seen: xr.DataArray,
    data: xr.DataArray,
    floors: Mapping[str, np.ndarray],
    others: Mapping[str, np.ndarray],
    units: Mapping[str, str],
) -> Figure:
    """Draw a panel for each variable. The first three arguments are by time and variable."""
    names, dates = data[VARIABLE].values.tolist(), data[TIME].values
    figure, axes = panels(names, units, "Values that were not seen", wide=True)
    for name, ax in zip(names, axes, strict=True):
        # The bands open from the values that were seen on either side.
        is_inferred = np.convolve(~seen.sel({VARIABLE: name}).values, np.ones(3))[1:-1] > 0
        inferred = statistics.sel({VARIABLE: name}).where(xr.Variable(TIME, is_inferred))
        band(ax, dates, inferred, wide=True, color=COLOURS[0], lw=1.2, label="inferred")
        ax.plot(dates, data.sel({VARIABLE: name}), color="black", lw=0.9, label="data")
        if name in floors:
            floor = np.where(np.isfinite(floors[name]), floors[name], np.nan)
            ax.plot(dates, floor, color="black", ls=":", lw=0.8, label="floor")
        for label, values in others.items():
            ax.plot(dates, values, color=COLOURS[1], ls="--", lw=1.2, label=label)
        date_axis(ax, dates)
    legend(figure, "Median, with 68% and 90% credible bands")
    return figure
