"""What a fit says about its sample."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gpvar_pymc.model.dims import KERNEL, TIME, VALUE, VARIABLE
from gpvar_pymc.plots.layout import (
    COLOURS,
    PLAIN,
    band,
    date_axis,
    legend,
    panels,
    styles,
    table_of_panels,
)

_BANDS = "Median, with 68% and 90% credible bands"
_SHOWN = (0.01, 0.99)


def plot_data(data: xr.DataArray, units: Mapping[str, str], title: str) -> Figure:
    names, dates = data[VARIABLE].values.tolist(), data[TIME].values
    figure, axes = panels(names, units, title)
    for name, ax in zip(names, axes, strict=True):
        ax.plot(dates, data.sel({VARIABLE: name}), color="black", linewidth=1)
        date_axis(ax, dates)
    return figure


def plot_components(
    parts: Mapping[str, xr.Dataset], data: xr.DataArray, units: Mapping[str, str]
) -> Figure:
    """A row per variable and a column per part. The last part is drawn over the data."""
    names, dates = data[VARIABLE].values.tolist(), data[TIME].values
    figure, axes = table_of_panels(names, list(parts), units, "The conditional mean and its parts")
    for name, row in zip(names, axes, strict=True):
        row[-1].plot(dates, data.sel({VARIABLE: name}), "k.", markersize=2, label="data")
        for statistics, ax in zip(parts.values(), row, strict=True):
            band(ax, dates, statistics.sel({VARIABLE: name}), wide=True, color=COLOURS[0], lw=1)
            date_axis(ax, dates)
    legend(figure, _BANDS)
    return figure


def plot_series(series: Mapping[str, xr.Dataset], units: Mapping[str, str], title: str) -> Figure:
    """A panel per variable of positive quantities over time, each with its bands."""
    first = next(iter(series.values()))
    names, dates, alone = first[VARIABLE].values.tolist(), first[TIME].values, len(series) == 1
    figure, axes = panels(names, units, title)
    for name, ax in zip(names, axes, strict=True):
        for (label, statistics), style in zip(series.items(), styles(), strict=False):
            band(ax, dates, statistics.sel({VARIABLE: name}), alone, label=label, lw=1.2, **style)
        ax.set_ylim(bottom=0)
        date_axis(ax, dates)
    legend(figure, _BANDS if alone else "Median and 68% credible band")
    return figure


def plot_local_means(
    statistics: xr.Dataset, data: xr.DataArray, units: Mapping[str, str], title: str
) -> Figure:
    """A panel per variable, with its local mean over the data. Both are by time and variable."""
    names, dates = data[VARIABLE].values.tolist(), data[TIME].values
    figure, axes = panels(names, units, title)
    for name, ax in zip(names, axes, strict=True):
        series, mean = data.sel({VARIABLE: name}).values, statistics.sel({VARIABLE: name})
        ax.plot(dates, series, color="black", alpha=0.45, lw=0.7, label="data")
        band(ax, dates, mean, wide=True, color=COLOURS[0], lw=1.5, label="local mean")
        # A few outliers, such as the pandemic's, would flatten the rest.
        low, high = np.nanquantile([*series, *mean["q16"].values, *mean["q84"].values], _SHOWN)
        bottom, top = ax.get_ylim()
        ax.set_ylim(max(bottom, low - (high - low) / 2), min(top, high + (high - low) / 2))
        date_axis(ax, dates)
    legend(figure, _BANDS)
    return figure


def plot_index(statistics: xr.Dataset, others: Mapping[str, np.ndarray]) -> Figure:
    """The uncertainty index by time, with its bands, and any other series of the same dates."""
    title, dates = "Uncertainty: the factor common to all volatilities", statistics[TIME].values
    figure, [ax] = panels([""], {"": "multiple of each shock's sd"}, title, wide=True)
    ax.axhline(1, color="black", linewidth=0.7)
    band(ax, dates, statistics, wide=True, color=COLOURS[0], lw=1.3, label="the index")
    for label, values in others.items():
        ax.plot(dates, values, color=COLOURS[1], ls="--", lw=1.2, label=label)
    date_axis(ax, dates)
    legend(figure, _BANDS)
    return figure


def plot_errors(statistics: xr.Dataset, edges: np.ndarray, heights: np.ndarray) -> Figure:
    """``statistics`` is by value and variable; ``heights`` has each variable's histogram."""
    names, x = statistics[VARIABLE].values.tolist(), statistics[VALUE].values
    normal = np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)
    figure, axes = panels(names, dict.fromkeys(names, "density"), "The shape of the shocks")
    for name, row, ax in zip(names, heights, axes, strict=True):
        ax.stairs(row, edges, fill=True, color="black", alpha=0.15, label="fitted shocks")
        density = statistics.sel({VARIABLE: name})
        band(ax, x, density, wide=True, color=COLOURS[0], lw=1.2, label="the model's density")
        ax.plot(x, normal, color=COLOURS[1], ls="--", lw=1, label="normal")
        ax.set_ylim(bottom=0)
        ax.set_xlabel("shock, in standard deviations", fontsize="small")
    legend(figure, _BANDS)
    return figure


def plot_kappa(statistics: xr.Dataset, ends: np.ndarray) -> Figure:
    """``statistics`` is by variable and kernel, and the grids' ``ends`` (variables, kernels, 2)."""
    names, kernels = statistics[VARIABLE].values.tolist(), statistics[KERNEL].values.tolist()
    title = "kappa by equation: larger means a rougher function"
    figure, [axes] = table_of_panels([""], [f"{x} kernel" for x in kernels], {}, title, sharey=True)
    figure.set_figheight(1.7 + 0.27 * len(names))
    y = np.arange(len(names))
    for c, ax in enumerate(axes):
        row = statistics.isel({KERNEL: c})
        ax.hlines(y, *ends[:, c].T, color="black", alpha=0.12, lw=9, label="grid")
        ax.hlines(y, row["q05"], row["q95"], color=COLOURS[0], lw=1.2, label="90%")
        ax.hlines(y, row["q16"], row["q84"], color=COLOURS[0], lw=5, label="68%")
        ax.plot(row["median"], y, "k|", markersize=11, label="median")
        ax.set(xlim=(0, None), ylim=(len(names) - 0.4, -0.6))
    axes[0].set_yticks(y, names, **PLAIN)
    legend(figure)
    return figure


def plot_function(
    statistics: xr.Dataset, seen: np.ndarray, units: Mapping[str, str], title: str, axis: str
) -> Figure:
    """``statistics`` is by value and variable; ``seen`` holds the lag's values in the sample."""
    names = statistics[VARIABLE].values.tolist()
    figure, axes = panels(names, units, title)
    for name, ax in zip(names, axes, strict=True):
        band(ax, statistics[VALUE].values, statistics.sel({VARIABLE: name}), True, color=COLOURS[0])
        rug, floor = np.full(len(seen), 0.02), ax.get_xaxis_transform()
        ax.plot(seen, rug, "k|", transform=floor, alpha=0.4, label="values in the sample")
        ax.set_xlabel(axis, fontsize="small", **PLAIN)
    legend(figure, _BANDS)
    return figure
