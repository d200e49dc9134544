"""The demo: the default model and the paper's on US data to 2026, to plots, tables and a report."""

from pathlib import Path
from typing import Any

import gpvar_pymc as gv
from gpvar_pymc.cli.outputs import write_figure, write_table
from gpvar_pymc.support.interrupts import listening, uninterrupted

SPARSE, PAPER = "the sparse model", "the paper's model"

# The funds rate's target range has never been lower than 0 to 0.25%.
OPTIONS: dict[str, dict[str, Any]] = {SPARSE: {"floor": {"FFR": 0.25}}, PAPER: {"gp": "paper"}}


def run_demo(folder: Path, draws: int, seed: int) -> None:
    from gpvar_pymc.report.findings import in_words  # It loads PyMC, which is slow.

    data, fits, both = gv.datasets.us_macro(end=None), {}, {}
    print("Fitting two models. The first run also compiles the sampler.", flush=True)
    for name in (SPARSE, PAPER):
        model = gv.GPVAR(data, lags=5, **OPTIONS[name])
        print(model, flush=True)
        with listening() as interrupt:
            fits[name] = model.fit(draws, tune=min(draws, 400), random_seed=seed)
        if interrupt.pressed:  # A fit that was cut short must not pass for the demo's.
            raise KeyboardInterrupt
        both[name] = fits[name].girf("UNC", [1, -1, 2], samples=draws // 3, random_seed=seed)
    fit, responses = fits[SPARSE], both[SPARSE]
    forecast, findings = fit.forecast(horizon=8, random_seed=seed), gv.compare_findings(both)

    tables = {
        "parameters": fit.summary().rename_axis("parameter").reset_index(),
        "convergence": fit.convergence().reset_index(),
        "nonlinearities": fit.nonlinearities(),
        "forecast": forecast.summary(),
        "responses": responses.summary(),
        "paper_responses": both[PAPER].summary(),
        "findings": findings,
    }
    with uninterrupted():  # The folder never mixes two runs' files.
        for name, table in tables.items():
            write_table(table, folder / f"{name}.csv")
        write_figure(forecast.plot(), folder / "forecast.png")
        write_figure(fit.latent().plot(dates=slice("2000", None)), folder / "shadow_rate.png")
        write_figure(responses.plot(), folder / "responses.png")
        write_figure(gv.plot_responses(both), folder / "comparison.png")
        title = "US uncertainty shocks"
        fit.report(folder / "report.html", responses, forecast=forecast, compare=both, title=title)

    print(
        "\n" + "\n".join(_converged(*pair) for pair in fits.items()),
        f"Under {SPARSE}:",
        forecast,
        responses,
        "\n".join(in_words(findings)),
        f"Plots, tables and report.html are in {folder}",
        sep="\n\n",
    )


def _converged(name: str, fit: "gv.Fit") -> str:
    table = fit.convergence()
    return (
        f"In {name}, {table['converged'].sum()} of {len(table)} equations have converged: worst "
        f"R-hat {table['r_hat'].max():.3f}, fewest effective draws {table['ess_bulk'].min():.0f}."
    )
