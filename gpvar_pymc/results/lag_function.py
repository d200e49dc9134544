"""The fitted conditional mean along one lag, averaged over the sample's other lags."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.dims import SAMPLE, VALUE, VARIABLE
from gpvar_pymc.results.display import Displayed, significant
from gpvar_pymc.results.tables import statistics, tidy
from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.simulate.partial_dependence import partial_dependence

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
        if panel.levels:
            self._title += ", with series in levels as changes"

    def summary(self) -> pd.DataFrame:
        """One row per variable and value: mean, sd, median, and 68% and 90% bands."""
        return tidy(statistics(self.draws), VARIABLE, VALUE)

    def plot(self, variables: str | Sequence[str] | None = None) -> "Figure":
        """The function with its bands, for all variables or the named ones."""
        from gpvar_pymc.plots.in_sample import plot_function  # pyplot is slow to import

        panel, name = self._panel, self._name
        table = statistics(self.draws.sel({VARIABLE: panel.choose(variables)}))
        series = panel.levels.as_changes(panel.monthly)[name]
        seen = series.shift(self._lag)[panel.kept].dropna().to_numpy()
        seen = seen[(seen >= table[VALUE].values.min()) & (seen <= table[VALUE].values.max())]
        units = panel.levels.units_of_changes(panel.units)
        axis = f"{name}, lag {self._lag}"
        if name in units:
            axis += f" ({units[name]})"
        return plot_function(table, seen, units, self._title, axis)

    def _display(self) -> tuple[str, pd.DataFrame]:
        medians = self.draws.median(SAMPLE).to_pandas().iloc[:: max(1, self.draws.shape[1] // 6)]
        return f"{self._title}; medians:", significant(medians.rename(index="{:.4g}".format))


def trace_function(
    draws: Draws, variable: int, lag: int, values: np.ndarray | None, samples: int, structural: bool
) -> LagFunction:
    panel, (draws, _) = draws.panel, draws.subsample(min(samples, draws.size))
    name = panel.names[variable]
    if values is None:
        measured = pd.DataFrame(panel.measured, columns=panel.names)
        seen = panel.levels.as_changes(measured)[name][panel.kept]
        values = np.linspace(float(seen.min()), float(seen.max()), _POINTS)
    means = partial_dependence(draws, variable, lag, values, structural)
    axes = [(SAMPLE, np.arange(draws.size)), (VALUE, values), (VARIABLE, np.array(panel.names))]
    return LagFunction(xr.DataArray(means, axes, name="mean"), panel, name, lag)
