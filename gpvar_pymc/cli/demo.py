"""The demo: the default model and the paper's on US data to 2026, to plots, tables and a report."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import gpvar_pymc as gv
from gpvar_pymc.cli.alongside import alongside
from gpvar_pymc.cli.outputs import write_figure, write_table
from gpvar_pymc.support.interrupts import listening, uninterrupted

SPARSE, PAPER = "the sparse model", "the paper's model"

# The funds rate's target range has never been lower than 0 to 0.25%.
OPTIONS: dict[str, dict[str, Any]] = {SPARSE: {"floor": {"FFR": 0.25}}, PAPER: {"gp": "paper"}}
# The number of draws from which the responses are simulated, unless the chains' length is given.
SAMPLES = 333
# Only the responses of the paper's model are shown, and they use fewer draws than these give.
PAPERS_CHAINS = {"draws": 600, "tune": 300}


def run_demo(folder: Path, draws: int | None, seed: int) -> None:
    from gpvar_pymc.report.findings import in_words  # It loads PyMC, which is slow.

    data, declare = gv.datasets.us_macro(end=None), partial(gv.GPVAR, lags=5)
    print("Fitting two models. The first run also compiles the sampler.", flush=True)
    # Compiling takes one core, so the models do it side by side.
    papers = partial(_papers_results, partial(declare, data, **OPTIONS[PAPER]), draws, seed)
    with alongside(papers) as wait_for_the_papers:
        model = declare(data, **OPTIONS[SPARSE])
        print(model, flush=True)
        fit, responses = _fit_and_shock(model, {}, draws, seed, progressbar=True)
        forecast = fit.forecast(horizon=8, random_seed=seed)
        tables = {
            "parameters": fit.summary().rename_axis("parameter").reset_index(),
            "convergence": fit.convergence().reset_index(),
            "nonlinearities": fit.nonlinearities(),
            "forecast": forecast.summary(),
            "responses": responses.summary(),
        }
        print(f"Finishing {PAPER}.", flush=True)
        description, papers_convergence, papers_responses = wait_for_the_papers()
    print(description, flush=True)

    both = {SPARSE: responses, PAPER: papers_responses}
    findings = gv.compare_findings(both)
    tables |= {"paper_responses": papers_responses.summary(), "findings": findings}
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
        f"\n{_converged(SPARSE, fit)}\n{papers_convergence}",
        f"Under {SPARSE}:",
        forecast,
        responses,
        "\n".join(in_words(findings)),
        f"Plots, tables and report.html are in {folder}",
        sep="\n\n",
    )


def _fit_and_shock(
    model: "gv.GPVAR", usual: dict[str, int], draws: int | None, seed: int, progressbar: bool
) -> tuple["gv.Fit", "gv.Responses"]:
    """Fit with chains of the ``usual`` length, unless ``draws`` is given, and shock UNC."""
    running: dict[str, Any] = {"random_seed": seed, "progressbar": progressbar}
    length: dict[str, Any] = usual if draws is None else {"draws": draws, "tune": min(draws, 400)}
    with listening() as interrupt:
        fit = model.fit(**length, **running)
    if interrupt.pressed:  # A fit that was cut short must not pass for the demo's.
        raise KeyboardInterrupt
    samples = SAMPLES if draws is None else draws // 3
    return fit, fit.girf("UNC", [1, -1, 2], samples=samples, **running)


def _papers_results(
    declare: Callable[[], "gv.GPVAR"], draws: int | None, seed: int
) -> tuple[str, str, "gv.Responses"]:
    """Return all that is shown of the paper's model, whose fit is too large to send back."""
    model = declare()
    fit, responses = _fit_and_shock(model, PAPERS_CHAINS, draws, seed, progressbar=False)
    return repr(model), _converged(PAPER, fit), responses


def _converged(name: str, fit: "gv.Fit") -> str:
    table = fit.convergence()
    return (
        f"In {name}, {table['converged'].sum()} of {len(table)} equations have converged: worst "
        f"R-hat {table['r_hat'].max():.3f}, fewest effective draws {table['ess_bulk'].min():.0f}."
    )
