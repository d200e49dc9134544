"""Impulse responses. Every ``statistics`` here is by horizon and variable."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from gpvar_pymc.model.dims import HORIZON, VARIABLE
from gpvar_pymc.plots.layout import (
    PLAIN,
    band,
    horizon_axis,
    legend,
    panels,
    prior_bands,
    styles,
    table_of_panels,
)

Curves = Mapping[str, xr.Dataset]
_BANDS = "Median and 68% credible band"


def plot_curves(
    curves: Curves, units: Mapping[str, str], title: str, period: str, prior: Curves | None = None
) -> Figure:
    """A panel per variable, with a line and a band for each label, and any ``prior`` behind."""
    names = _names(curves)
    figure, axes = panels(names, units, title)
    for name, ax in zip(names, axes, strict=True):
        _overlay(ax, curves, name)
        if prior:
            bands = [x.sel({VARIABLE: name}) for x in prior.values()]
            prior_bands(ax, bands[0][HORIZON].values, bands)
        horizon_axis(ax, f"{period}s after the shock")
    legend(figure, _BANDS)
    return figure


def plot_columns(
    columns: Mapping[str, Curves], units: Mapping[str, str], title: str, period: str
) -> Figure:
    """A row per variable, and a column for each set of curves."""
    names = _names(next(iter(columns.values())))
    figure, axes = table_of_panels(names, list(columns), units, title, sharey="row")
    for name, row in zip(names, axes, strict=True):
        for curves, ax in zip(columns.values(), row, strict=True):
            _overlay(ax, curves, name)
            horizon_axis(ax, f"{period}s after the shock" if name == names[-1] else "")
    legend(figure, _BANDS)
    return figure


def plot_contrast(
    curves: Curves, difference: xr.Dataset, units: Mapping[str, str], title: str, period: str
) -> Figure:
    """A row per variable: two responses, their difference, and the chance that it is positive."""
    names, x = _names(curves), difference[HORIZON].values
    columns = ["Responses", "Difference (68%, 90%)", "Probability that it is positive"]
    figure, axes = table_of_panels(names, columns, units, title)
    for name, (left, middle, right) in zip(names, axes, strict=True):
        row = difference.sel({VARIABLE: name})
        _overlay(left, curves, name)
        middle.axhline(0, color="black", linewidth=0.7)
        band(middle, x, row, wide=True, color="black")
        right.axhspan(0.05, 0.95, color="black", alpha=0.07, lw=0)
        right.plot(x, row["probability"], color="black", marker=".")
        right.set(ylim=(-0.04, 1.04), yticks=[0.05, 0.5, 0.95])
        for ax in (left, middle, right):
            horizon_axis(ax, f"{period}s after the shock" if name == names[-1] else "")
    legend(figure, _BANDS)
    return figure


def plot_over_time(
    medians: xr.DataArray, labels: Sequence[str], units: Mapping[str, str], title: str, period: str
) -> Figure:
    """``medians`` is by group, horizon and variable; the groups run from light to dark."""
    names, x = medians[VARIABLE].values.tolist(), medians[HORIZON].values
    figure, axes = panels(names, units, title)
    shades = ListedColormap(colormaps["viridis"](np.linspace(0.95, 0, 256)))
    scale = ScalarMappable(Normalize(0, len(labels) - 1), shades)
    for name, ax in zip(names, axes, strict=True):
        lines = [np.column_stack([x, y]) for y in medians.sel({VARIABLE: name}).values]
        ax.add_collection(
            LineCollection(lines, colors=scale.to_rgba(np.arange(len(lines))), lw=0.9)
        )
        ax.axhline(0, color="black", linewidth=0.7)
        ax.autoscale_view()
        horizon_axis(ax, f"{period}s after the shock")
    bar = figure.colorbar(scale, ax=axes, aspect=35, label="Medians, by time of the shock")
    ticks = np.unique(np.linspace(0, len(labels) - 1, 7).round().astype(int))
    bar.ax.set_yticks(ticks, [labels[i] for i in ticks], fontsize="small", **PLAIN)
    return figure


def _names(curves: Curves) -> list[str]:
    return next(iter(curves.values()))[VARIABLE].values.tolist()


def _overlay(ax: Axes, curves: Curves, name: str) -> None:
    ax.axhline(0, color="black", linewidth=0.7)
    for (label, statistics), style in zip(curves.items(), styles(), strict=False):
        band(ax, statistics[HORIZON].values, statistics.sel({VARIABLE: name}), label=label, **style)
