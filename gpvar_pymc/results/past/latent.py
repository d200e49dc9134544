"""The series that the model infers where the data does not show them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from gpvar_pymc.data.dates import coordinate, ends_quarter, label, lined_up, select
from gpvar_pymc.model.dims import SAMPLE, TIME, VARIABLE
from gpvar_pymc.results.display import Displayed, significant
from gpvar_pymc.results.past.in_sample import dated_summary
from gpvar_pymc.results.tables import labelled, statistics
from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.support.wording import option

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Latent(Displayed):
    """What ``Fit.latent`` returns.

    Attributes
    ----------
    draws : xarray.DataArray
        Dimensions ``sample``, ``time`` and ``variable``, for every row of the data and in its
        units. A value that was seen is the same in every sample. A series at its floor is its
        shadow, and a quarterly one is its monthly values.
    seen : xarray.DataArray
        By ``time`` and ``variable``, whether the value is the data's own.
    """

    def __init__(self, draws: Draws) -> None:
        panel = self._panel = draws.panel
        axes = [(TIME, coordinate(panel.frame.index)), (VARIABLE, np.array(panel.names))]
        self.seen = xr.DataArray(~panel.unknowns.unseen & panel.frame.notna().values, axes)
        axes.insert(0, (SAMPLE, np.arange(draws.size)))
        self.draws = xr.DataArray(draws.in_data_units(), axes, name="latent")
        self._inferred = panel.frame.columns[panel.unknowns.unseen.any(axis=0)].tolist()

    def summary(self) -> pd.DataFrame:
        """One row per variable and date: whether it was ``seen``; mean, sd, median, and bands."""
        panel = self._panel
        table = dated_summary(self.draws, panel.frame.index, VARIABLE)
        table.insert(2, "seen", self.seen.values.T.ravel())
        # A mean of equal numbers has rounding error.
        table["mean"] = table["mean"].mask(table["seen"], table["median"])
        table["sd"] = table["sd"].mask(table["seen"], 0.0)
        return table

    def quarterly(self) -> pd.DataFrame:
        """The same for the quarters of each quarterly series, with any that are not yet published.

        It covers the quarters that end within the data. For a later one, use ``Fit.nowcast``.
        """
        panel = self._panel
        if not panel.quarters:
            raise ValueError(f"This model has no quarterly series. Fit with {option('quarterly')}.")
        data = panel.frame[panel.quarters.names][ends_quarter(panel.frame.index)]
        draws = self.draws.copy(data=panel.quarters.aggregated(self.draws.values))
        draws = labelled(data).combine_first(draws.sel(labelled(data).coords))
        draws = draws.transpose(SAMPLE, TIME, VARIABLE).sel({VARIABLE: list(data)})
        table = dated_summary(draws, data.index.asfreq("Q"), VARIABLE)
        table.insert(2, "seen", data.notna().to_numpy().T.ravel())
        return table.dropna(subset="median").reset_index(drop=True)

    def plot(
        self,
        variables: str | Sequence[str] | None = None,
        *,
        dates: Any = None,
        beside: pd.Series | None = None,
    ) -> "Figure":
        """The inferred values with their bands, over the data.

        Parameters
        ----------
        variables
            By default, every series that has values which were not seen.
        dates
            A part of the sample to show, such as ``slice("2005", None)``.
        beside
            Another estimate of one variable, by date and in the same units.
        """
        from gpvar_pymc.plots.latent import plot_latent  # pyplot is slow to import

        panel, index = self._panel, self._panel.frame.index
        names = panel.choose((self._inferred or None) if variables is None else variables)
        first, last = (0, len(index)) if dates is None else select(index, dates)[[0, -1]]
        shown = {TIME: slice(first, last + 1)}
        data = labelled(panel.monthly[names]).isel(shown)
        floors = pd.DataFrame(panel.floors.at(np.arange(len(index))), index, panel.floors.names)
        others = {} if beside is None else self._other_estimate(beside, names)
        return plot_latent(
            statistics(self.draws.sel({VARIABLE: names}).isel(shown)),
            self.seen.sel({VARIABLE: names}).isel(shown),
            data,
            {name: floors[name].to_numpy()[shown[TIME]] for name in floors},
            {name: values[shown[TIME]] for name, values in others.items()},
            panel.units,
        )

    def _other_estimate(self, series: pd.Series, names: list[str]) -> dict[str, np.ndarray]:
        if not isinstance(series, pd.Series):
            raise TypeError(f"beside must be a pandas Series; got a {type(series).__name__}.")
        if len(names) > 1:
            raise ValueError(f"beside is of one variable. Name it: plot({names[0]!r}, beside=...).")
        index = self._panel.frame.index
        values = series.set_axis(lined_up(series.index, index, "beside")).reindex(index)
        name = "the other estimate" if series.name is None else str(series.name)
        return {name: values.to_numpy(float, na_value=np.nan)}

    def _display(self) -> tuple[str, pd.DataFrame]:
        panel, rows = self._panel, {}
        for name in self._inferred:
            unseen = np.flatnonzero(panel.unknowns.unseen[:, panel.names.index(name)])
            last = statistics(self.draws.sel({VARIABLE: name}).isel({TIME: unseen[-1:]}))
            rows[name] = {"values": len(unseen), "last": label(panel.frame.index[unseen[-1]])}
            rows[name] |= {key: last[key].item() for key in ("median", "q05", "q95")}
        heading = "The values that were not seen, and the last of each with its 90% band:"
        if not rows:
            heading = "Every value was seen, so these draws are the data."
        return heading, significant(pd.DataFrame.from_dict(rows, orient="index"), 3)
