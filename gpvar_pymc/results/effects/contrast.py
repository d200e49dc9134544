"""Two responses side by side, and the posterior of their difference."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from gpvar_pymc.data.dates import period_name
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.dims import HORIZON, SAMPLE, VARIABLE
from gpvar_pymc.results.display import Displayed, significant
from gpvar_pymc.results.effects.power_scaling import Origin
from gpvar_pymc.results.effects.sensitivity import Priors, Sensitivity
from gpvar_pymc.results.tables import statistics, tidy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Responses are float32, so a smaller relative difference than this is rounding.
_ROUNDING = 1e-6


def chance_positive(draws: xr.DataArray) -> xr.DataArray:
    """A draw of exactly zero counts as half."""
    return ((draws > 0) + 0.5 * (draws == 0)).mean(SAMPLE)


def contrasted_sizes(sizes: Sequence[float]) -> tuple[float | None, tuple[float, float] | None]:
    """The size for a sign asymmetry, and the large and the small one for a size asymmetry."""
    positive = sorted(size for size in sizes if size > 0)
    mirrored = next((size for size in positive if -size in sizes), None)
    return mirrored, (positive[-1], positive[0]) if len(positive) > 1 else None


class Contrast(Displayed):
    """What ``Responses.sign_asymmetry``, ``size_asymmetry`` and ``regime_difference`` return.

    Both responses come from the same posterior draws. Their difference can therefore be clear even
    where their bands overlap.

    Attributes
    ----------
    draws : xarray.DataArray
        The first response less the second, by ``sample``, ``horizon`` and ``variable``.
    notes : list of str
        Those of the responses, for the sizes compared.
    """

    def __init__(
        self,
        pair: Mapping[str, xr.DataArray],
        noise: xr.DataArray,
        panel: Panel,
        title: str,
        notes: Sequence[str] = (),
        caution: str = "",
        units: Mapping[str, str] | None = None,
        origin: Origin | None = None,
    ) -> None:
        """``units`` are given if they may differ from the data's; tables then state them."""
        self._pair, self._noise, self._panel, self._title = pair, noise, panel, title
        self.notes, self._caution, self._units = list(notes), caution, units
        self._origin = origin
        first, second = pair.values()
        difference = first - second
        floor = _ROUNDING * abs(first).max(HORIZON)
        self.draws = difference.where(abs(difference) > floor, 0.0).rename("difference")

    @cached_property
    def _statistics(self) -> xr.Dataset:
        return statistics(self.draws, self._noise).assign(probability=chance_positive(self.draws))

    def summary(self) -> pd.DataFrame:
        """The difference by variable and horizon, and the ``probability`` that it is positive."""
        table = tidy(self._statistics, VARIABLE, HORIZON)
        return table.assign(units=table[VARIABLE].map(self._units)) if self._units else table

    def sensitivity(
        self, powers: float | Sequence[float] | None = None, *, priors: Priors = None
    ) -> Sensitivity:
        """How the difference, and the probability that it is positive, move with the prior.

        The arguments are those of ``Responses.sensitivity``.
        """
        title = f"{self._title}\n{' less '.join(self._pair)}"
        labels = (self._panel, title, self._units, self.notes)
        return Sensitivity(self.draws, self._origin, powers, priors, *labels, of_difference=True)

    def plot(self, variables: str | Sequence[str] | None = None) -> "Figure":
        """The two responses, their difference, and the probability that it is positive."""
        from gpvar_pymc.plots.responses import plot_contrast  # pyplot is slow to import

        panel, chosen = self._panel, {VARIABLE: self._panel.choose(variables)}
        curves = {label: statistics(draws.sel(chosen)) for label, draws in self._pair.items()}
        difference, period = self._statistics.sel(chosen), period_name(panel.dates)
        units = self._units or panel.units
        return plot_contrast(curves, difference, units, self._title + self._caution, period)

    def _display(self) -> tuple[str, pd.DataFrame]:
        table = self._statistics
        widest = table.isel({HORIZON: abs(table["median"]).argmax(HORIZON)}).to_dataframe()
        columns = [HORIZON, "median", "q05", "q95", "probability"]
        heading = f"{self._title}\n{' less '.join(self._pair)}, where its median is largest:"
        rows = significant(widest[columns], 3)
        return heading, rows.assign(units=pd.Series(self._units)) if self._units else rows
