"""The sample as it would have been without some of its shocks."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gpvar_pymc.data.dates import label
from gpvar_pymc.model.dims import SAMPLE, TIME, VARIABLE
from gpvar_pymc.numerics.monte_carlo.shapley import Coalitions
from gpvar_pymc.results.display import significant
from gpvar_pymc.results.past.in_sample import Replayed, by_date, dated_summary
from gpvar_pymc.results.tables import statistics
from gpvar_pymc.simulate.directions import Directions
from gpvar_pymc.simulate.past.counterfactuals import simulate_counterfactuals

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Counterfactual(Replayed):
    """What ``Fit.counterfactual`` returns.

    Attributes
    ----------
    draws : xarray.DataArray
        The replayed series, by ``sample``, ``time`` and ``variable``, in the data's units.
    effect : xarray.DataArray
        The data less those: what the shocks did.
    """

    def __init__(self, distances: np.ndarray, directions: Directions, during: np.ndarray) -> None:
        super().__init__(directions, during, distances[..., None])
        panel, data = self._panel, self._of_samples
        self._title = f"The sample without {directions.phrase}{self._when}"
        self.draws = by_date(data + distances, panel, "counterfactual", panel.names)
        self.effect = by_date(data - self.draws.values, panel, "effect", panel.names)

    def summary(self) -> pd.DataFrame:
        """One row per variable and date: the ``data``, and the replay's mean, sd and quantiles."""
        table = dated_summary(self.draws, self._panel.dates, VARIABLE)
        table.insert(2, "data", self._data.values.T.ravel())
        return table

    def plot(self, variables: str | Sequence[str] | None = None, *, dates: Any = None) -> "Figure":
        """The replay with its bands, beside the data. ``dates`` shows a part of the sample."""
        from gpvar_pymc.plots.history import plot_counterfactual  # pyplot is slow to import

        shown, names = self._shown(dates), self._panel.choose(variables)
        draws, data = (
            x.sel({VARIABLE: names}).isel({TIME: shown}) for x in (self.draws, self._data)
        )
        off = np.isin(np.arange(len(self._panel.dates)), self._during)[shown] & bool(self._when)
        title = self._flagged(self._title)
        return plot_counterfactual(statistics(draws), data, off, self._panel.units, title)

    def _display(self) -> tuple[str, pd.DataFrame]:
        table = statistics(self.effect)
        when = abs(table["median"]).fillna(0)[self._during[0] :].argmax(TIME) + self._during[0]
        rows = significant(table.isel({TIME: when}).to_dataframe()[["median", "q05", "q95"]], 3)
        rows.insert(0, "date", list(map(label, self._panel.dates[when.values])))
        count = self.draws.sizes[SAMPLE]
        return f"{self._title}\nThe data less {count:,} replays, where the median is largest:", rows


def switch_off(
    directions: Directions, during: np.ndarray, cores: int | None, progressbar: bool
) -> Counterfactual:
    members = np.ones((2, len(directions.with_others())), bool)
    members[1, : len(directions.labels)] = False
    plan = Coalitions(members, np.array([[0.0, 1.0]]))
    distances = simulate_counterfactuals(
        directions, during, lambda _: plan, "Counterfactual", cores, progressbar
    )
    return Counterfactual(distances[..., 0], directions, during)
