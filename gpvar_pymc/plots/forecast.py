"""Fan charts."""

from collections.abc import Collection, Hashable, Mapping

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gpvar_pymc.model.dims import HORIZON, TIME, VARIABLE
from gpvar_pymc.plots.layout import COLOURS, date_axis, legend, panels, prior_bands


def plot_forecast(
    statistics: xr.Dataset,
    given: xr.DataArray | None,
    past: xr.DataArray,
    units: Mapping[str, str],
    title: str,
    marks: str,
    prior: xr.Dataset | None = None,
    quarterly: Collection[str] = (),
) -> Figure:
    """Draw a fan for each variable. ``past`` is by time and variable, and the rest by horizon."""
    names = statistics[VARIABLE].values.tolist()
    figure, axes = panels(names, units, title)
    for name, ax in zip(names, axes, strict=True):
        data = past.sel({VARIABLE: name}).values
        # A quarterly series among months is drawn through the values that it has.
        shown = ~np.isnan(data) | (name not in quarterly)
        ax.plot(past[TIME][shown], data[shown], color="black", linewidth=1.2, label="data")
        dates, fan = _fan(statistics, past, name)
        ax.plot(dates, fan["median"], color=COLOURS[0], linestyle="--", label="median")
        for low, high, alpha, label in [("q16", "q84", 0.3, "68%"), ("q05", "q95", 0.14, "90%")]:
            ax.fill_between(
                dates, fan[low], fan[high], color=COLOURS[0], alpha=alpha, lw=0, label=label
            )
        fixed = None if given is None else given.sel({VARIABLE: name})
        if fixed is not None and fixed.notnull().any():
            ax.plot(statistics[TIME], fixed, "D", color=COLOURS[1], markersize=4, label=marks)
        if prior is not None:
            prior_bands(ax, dates, [_fan(prior, past, name)[1]])
        date_axis(ax, dates)
    legend(figure)
    return figure


def _fan(
    statistics: xr.Dataset, past: xr.DataArray, name: str
) -> tuple[np.ndarray, dict[Hashable, np.ndarray]]:
    """Return the dates and the statistics of a fan, which opens from the last observation."""
    last = past.sel({VARIABLE: name}).dropna(TIME)[-1:]
    ahead = statistics.sel({VARIABLE: name}).dropna(HORIZON, subset=["median"])
    fan = {key: np.r_[last, row] for key, row in ahead.items()}
    return np.concatenate([last[TIME], ahead[TIME]]), fan
