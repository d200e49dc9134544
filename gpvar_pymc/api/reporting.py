"""What a fit's report says."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gpvar_pymc import __version__
from gpvar_pymc.api import convergence, grid_edges
from gpvar_pymc.data.arguments import Seed, generator
from gpvar_pymc.data.dates import label
from gpvar_pymc.data.files import atomic_write, writable_file
from gpvar_pymc.identify.choice import IdentificationWarning, one_shock
from gpvar_pymc.identify.scheme import Scheme
from gpvar_pymc.plots.in_sample import plot_data
from gpvar_pymc.predict.forecast import Forecast
from gpvar_pymc.predict.forecasting import RELIABLE
from gpvar_pymc.predict.overlay import comparable
from gpvar_pymc.predict.responses import Responses
from gpvar_pymc.predict.tables import labelled
from gpvar_pymc.report.findings import write_comparison, write_curves
from gpvar_pymc.report.page import Page
from gpvar_pymc.report.shocks import write_asymmetries, write_history, write_responses

if TYPE_CHECKING:
    from gpvar_pymc.api.fit import Fit

MOST_VARIABLES = 16
_SAMPLES, _HISTORY_SAMPLES, _HORIZON = 300, 100, 8


def write_report(
    fit: "Fit",
    path: str | os.PathLike,
    shock: str | Scheme | Responses | None,
    forecast: Forecast | None,
    compare: Mapping[str, Responses] | None,
    variables: str | Sequence[str] | None,
    title: str,
    random_seed: Seed,
    progressbar: bool,
) -> Path:
    file, panel = writable_file(path), fit._panel
    names = panel.names[:MOST_VARIABLES] if variables is None else panel.choose(variables)
    if isinstance(shock, str | Scheme):
        one_shock(shock, panel)
    elif shock is not None and not (isinstance(shock, Responses) and shock._panel is panel):
        raise ValueError(
            "shock must be a variable's name, a way to identify one, or the result of this fit's "
            "girf."
        )
    if forecast is not None and not (isinstance(forecast, Forecast) and forecast._panel is panel):
        raise ValueError("forecast must be the result of this fit's forecast, or be left out.")
    if compare is not None:
        shock = shock or comparable(compare)[0]._shock.source
    options: dict[str, Any] = {"random_seed": generator(random_seed), "progressbar": progressbar}
    if not isinstance(shock, Responses):
        samples = min(_SAMPLES, fit._draws.size)
        shock = fit.girf(shock or panel.names[0], [1, -1, 2], samples=samples, **options)

    if compare is not None:
        comparable(compare)
        named = any(other is shock for other in compare.values())
        comparable(compare := {**({} if named else {"this model": shock}), **compare})

    page = Page(title)
    _data(page, fit, names, shock._shock.label.recursive)
    _convergence(page, fit)
    page.heading("Volatility")
    page.text(
        "The standard deviation of each variable's own shock. It also scales the Gaussian "
        "processes, so it partly follows the level of a persistent series."
        if fit._draws.tables
        else "The standard deviation of each variable's own shock."
    )
    page.figure(fit.plot_volatility(names))
    if fit._draws.terms:
        write_curves(page, fit.nonlinearities(), fit.plot_nonlinearities(names), names)
    _forecast(page, fit, forecast, names, options)
    write_responses(page, shock, names, bool(fit._draws.tables))
    write_asymmetries(page, shock, names)
    with warnings.catch_warnings():  # The responses have given them.
        warnings.simplefilter("ignore", IdentificationWarning)
        samples = min(_HISTORY_SAMPLES, fit._draws.size)
        history = fit.history(shock._shock.source, samples=samples, **options)
    write_history(page, history, shock._shock.label, names)
    if compare is not None:
        write_comparison(page, compare, names)
    page.text(
        f"Made with gpvar-pymc {__version__}, after Hauzenberger, Huber, Marcellino "
        "and Petz, Gaussian Process Vector Autoregressions and Macroeconomic Uncertainty."
    )
    with atomic_write(file) as temporary:
        temporary.write_text(page.html(), encoding="utf-8")
    return file


def _data(page: Page, fit: "Fit", names: list[str], recursive: bool) -> None:
    panel = fit._panel
    page.heading("Data and model")
    page.text(f"{fit.model._description}.")
    page.text(
        "Shocks are identified by this order: within a period, a variable responds only to shocks "
        "to itself and to those before it."
        if recursive
        else "The shock below does not rest on this order, but the volatilities are those of "
        "recursive shocks: of each variable, given those before it."
    )
    if warning := fit.model._specification.trend_warning(panel):
        page.text(warning, warning=True)
    if panel.levels:
        page.text(
            "The prior of a series in levels is a random walk with drift, and any curves are "
            "functions of its changes."
        )
    if cost := panel.cost_of_gaps:
        page.text(cost)
    if len(names) < len(panel.names):
        page.text(f"The figures show {len(names)} of the {len(panel.names)} variables.")
    table = panel.frame[names].agg(["mean", "std", "min", "max"]).T.rename(columns={"std": "sd"})
    if panel.units:
        table["units"] = [panel.units.get(name, "") for name in names]
    page.table(table)
    page.figure(plot_data(labelled(panel.published[names]), panel.units, "The data"))


def _convergence(page: Page, fit: "Fit") -> None:
    page.heading("Can the results be trusted?")
    chains, draws = fit._posterior["h"].shape[:2]
    if trouble := fit._trouble(draws * fit.model._default_thin, 0):
        page.text(f"Not yet: treat what follows as provisional.\n{trouble}", warning=True)
    else:
        agree = "The chains agree with one another" if chains > 1 else "Its two halves agree"
        page.text(
            f"The sampler has converged in every equation. It ran {chains} "
            f"chain{'s' * (chains > 1)} of {draws:,} draws. {agree} (no R-hat is above "
            f"{convergence.MAX_R_HAT}), and every estimate rests on at least {convergence.MIN_ESS} "
            "effectively independent draws. This vouches for the computation, not for the model."
        )
    if draws >= convergence.MIN_DRAWS:
        table = fit.convergence()
        table["converged"] = np.where(table["converged"], "yes", "no")
        table["r_hat"] = table["r_hat"].map("{:.3f}".format)
        page.table(table.set_axis(["converged", "worst R-hat", "of", "fewest draws", "of"], axis=1))
    if len(piles := fit.grid_edges()):
        page.text(grid_edges.note(piles))


def _forecast(
    page: Page, fit: "Fit", forecast: Forecast | None, names: list[str], options: dict[str, Any]
) -> None:
    page.heading("Forecasts")
    panel, ragged = fit._panel, fit._panel.ragged
    if forecast is None:
        if not (horizon := panel.exog.periods_after(panel.dates, _HORIZON)):
            page.text("None: the exogenous regressors have no values after the sample.")
            return
        nowcast = 0 < len(ragged) <= horizon and not np.isinf(ragged).any(axis=None)
        forecast = (fit.nowcast if nowcast else fit.forecast)(horizon, **options)
    page.text("The bands hold 68% and 90% of the outcomes that the model expects.")
    if forecast._nowcast:
        page.text(
            f"The last complete row is {label(panel.dates[-1])}. The later values that are already "
            "known are taken as given."
        )
    elif len(ragged):
        page.text(
            f"The last complete row is {label(panel.dates[-1])}. Some series go on to "
            f"{label(ragged.index[-1])}, and this forecast does not use their later values.",
            warning=True,
        )
    if forecast.effective_samples < min(RELIABLE, len(forecast.draws) / 2):
        page.text(
            f"The bands are unreliable: they rest on {forecast.effective_samples:.0f} independent "
            "paths.",
            warning=True,
        )
    if forecast.plausibility is not None:
        page.text(
            f"The scenario comes about through {forecast._through} alone. Its plausibility, the "
            f"chance of shocks as large as it needs, is {forecast.plausibility:.2g}."
        )
        for note in forecast.notes:
            page.text(note, warning=True)
    _fans(page, forecast, names)
    originals = {} if forecast._undone else panel.originals or {}
    if (undone := [x for x in names if x in originals]) and all(originals.values()):
        page.text("The same forecast, with the transformations undone:")
        _fans(page, levels := forecast.levels(), undone)
        if levels.draws.isnull().any():
            page.text("A level is blank where it rests on a gap in the original series.")


def _fans(page: Page, forecast: Forecast, names: list[str]) -> None:
    page.figure(forecast.plot(names))
    page.text("Medians:")
    page.table(forecast._display()[1][names].rename(index=label), forecast._digits)
