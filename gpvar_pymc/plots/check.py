"""A predictive check: the data's statistics, on the bands of the simulated ones."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpvar_pymc.model.dims import VARIABLE
from gpvar_pymc.plots.layout import COLOURS, PLAIN, legend, panels

# A statistic is drawn on a log scale if its values are positive and span more than this factor.
_LOG_BEYOND = 30
_INCHES_PER_SERIES = 0.2


def plot_check(table: pd.DataFrame, title: str) -> Figure:
    """Draw a panel for each statistic, from the rows of a check's summary."""
    by_statistic = {str(name): rows for name, rows in table.groupby("statistic", sort=False)}
    figure, axes = panels(list(by_statistic), {}, title, columns=3)
    series, n_rows = table[VARIABLE].nunique(), -(-len(axes) // 3)
    figure.set_figheight(1.1 + n_rows * max(1.9, 0.9 + _INCHES_PER_SERIES * series))
    for (name, rows), ax in zip(by_statistic.items(), axes, strict=True):
        ax.margins(x=0.06)
        ax.locator_params("x", nbins=5)
        if name == "cross-correlation":
            _correlations(ax, rows)
        else:
            _by_series(ax, rows, relative=name == "spread")
    legend(figure)
    return figure


def _by_series(ax: Axes, rows: pd.DataFrame, relative: bool) -> None:
    """Draw a line for each series. Spreads have units, so they are ``relative`` to the data."""
    if relative:
        numbers = ["data", "q05", "q16", "median", "q84", "q95"]
        rows = rows.assign(**{name: rows[name] / rows["data"] for name in numbers})
        ax.set_xlabel("as a multiple of the data's", fontsize="small")
    y = -np.arange(len(rows))
    _bands(ax, rows, y, "simulated, 68% and 90%", width=6)
    _data(ax, rows, y)
    ax.set_yticks(y, rows[VARIABLE], **PLAIN)
    ax.set_ylim(y[-1] - 0.6, 0.6)
    ends = rows[["data", "q05", "q95"]].to_numpy()
    if ends.min() > 0 and ends.max() > _LOG_BEYOND * ends.min():
        ax.set_xscale("log")


def _correlations(ax: Axes, rows: pd.DataFrame) -> None:
    """Draw each pair at the height of its simulated median, since pairs are too many to name."""
    y = rows["median"].to_numpy()
    _bands(ax, rows, y, "", width=2)
    _data(ax, rows, y, size=3)
    ax.set_xlabel("each pair, at lags 0 and 1", fontsize="small")
    ax.set_ylabel("simulated median", fontsize="small")


def _bands(ax: Axes, rows: pd.DataFrame, y: np.ndarray, label: str, width: float) -> None:
    style: dict[str, Any] = {"color": COLOURS[0], "linewidth": width}
    ax.hlines(y, rows["q05"], rows["q95"], alpha=0.2, **style)
    ax.hlines(y, rows["q16"], rows["q84"], alpha=0.35, label=label, **style)


def _data(ax: Axes, rows: pd.DataFrame, y: np.ndarray, size: float = 5) -> None:
    flagged, x = rows["flagged"].to_numpy(), rows["data"].to_numpy()
    ax.plot(x[~flagged], y[~flagged], "o", color="black", markersize=size, label="data")
    if flagged.any():
        ax.plot(x[flagged], y[flagged], "X", color=COLOURS[1], markersize=8, label="data, flagged")
