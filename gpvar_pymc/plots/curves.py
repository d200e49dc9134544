"""The sparse model's curves, and the placebo's asymmetries."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gpvar_pymc.model.dims import VALUE, VARIABLE
from gpvar_pymc.plots.layout import COLOURS, PLAIN, band, legend, panels, styles


def plot_bends(pictures: Sequence[tuple[str, str, str, Mapping[str, tuple]]], title: str) -> Figure:
    """A picture is a heading, the two axes' labels, and by name each curve with its points."""
    headings = [heading for heading, *_ in pictures]
    figure, axes = panels(headings or [""], {name: unit for name, unit, *_ in pictures}, title)
    figure.set_figheight(1.25 * figure.get_figheight())
    for (_, _, axis, curves), ax in zip(pictures, axes, strict=False):
        ax.title.set_fontsize("small")
        ax.axhline(0, color="black", linewidth=0.7)
        lines = []
        for (statistics, x, y), style, mark in zip(curves.values(), styles(), "o^", strict=False):
            ax.plot(x, y, mark, color=style["color"], markersize=2.5, alpha=0.35, mew=0)
            band(ax, statistics[VALUE].values, statistics, wide=True, **style)
            lines.append(ax.lines[-1])
        if len(curves) > 1:
            box = ax.legend(lines, ["x"] * len(lines), fontsize="x-small", framealpha=0.6)
            for text, name in zip(box.get_texts(), curves, strict=True):
                text.set(text=name, **PLAIN)
        ax.set_xlabel(axis, fontsize="small", **PLAIN)
    if not pictures:
        axes[0].set_axis_off()
        return figure
    key = "Median, with 68% and 90% credible bands. Dots: the data, less the equation's other terms"
    figure.supxlabel(key, fontsize="small")
    return figure


def plot_placebo(
    placebos: xr.DataArray, observed: xr.DataArray, units: Mapping[str, str], title: str
) -> Figure:
    names = observed[VARIABLE].values.tolist()
    figure, axes = panels(names, {}, title)
    for name, ax in zip(names, axes, strict=True):
        found, ours = (np.abs(x.sel({VARIABLE: name}).values) for x in (placebos, observed))
        top = 1.05 * float(max(found.max(), ours)) or 1.0
        ax.hist(
            found, bins=15, range=(0, top), color=COLOURS[0], alpha=0.6, label="linear economies"
        )
        ax.axvline(float(ours), color=COLOURS[1], lw=2, label="the data", clip_on=False)
        ax.set_xlabel(str(units.get(name, "")), fontsize="small", **PLAIN)
        ax.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    legend(figure, "The largest median asymmetry, in absolute value")
    return figure
