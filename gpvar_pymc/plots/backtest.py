"""A backtest's figures. Each takes a table by horizon and variable, with a column per model."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from gpvar_pymc.plots.layout import date_axis, legend, styles, table_of_panels

Tables = Mapping[tuple[int, str], pd.DataFrame]


def plot_cumulative(tables: Tables, benchmark: str) -> Figure:
    figure, cells = _grid(tables, f"Cumulative log predictive Bayes factors against {benchmark}")
    for ax, table in cells:
        for model, style in zip(table, styles(), strict=False):
            ax.plot(table.index, table[model], label=model, **style)
        date_axis(ax, table.index.to_numpy())
    legend(figure, "By the date forecast; a rising line beats the benchmark")
    return figure


def plot_calibration(tables: Tables) -> Figure:
    figure, cells = _grid(tables, "Share of outcomes below each predictive quantile")
    for ax, table in cells:
        x, width = np.array([0.0, 1.0]), stats.kstwo.ppf(0.95, len(table))
        ax.fill_between(x, x - width, x + width, color="black", alpha=0.08, lw=0)
        ax.plot(x, x, color="black", linewidth=0.7)
        shares = np.r_[np.linspace(0, 1, len(table) + 1), 1]
        for model, style in zip(table, styles(), strict=False):
            ax.step(np.r_[0, np.sort(table[model]), 1], shares, where="post", label=model, **style)
        ax.set(xlim=(0, 1), ylim=(0, 1))
    legend(figure, "Grey: the 95% band of calibrated forecasts that do not overlap")
    return figure


def _grid(tables: Tables, title: str) -> tuple[Figure, Iterator[tuple[Axes, pd.DataFrame]]]:
    horizons, names = (list(dict.fromkeys(column)) for column in zip(*tables, strict=True))
    figure, axes = table_of_panels(names, [f"Horizon {h}" for h in horizons], {}, title)
    return figure, ((axes[names.index(x), horizons.index(h)], t) for (h, x), t in tables.items())
