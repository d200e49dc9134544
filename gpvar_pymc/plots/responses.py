"""Impulse responses, with a line and a band for each size of shock."""

from collections.abc import Mapping
from itertools import cycle

import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gpvar_pymc.model.dims import HORIZON, SIZE, VARIABLE
from gpvar_pymc.plots.layout import COLOURS, LINES, legend, panels


def plot_responses(
    statistics: xr.Dataset, units: Mapping[str, str], title: str, period: str
) -> Figure:
    """``statistics`` is by size, horizon and variable."""
    names, horizons = statistics[VARIABLE].values.tolist(), statistics[HORIZON].values
    marker = "o" if len(horizons) == 1 else None
    figure, axes = panels(names, units, title)
    for name, ax in zip(names, axes, strict=True):
        ax.axhline(0, color="black", linewidth=0.7)
        for size, colour, line in zip(statistics[SIZE].values, cycle(COLOURS), cycle(LINES)):
            row = statistics.sel({VARIABLE: name, SIZE: size})
            label = f"size {size:+g}"
            ax.plot(horizons, row["median"], color=colour, ls=line, marker=marker, label=label)
            ax.fill_between(horizons, row["q16"], row["q84"], color=colour, alpha=0.2, lw=0)
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 4, 5, 10]))
        ax.set_xlabel(f"{period}s after the shock", fontsize="small")
    legend(figure, "Posterior median and 68% band, averaged over histories")
    return figure
