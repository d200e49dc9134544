"""The sections of a report, in their order."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import pandas as pd
from matplotlib.figure import Figure

from gpvar_pymc.model.specification import Specification
from gpvar_pymc.report.check import write_check
from gpvar_pymc.report.findings import write_comparison, write_curves
from gpvar_pymc.report.forecasts import write_forecast
from gpvar_pymc.report.overview import (
    write_convergence,
    write_data,
    write_drivers,
    write_errors,
    write_latent,
    write_local_means,
    write_volatility,
)
from gpvar_pymc.report.page import Page
from gpvar_pymc.report.shocks import write_asymmetries, write_history, write_responses, write_risk
from gpvar_pymc.results.checks.check import PredictiveCheck
from gpvar_pymc.results.effects.responses import Responses
from gpvar_pymc.results.effects.risk import Risk
from gpvar_pymc.results.forecast import Forecast
from gpvar_pymc.results.grid_edges import piles
from gpvar_pymc.results.nonlinearities import STRONG, nonlinearities, plot_nonlinearities
from gpvar_pymc.results.past.history import History
from gpvar_pymc.results.past.latent import Latent
from gpvar_pymc.results.past.local_means import LocalMeans
from gpvar_pymc.results.past.uncertainty import Uncertainty
from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.support.version import __version__


@dataclass(frozen=True)
class Contents:
    """The results that a report shows."""

    title: str
    names: list[str]  # of the variables shown
    model: str  # in words
    spec: Specification
    draws: Draws
    chains: int
    trouble: str  # with the chains, if any
    convergence: pd.DataFrame | None
    volatility: Callable[[], Figure]
    errors: Callable[[], Figure]
    responsive: tuple[pd.DataFrame, Uncertainty] | None  # the drivers, and the common factor
    local_means: LocalMeans | None
    latent: Latent | None
    forecast: Forecast | None
    responses: Responses
    risk: Risk
    history: History
    check: PredictiveCheck | str  # or why there is none
    compare: Mapping[str, Responses] | None

    def html(self) -> str:
        page, draws, names = Page(self.title), self.draws, self.names
        shock, with_kernels = self.responses._shock.label, bool(draws.tables)
        write_data(page, draws.panel, self.spec, self.model, names, shock.recursive)
        each = draws.size // self.chains
        write_convergence(page, self.chains, each, self.trouble, self.convergence, piles(draws))
        write_check(page, self.check, names)
        if self.latent is not None:
            write_latent(page, self.latent, names)
        write_volatility(page, self.volatility(), with_kernels)
        if self.responsive is not None:
            write_drivers(page, *self.responsive, names)
        if self.local_means is not None:
            write_local_means(page, self.local_means, names)
        if self.spec.errors not in ("normal", "student"):
            write_errors(page, self.errors())
        if draws.terms:
            curves = plot_nonlinearities(draws, names, STRONG)
            write_curves(page, nonlinearities(draws), curves, names)
        write_forecast(page, self.forecast, names)
        write_responses(page, self.responses, names, with_kernels)
        write_asymmetries(page, self.responses, names)
        write_risk(page, self.risk, names)
        write_history(page, self.history, shock, names)
        if self.compare is not None:
            write_comparison(page, self.compare, names)
        page.text(
            f"Made with gpvar-pymc {__version__}, after Hauzenberger, Huber, Marcellino "
            "and Petz, Gaussian Process Vector Autoregressions and Macroeconomic Uncertainty."
        )
        return page.html()
