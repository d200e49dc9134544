"""Responses, or the difference of two, under powers of the prior."""

from collections.abc import Mapping
from itertools import islice
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpvar_pymc.model.dims import HORIZON, SIZE, VARIABLE
from gpvar_pymc.plots.layout import band, horizon_axis, legend, panels, styles, table_of_panels

ByPower = Mapping[float, xr.Dataset]
_LEGEND = "Posterior median and 68% band. A dot marks a shift beyond Monte Carlo noise"


def plot_sensitivity(tables: ByPower, units: Mapping[str, str], title: str, period: str) -> Figure:
    """Draw each power's statistics over those of the fit, which come first and have the power 1.

    They are by variable and horizon. Responses also have sizes, and a difference a probability.
    """
    fitted, label = tables[1.0], f"{period}s after the shock"
    names = fitted[VARIABLE].values.tolist()
    sizes = fitted[SIZE].values.tolist() if SIZE in fitted.dims else []
    if len(sizes) == 1:
        figure, each = panels(names, units, title)
        for name, ax in zip(names, each, strict=True):
            _bands(ax, _selected(tables, {VARIABLE: name, SIZE: sizes[0]}), marked=True)
            horizon_axis(ax, label)
    else:
        columns = [f"size {x:+g}" for x in sizes] or [
            "Difference",
            "Probability that it is positive",
        ]
        figure, axes = table_of_panels(names, columns, units, title)
        for name, row in zip(names, axes, strict=True):
            for size, ax in zip(sizes, row, strict=False):
                _bands(ax, _selected(tables, {VARIABLE: name, SIZE: size}), marked=True)
            if not sizes:
                _bands(row[0], _selected(tables, {VARIABLE: name}), marked=False)
                _probabilities(row[1], _selected(tables, {VARIABLE: name}))
            for ax in row:
                horizon_axis(ax, label if name == names[-1] else "")
    legend(figure, _LEGEND)
    return figure


def _selected(tables: ByPower, labels: Mapping[str, Any]) -> list[tuple[xr.Dataset, dict]]:
    """Return each power's statistics at these labels, with the style of its lines."""
    found = []
    for power, style in zip(tables, islice(styles(), len(tables)), strict=True):
        kind = "weaker" if power < 1 else "stronger"
        style = style | {"label": f"power {power:g} ({kind} prior)", "lw": 1.3}
        if power == 1:
            style |= {"label": "fitted", "color": "#555555"}
        found.append((tables[power].sel(labels), style))
    return found


def _bands(ax: Axes, curves: list[tuple[xr.Dataset, dict]], marked: bool) -> None:
    """Shade the fit's band, and outline the others."""
    (fitted, style), *others = curves
    x = fitted[HORIZON].values
    ax.axhline(0, color="black", linewidth=0.7)
    band(ax, x, fitted, **style)
    for table, style in others:
        ax.plot(x, table["median"], marker="_" if len(x) == 1 else None, **style)
        for end in ("q16", "q84"):
            ax.plot(x, table[end], color=style["color"], ls=style["ls"], lw=0.6)
        if marked:
            _mark(ax, table, "median", style)


def _probabilities(ax: Axes, curves: list[tuple[xr.Dataset, dict]]) -> None:
    ax.axhspan(0.05, 0.95, color="black", alpha=0.07, lw=0)
    for table, style in curves:
        x = table[HORIZON].values
        ax.plot(x, table["probability"], marker="_" if len(x) == 1 else None, **style)
        _mark(ax, table, "probability", style)
    ax.set(ylim=(-0.04, 1.04), yticks=[0.05, 0.5, 0.95])


def _mark(ax: Axes, table: xr.Dataset, column: str, style: dict) -> None:
    clear = table["clear"].values
    ax.plot(
        table[HORIZON].values[clear], table[column].values[clear], "o", ms=3.5, c=style["color"]
    )
