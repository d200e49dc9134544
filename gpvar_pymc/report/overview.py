"""What a report says first: the data, the model, and whether its chains converged."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.specification import Specification
from gpvar_pymc.plots.in_sample import plot_data
from gpvar_pymc.report.page import Page
from gpvar_pymc.results import convergence, grid_edges
from gpvar_pymc.results.effects.findings import CLEAR
from gpvar_pymc.results.past.latent import Latent
from gpvar_pymc.results.past.local_means import LocalMeans
from gpvar_pymc.results.past.uncertainty import HIGH, LOW, Uncertainty
from gpvar_pymc.results.tables import labelled


def write_data(
    page: Page, panel: Panel, spec: Specification, model: str, names: list[str], recursive: bool
) -> None:
    page.heading("Data and model")
    page.text(f"{model}.")
    page.text(
        "Shocks are identified by this order: within a period, a variable responds only to shocks "
        "to itself and to those before it."
        if recursive
        else "The shock below does not rest on this order, but the volatilities are those of "
        "recursive shocks: of each variable, given those before it."
    )
    warning = spec.trend_warning(panel)
    if warning:
        page.text(warning, warning=True)
    resting = spec.floor_warning(panel)
    if resting:
        page.text(resting, warning=True)
    if panel.levels:
        page.text(
            "The prior of a series in levels is a random walk with drift, and any curves are "
            "functions of its changes."
        )
    cost = panel.cost_of_gaps
    if cost:
        page.text(cost)
    if len(names) < len(panel.names):
        page.text(f"The figures show {len(names)} of the {len(panel.names)} variables.")
    table = panel.frame[names].agg(["mean", "std", "min", "max"]).T.rename(columns={"std": "sd"})
    if panel.data_units:
        table["units"] = [panel.data_units.get(name, "") for name in names]
    page.table(table)
    data = panel.published.copy()
    data[panel.quarters.names] = data[panel.quarters.names].bfill(limit=2)
    page.figure(plot_data(labelled(data[names]), panel.data_units, "The data"))


def write_convergence(
    page: Page,
    chains: int,
    draws: int,
    trouble: str,
    table: pd.DataFrame | None,
    piles: pd.DataFrame,
) -> None:
    """There is no ``table`` if the chains are too short to judge."""
    page.heading("Can the results be trusted?")
    if trouble:
        page.text(f"Not yet: treat what follows as provisional.\n{trouble}", warning=True)
    else:
        agree = "The chains agree with one another" if chains > 1 else "Its two halves agree"
        page.text(
            f"The sampler has converged in every equation. It ran {chains} "
            f"chain{'s' * (chains > 1)} of {draws:,} draws. {agree} (no R-hat is above "
            f"{convergence.MAX_R_HAT}), and every estimate rests on at least {convergence.MIN_ESS} "
            "effectively independent draws. This vouches for the computation, not for the model."
        )
    if table is not None:
        table = table.copy()
        table["converged"] = np.where(table["converged"], "yes", "no")
        table["r_hat"] = table["r_hat"].map("{:.3f}".format)
        page.table(table.set_axis(["converged", "worst R-hat", "of", "fewest draws", "of"], axis=1))
    if len(piles):
        page.text(grid_edges.note(piles))


def write_volatility(page: Page, figure: Figure, with_kernels: bool) -> None:
    page.heading("Volatility")
    page.text(
        "The standard deviation of each variable's own shock. It also scales the Gaussian "
        "processes, so it partly follows the level of a persistent series."
        if with_kernels
        else "The standard deviation of each variable's own shock."
    )
    page.figure(figure)


def write_drivers(
    page: Page, drivers: pd.DataFrame, uncertainty: Uncertainty, names: list[str]
) -> None:
    """Go on from ``write_volatility``, for a fit whose volatility is responsive."""
    clear = (drivers["probability"] - 0.5).abs() >= CLEAR - 0.5
    drivers = drivers[clear & drivers["equation"].isin(names)]
    if len(drivers):
        page.text(
            "What moves them: the percent change in the standard deviation when the driver's last "
            f"value goes from its {LOW:.0%} to its {HIGH:.0%} quantile. Only effects whose sign "
            f"has a probability of {CLEAR:.0%} or more are shown."
        )
        columns = {
            "q05": "5% quantile",
            "q95": "95% quantile",
            "probability": "probability above 0",
        }
        table = drivers.rename(columns=columns).round(2).set_index("equation")
        page.table(table, digits=3)
    else:
        page.text("No variable's last value clearly moves any of them.")
    page.text("They also rise and fall together, by a factor that is an index of uncertainty.")
    page.figure(uncertainty.plot())


def write_local_means(page: Page, means: LocalMeans, names: list[str]) -> None:
    page.heading("Local means")
    page.text(
        "The intercepts drift. This is where the model expects each series to settle, given its "
        "intercepts at each date. Long forecasts head for the last of these."
    )
    page.figure(means.plot(names))


def write_latent(page: Page, latent: Latent, names: list[str]) -> None:
    panel, shown = latent._panel, [name for name in latent._inferred if name in names]
    if not shown:
        return
    page.heading("Values that were not seen")
    page.text("The model infers these with everything else, so all its bands allow for them.")
    if panel.floors:
        page.text(
            "At its floor a series stands for a shadow: where it would have been without one. A "
            "shock to it moves that shadow, and reaches the other series only above the floor."
        )
    if panel.quarters:
        page.text(
            "A quarterly series is shown by month, here and in the responses and their history. "
            "Its forecasts are of the three months that end at each date."
        )
    page.figure(latent.plot(shown))


def write_errors(page: Page, figure: Figure) -> None:
    page.heading("The shape of the shocks")
    page.text(
        "The estimated density of each variable's own shock, divided by its standard deviation at "
        "that date. Forecasts draw their shocks from it."
    )
    page.figure(figure)
