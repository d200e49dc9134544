"""What a fit with responsive volatility says of it: the common factor, and what moves each h."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from gpvar_pymc.data.dates import coordinate, label, lined_up
from gpvar_pymc.model.dims import SAMPLE, TIME, VARIABLE
from gpvar_pymc.model.names import FACTOR, SLOPES
from gpvar_pymc.numerics.volatility.responsive.signals import Signals
from gpvar_pymc.results.display import Displayed, significant
from gpvar_pymc.results.past.in_sample import dated_summary
from gpvar_pymc.results.tables import statistics, tidy
from gpvar_pymc.simulate.draws import Draws

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DRIVER = "driver"
# A driver's effect is that of a move of its first lag between these two quantiles.
LOW, HIGH = 0.1, 0.9
# The effects are averaged over at most so many dates, evenly spaced, under at most so many draws.
_MOST_DATES, _MOST_DRAWS = 60, 1000
_PEAKS_SHOWN = 5


class Uncertainty(Displayed):
    """What ``Fit.uncertainty`` returns: the factor that all the volatilities share.

    Attributes
    ----------
    draws : xarray.DataArray
        Dimensions ``sample`` and ``time``. The index is the multiple that the factor puts on the sd
        of every shock, short of any ceiling. So it is 1 in ordinary times.
    """

    def __init__(self, draws: Draws) -> None:
        self._panel = draws.panel
        axes = [(SAMPLE, np.arange(draws.size)), (TIME, coordinate(draws.panel.dates))]
        self.draws = xr.DataArray(np.exp(draws[FACTOR] / 2), axes, name="uncertainty")

    def summary(self) -> pd.DataFrame:
        """One row per date: mean, sd, median, and 68% and 90% bands."""
        return dated_summary(self.draws, self._panel.dates)

    def plot(self, beside: pd.Series | None = None) -> "Figure":
        """The index with its bands.

        Parameters
        ----------
        beside
            Another index, by date. It is drawn with the mean and the sd of this one's median over
            the dates that they share, and the legend gives their correlation.
        """
        from gpvar_pymc.plots.in_sample import plot_index  # pyplot is slow to import

        table, others = statistics(self.draws), {}
        if beside is not None:
            other, median = self._lined_up(beside), table["median"].values
            shared = np.isfinite(other)
            ours, theirs = median[shared], other[shared]
            name = "the other index" if beside.name is None else beside.name
            text = f"{name}, rescaled (correlation {np.corrcoef(ours, theirs)[0, 1]:.2f})"
            others[text] = ours.mean() + ours.std() * (other - theirs.mean()) / theirs.std()
        return plot_index(table, others)

    def _lined_up(self, series: pd.Series) -> np.ndarray:
        """Return a series' value at each of the model's dates, or NaN where it has none."""
        if not isinstance(series, pd.Series):
            raise TypeError(f"beside must be a pandas Series; got a {type(series).__name__}.")
        dates = self._panel.dates
        values = series.set_axis(lined_up(series.index, dates, "beside")).reindex(dates)
        values = values.to_numpy(float, na_value=np.nan)
        if len(np.unique(values[np.isfinite(values)])) < 2:
            raise ValueError("beside needs two or more different values at this fit's dates.")
        return values

    def _display(self) -> tuple[str, pd.DataFrame]:
        table = self.summary().nlargest(_PEAKS_SHOWN, "median").set_index("date")
        heading = "The uncertainty index, a multiple on the sd of every shock. Its highest dates:"
        return heading, significant(table[["median", "q05", "q95"]].rename(index=label), 3)


def volatility_drivers(draws: Draws, signals: Signals) -> pd.DataFrame:
    """Tabulate how far each first lag moves each shock's sd, with the surest effects first."""
    chance = (draws[SLOPES] > 0).mean(axis=0) + 0.5 * (draws[SLOPES] == 0).mean(axis=0)
    draws, panel = draws.subsample(min(draws.size, _MOST_DRAWS))[0], draws.panel
    included = np.flatnonzero(panel.included)
    dates = included[:: -(-len(included) // _MOST_DATES)]
    # This is (draws, dates, M), as the scale takes h along paths. No lag is saturated there.
    h = draws["h"][:, :, dates].mT
    no_added_variance = np.zeros((draws.size, 1, len(panel.names)))
    changes = np.empty(draws[SLOPES].shape)
    for k, z in enumerate(signals.sample.T):
        slopes = draws[SLOPES][:, None, :, k]
        low, high = (
            draws.parts.scale.along(h + slopes * (level - z[dates, None]), no_added_variance)
            for level in np.quantile(z[included], [LOW, HIGH])
        )
        changes[:, :, k] = 100 * np.expm1(np.log(high / low).mean(axis=1))
    names = np.array(panel.names)
    axes = [(SAMPLE, np.arange(draws.size)), (VARIABLE, names), (DRIVER, names)]
    table = statistics(xr.DataArray(changes, axes))[["median", "q05", "q95"]]
    rows = tidy(table.assign(probability=((VARIABLE, DRIVER), chance)), VARIABLE, DRIVER)
    order = np.lexsort([-rows["median"].abs(), -(rows["probability"] - 0.5).abs().round(2)])
    rows = rows.iloc[order].reset_index(drop=True)
    return rows.rename(columns={VARIABLE: "equation", "median": "percent"})
