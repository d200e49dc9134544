"""Variance shares, and the agreement of responses across orderings."""

from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from gpvar_pymc.model.dims import HORIZON, SHOCK, VARIABLE
from gpvar_pymc.plots.layout import FILLS, HATCHES, horizon_axis, legend, panels


def plot_shares(shares: xr.DataArray, period: str, recursive: bool) -> Figure:
    """Mean ``shares`` by horizon, variable and shock. Past eight shocks, the least are pooled."""
    names, x = shares[VARIABLE].values.tolist(), shares[HORIZON].values
    largest = np.sort(np.argsort(-shares.mean([HORIZON, VARIABLE]).values)[: len(FILLS)])
    figure, axes = panels(names, {}, "Shares of the forecast error variance")
    for name, ax in zip(names, axes, strict=True):
        values, top = shares.sel({VARIABLE: name}).transpose(SHOCK, HORIZON), np.zeros(len(x))
        for k, fill, hatch in zip(largest, cycle(FILLS), cycle(HATCHES)):
            bars = ax.bar(x, values[k], 0.9, top, color=fill, hatch=hatch, edgecolor="white", lw=0)
            bars[0].set_label(values[SHOCK].values[k])
            top = top + values[k].values
        if len(largest) < len(values):
            ax.bar(x, 1 - top, 0.9, top, color="0.85")[0].set_label("all other shocks")
        ax.set_ylim(0, 1)
        ax.yaxis.set_major_formatter(PercentFormatter(1))
        horizon_axis(ax, f"{period}s ahead")
    legend(figure, "Shock to" if recursive else "Shock")
    return figure


def plot_correlations(correlations: xr.DataArray, title: str) -> Figure:
    """A heat map per variable, from ``correlations`` by variable and two orderings."""
    names = correlations[VARIABLE].values.tolist()
    figure, axes = panels(names, dict.fromkeys(names, "ordering"), title)
    lowest = min(0.9, np.floor(10 * float(correlations.min().fillna(1))) / 10)
    for name, ax in zip(names, axes, strict=True):
        image = ax.imshow(correlations.sel({VARIABLE: name}), cmap="viridis", vmin=lowest, vmax=1)
        ax.set_xlabel("ordering", fontsize="small")
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator(5, integer=True))
    figure.colorbar(image, ax=axes, aspect=35, label="Correlation of the median responses")
    return figure
