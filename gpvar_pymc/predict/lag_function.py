"""The fitted conditional mean along one lag, averaged over the sample's other lags."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.dims import SAMPLE, VALUE, VARIABLE
from gpvar_pymc.numerics.threads import thread_map
from gpvar_pymc.predict.display import Displayed, significant
from gpvar_pymc.predict.draws import Draws
from gpvar_pymc.predict.simulator import Simulator
from gpvar_pymc.predict.tables import statistics, tidy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POINTS = 25


class LagFunction(Displayed):
    """What ``Fit.lag_function`` returns.

    Attributes
    ----------
    draws : xarray.DataArray
        Dimensions ``sample``, ``value`` (of the lag) and ``variable``, in the data's units. A
        series in levels stands for its change, on both axes.
    """

    def __init__(self, draws: xr.DataArray, panel: Panel, name: str, lag: int) -> None:
        self.draws, self._panel, self._name, self._lag = draws, panel, name, lag
        self._title = f"The conditional mean along lag {lag} of {name}"
        self._title += ", with series in levels as changes" * bool(panel.levels)

    def summary(self) -> pd.DataFrame:
        """One row per variable and value: mean, sd, median, and 68% and 90% bands."""
        return tidy(statistics(self.draws), VARIABLE, VALUE)

    def plot(self, variables: str | Sequence[str] | None = None) -> "Figure":
        """The function with its bands, for all variables or the named ones."""
        from gpvar_pymc.plots.in_sample import plot_function  # pyplot is slow to import

        panel, name = self._panel, self._name
        table = statistics(self.draws.sel({VARIABLE: panel.choose(variables)}))
        seen = _series(panel, name).shift(self._lag)[panel.kept].dropna().to_numpy()
        seen = seen[(seen >= table[VALUE].values.min()) & (seen <= table[VALUE].values.max())]
        units = dict(panel.units)
        units |= {
            x: "change" + f" in {units.get(x)}" * bool(units.get(x)) for x in panel.levels.names
        }
        axis = f"{name}, lag {self._lag}" + f" ({units.get(name)})" * (name in units)
        return plot_function(table, seen, units, self._title, axis)

    def _display(self) -> tuple[str, pd.DataFrame]:
        medians = self.draws.median(SAMPLE).to_pandas().iloc[:: max(1, self.draws.shape[1] // 6)]
        return f"{self._title}; medians:", significant(medians.rename(index="{:.4g}".format))


def _series(panel: Panel, name: str) -> pd.Series:
    return panel.frame[name].diff() if name in panel.levels.names else panel.frame[name]


def trace_function(
    draws: Draws, variable: int, lag: int, values: np.ndarray | None, samples: int, structural: bool
) -> LagFunction:
    panel, (draws, _) = draws.panel, draws.spread(min(samples, draws.size))
    name, dates = panel.names[variable], np.flatnonzero(panel.included)
    if values is None:
        seen = _series(panel, name)[panel.kept]
        values = np.linspace(float(seen.min()), float(seen.max()), _POINTS)
    simulator = Simulator.within(draws, 0, None)
    lags = np.repeat(panel.windows[dates, None], len(values), axis=1)
    in_levels = panel.levels.mask
    if in_levels[variable]:  # Its later changes stay as they were, so its later levels move.
        own = lags[:, :, variable]
        own[..., :lag] += (values / panel.sd[variable] - own[..., lag - 1] + own[..., lag])[
            ..., None
        ]
    else:
        lags[:, :, variable, lag - 1] = (values - panel.mean[variable]) / panel.sd[variable]
    last = lags[..., 0].mean(axis=0) * in_levels

    def work(draw: int) -> np.ndarray:
        # Each date keeps its own volatility and trend, so nothing here is random.
        paths = simulator.at(np.full(len(dates), draw), dates)
        paths.lags = lags
        mean = simulator.means(paths, np.exp(paths.h / 2)).mean(axis=0)
        if structural:  # Q multiplies the changes too.
            return mean - last + last @ draws["Q"][draw].T
        return mean @ simulator.impact[draw].T - last

    means = panel.mean * ~in_levels + panel.sd * np.array(thread_map(work, range(draws.size)))
    axes = [(SAMPLE, np.arange(draws.size)), (VALUE, values), (VARIABLE, np.array(panel.names))]
    return LagFunction(xr.DataArray(means, axes, name="mean"), panel, name, lag)
