"""What the shocks did in the sample."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gpvar_pymc.model.dims import SHOCK, TIME, VARIABLE
from gpvar_pymc.plots.layout import COLOURS, FILLS, HATCHES, band, date_axis, legend, panels

_POOLED = "0.8"


def plot_history(
    parts: xr.DataArray, units: Mapping[str, str], title: str, recursive: bool, named: int
) -> Figure:
    """``parts`` is by time, variable and shock. Those after the ``named`` ones stand for the rest.

    Past eight shocks, the least join them.
    """
    names, dates, shocks = (parts[dim].values for dim in (VARIABLE, TIME, SHOCK))
    sizes = abs(parts).sum(TIME)
    weights = (sizes / sizes.sum(SHOCK)).sum(VARIABLE).values
    largest = np.sort(np.argsort(-weights[:named], kind="stable")[: len(FILLS)])
    layers = [([k], *x) for k, *x in zip(largest, shocks[largest], FILLS, HATCHES, strict=False)]
    rest = np.setdiff1d(np.arange(len(shocks)), largest)
    if len(rest):
        layers.append((rest, "all other shocks", _POOLED, ""))
    figure, axes = panels(names.tolist(), units, title, wide=True)
    edges = _edges(dates)
    for ax, values in zip(axes, parts.transpose(VARIABLE, SHOCK, TIME).values, strict=True):
        above, below = np.zeros((2, len(dates)))
        for members, name, fill, hatch in layers:
            part = np.nan_to_num(values[members].sum(axis=0))
            base = np.where(part > 0, above, below).repeat(2)
            style: dict[str, Any] = {
                "facecolor": fill,
                "hatch": hatch,
                "edgecolor": "white",
                "linewidth": 0,
            }
            ax.fill_between(edges, base, base + part.repeat(2), label=name, **style)
            above, below = above + part.clip(min=0), below + part.clip(max=0)
        ax.plot(dates, values.sum(axis=0), color="black", lw=1, label="data less baseline")
        date_axis(ax, dates)
    legend(figure, f"Typical contributions, by {'the variable shocked' if recursive else 'shock'}")
    return figure


def plot_counterfactual(
    statistics: xr.Dataset,
    data: xr.DataArray,
    off: np.ndarray,
    units: Mapping[str, str],
    title: str,
) -> Figure:
    """Both are by time and variable. The dates that are ``off`` get a shade."""
    names, dates = data[VARIABLE].values.tolist(), data[TIME].values
    figure, axes = panels(names, units, title, wide=True)
    for name, ax in zip(names, axes, strict=True):
        if off.any():
            shade: dict[str, Any] = {
                "color": "0.92",
                "lw": 0,
                "transform": ax.get_xaxis_transform(),
            }
            ax.fill_between(
                _edges(dates), 0, 1, off.repeat(2), label="shocks switched off", **shade
            )
        replayed = statistics.sel({VARIABLE: name})
        band(ax, dates, replayed, wide=True, color=COLOURS[0], ls="--", lw=1.2, label="replay")
        ax.plot(dates, data.sel({VARIABLE: name}), color="black", lw=1, label="data")
        date_axis(ax, dates)
    legend(figure, "Median, with 68% and 90% credible bands")
    return figure


def _edges(dates: np.ndarray) -> np.ndarray:
    """The left and the right edge of each date's bar, in turn."""
    dated = dates.dtype.kind == "M"
    dates = dates.astype("datetime64[s]" if dated else float)
    steps = np.diff(dates) if len(dates) > 1 else np.array([86_400 if dated else 1])
    left, right = np.r_[steps[:1], steps], np.r_[steps, steps[-1:]]
    halves = np.column_stack([-left, right]).ravel() / 2
    return dates.repeat(2) + (halves.astype("timedelta64[s]") if dated else halves)
