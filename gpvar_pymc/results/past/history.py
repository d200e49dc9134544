"""A historical decomposition: the data as a baseline plus what each shock added."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from gpvar_pymc.model.dims import SAMPLE, SHOCK, TIME, VARIABLE
from gpvar_pymc.numerics.monte_carlo.shapley import Coalitions, coalition_count, coalitions
from gpvar_pymc.numerics.monte_carlo.spatial_median import spatial_median
from gpvar_pymc.results.display import significant
from gpvar_pymc.results.past.in_sample import Replayed, by_date, dated_summary
from gpvar_pymc.simulate.directions import Directions
from gpvar_pymc.simulate.past.counterfactuals import simulate_counterfactuals
from gpvar_pymc.support.machine.memory import require_memory
from gpvar_pymc.support.machine.threads import core_count
from gpvar_pymc.support.wording import option

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# By default a sample takes about this many replays, which is every subset of eight shocks.
_REPLAYS = 256


class History(Replayed):
    """What ``Fit.history`` returns.

    Attributes
    ----------
    draws : xarray.DataArray
        Dimensions ``sample``, ``time``, ``variable`` and ``shock``, in the data's units. In every
        sample they sum over ``shock`` to the data. After the named shocks come ``"other"``, if
        there are others, and ``"baseline"``: the sample replayed without any.
    """

    def __init__(self, values: np.ndarray, directions: Directions, during: np.ndarray) -> None:
        super().__init__(directions, during, values)
        self._recursive, self._named = directions.labels[0].recursive, len(directions.labels)
        values[..., -1] += self._of_samples
        values[:, np.isnan(self._data.values)] = np.nan
        shocks = {SHOCK: directions.with_others("baseline")}
        self.draws = by_date(values, self._panel, "contribution", self._panel.names, **shocks)

    @cached_property
    def typical(self) -> xr.DataArray:
        """One decomposition, by ``time``, ``variable`` and ``shock``: the samples' spatial median.

        It adds up to the data, as medians do not, and a few explosive draws cannot sway it.
        """
        parts = [spatial_median(x) for x in self.draws.values.transpose(2, 0, 1, 3)]
        return self.draws.isel({SAMPLE: 0}, drop=True).copy(data=np.stack(parts, axis=1))

    def summary(self) -> pd.DataFrame:
        """One row per variable, shock and date: ``typical``, mean, sd, median, and the bands."""
        table = dated_summary(self.draws, self._panel.dates, VARIABLE, SHOCK)
        table.insert(3, "typical", self.typical.transpose(VARIABLE, SHOCK, TIME).values.ravel())
        return table

    def plot(self, variables: str | Sequence[str] | None = None, *, dates: Any = None) -> "Figure":
        """The typical contributions, stacked, under a line for the data less its baseline.

        ``dates``, such as ``slice("2005", "2012")``, shows a part of the sample.
        """
        from gpvar_pymc.plots.history import plot_history  # pyplot is slow to import

        names, shown = self._panel.choose(variables), {TIME: self._shown(dates), SHOCK: slice(-1)}
        parts = self.typical.sel({VARIABLE: names}).isel(shown)
        title = self._flagged(self._title)
        return plot_history(parts, self._panel.units, title, self._recursive, self._named)

    @property
    def _title(self) -> str:
        return f"What the shocks{self._when} added to each series"

    def _display(self) -> tuple[str, pd.DataFrame]:
        parts = self.typical[self._during[0] :, :, :-1]
        heading = f"{self._title}\nRoot mean square of the typical contribution, over the dates:"
        sizes = (parts**2).mean(TIME) ** 0.5
        sizes = sizes.where(~(sizes < 1e-12 * sizes.max(SHOCK)), 0.0)  # That is rounding.
        return heading, significant(sizes.to_pandas(), 3)


def decompose(
    directions: Directions,
    during: np.ndarray,
    orders: int | None,
    rng: np.random.Generator,
    cores: int | None,
    progressbar: bool,
) -> History:
    """Each contribution is a Shapley value, where a set of shocks is worth its replay."""
    players = len(directions.with_others())
    if directions.draws.linear:  # Every order gives the same.
        orders = 1
    elif orders is None:
        orders = 2 * -(-_REPLAYS // (2 * max(1, players - 1)))
    replays = coalition_count(players, orders) * min(core_count(cores), len(directions.draw))
    require_memory(
        32.0 * replays * (directions.draws.panel.windows[0].size + players),
        "The replays",
        f"Ask for fewer {option('orders')} or shocks.",
    )
    seeds = rng.integers(2**63, size=len(directions.draw))

    def plan(sample: int) -> Coalitions:
        members, weights = coalitions(np.random.default_rng(seeds[sample]), players, orders)
        return Coalitions(members, np.vstack([weights, ~members.any(axis=1)]))

    return History(
        simulate_counterfactuals(directions, during, plan, "History", cores, progressbar),
        directions,
        during,
    )
