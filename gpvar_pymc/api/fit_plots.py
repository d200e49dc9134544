"""A fit's in-sample figures."""

from collections.abc import Sequence
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from gpvar_pymc.api.paper_only import only_in_the_papers
from gpvar_pymc.data.dates import coordinate
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.dims import KERNEL, SAMPLE, TIME, VARIABLE
from gpvar_pymc.model.specification import Specification
from gpvar_pymc.numerics.processes.tables import KernelTable
from gpvar_pymc.results.components import components
from gpvar_pymc.results.error_density import error_density, shock_histogram
from gpvar_pymc.results.nonlinearities import STRONG, plot_nonlinearities
from gpvar_pymc.results.tables import labelled, statistics
from gpvar_pymc.simulate.draws import Draws

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Variables = str | Sequence[str] | None
# Enough for the eye, and quick at 64 variables.
_DRAWS_PLOTTED = 1000
_HEADINGS = {
    "f": "f: own lags",
    "g": "g: other lags",
    "u": "u: exog",
    "trend": "Trend",
    "linear": "Linear part",
    "s": "s: curves",
    "user_mean": "Your term",
    "fitted": "Fitted mean",
}


class FitPlots:
    """The plotting methods of ``Fit``. Each shows all variables or the named ones."""

    _specification: Specification
    _panel: Panel
    _draws: Draws

    def plot_components(self, variables: Variables = None) -> "Figure":
        """Each part of the mean, as in ``components``, and their sum beside the data."""
        from gpvar_pymc.plots.in_sample import plot_components  # pyplot is slow to import

        panel, names, parts = self._panel, self._panel.choose(variables), components(self._few)
        bands = {}
        for name in filter(parts.__contains__, _HEADINGS):
            values = parts[name] * panel.sd[:, None] + panel.mean[:, None] * (name == "fitted")
            bands[_HEADINGS[name]] = self._over_time(values, names)
        data = labelled(panel.monthly[names].iloc[panel.lags :])
        return plot_components(bands, data, panel.units)

    def plot_volatility(self, variables: Variables = None) -> "Figure":
        """The sd of each structural shock over time."""
        from gpvar_pymc.plots.in_sample import plot_series

        sd = np.exp(self._few.log_variance() / 2) * self._panel.sd[:, None]
        series = {"sd of the structural shock": self._over_time(sd, self._panel.choose(variables))}
        return plot_series(series, self._panel.units, "Volatility")

    def plot_errors(self, variables: Variables = None) -> "Figure":
        """The density of each structural shock over its sd, under any law of the errors.

        It is drawn beside the standard normal, and over a histogram of the sample's shocks that
        pools the posterior draws. Shocks beyond 4.5 sd are out of view.
        """
        from gpvar_pymc.plots.in_sample import plot_errors

        draws, names = self._few, self._panel.choose(variables)
        return plot_errors(error_density(draws, names), *shock_histogram(draws, names))

    def plot_nonlinearities(
        self, variables: Variables = None, *, probability: float = STRONG
    ) -> "Figure":
        """A sparse model's curves of at least this probability, with their bands, over the data."""
        if not (isinstance(probability, Real) and 0 <= probability <= 1):
            raise ValueError(f"probability must lie between 0 and 1; got {probability!r}.")
        return plot_nonlinearities(self._draws, self._panel.choose(variables), probability)

    def plot_kernel_variance(self, variables: Variables = None) -> "Figure":
        """exp(h) times each kernel's xi over time: how far each function is free to move.

        It needs ``gp="paper"``.
        """
        from gpvar_pymc.plots.in_sample import plot_series

        draws, names = self._few, self._panel.choose(variables)
        series = {
            f"{table.component.role} kernel": self._over_time(
                np.exp(draws["h"]) * draws["xi"][:, :, c, None], names
            )
            for c, table in enumerate(self._stationary)
        }
        units = dict.fromkeys(names, "share of the series' variance")
        return plot_series(series, units, "Prior variance of the functions: exp(h) times xi")

    def plot_kappa(self, variables: Variables = None) -> "Figure":
        """The posterior of each kernel's kappa by equation, against its grid.

        It needs ``gp="paper"``.
        """
        from gpvar_pymc.plots.in_sample import plot_kappa

        tables, names = self._stationary, self._panel.choose(variables)
        coords = {VARIABLE: self._panel.names, KERNEL: [table.component.role for table in tables]}
        kappa = xr.DataArray(self._draws["kappa"], coords, (SAMPLE, VARIABLE, KERNEL))
        rows = [self._panel.names.index(name) for name in names]
        ends = np.stack([table.kappa[rows][:, [0, -1]] for table in tables], axis=1)
        return plot_kappa(statistics(kappa.sel({VARIABLE: names})), ends)

    @property
    def _few(self) -> Draws:
        return self._draws.subsample(min(_DRAWS_PLOTTED, self._draws.size))[0]

    @property
    def _stationary(self) -> list[KernelTable]:
        spec = self._specification
        if not spec.components:
            instead = (
                " For this fit's curves, see fit.plot_nonlinearities()." if spec.sparse else ""
            )
            raise ValueError(only_in_the_papers(spec, "kernel with a kappa or a xi") + instead)
        if "kappa" not in self._draws:
            raise ValueError("This model has no kernel with a kappa or a xi, so none to plot.")
        return [table for table in self._draws.tables if table.component.kernel]

    def _over_time(self, values: np.ndarray, names: list[str]) -> xr.Dataset:
        coords = {VARIABLE: self._panel.names, TIME: coordinate(self._panel.dates)}
        draws = xr.DataArray(values, coords, (SAMPLE, VARIABLE, TIME))
        return statistics(draws.sel({VARIABLE: names}))
