"""The demo: the paper's small US model, from data to plots, tables and a report."""

from pathlib import Path

import gpvar_pymc as gv
from gpvar_pymc.cli.outputs import write_figure, write_table


def run_demo(folder: Path, draws: int, seed: int) -> None:
    model = gv.GPVAR(gv.datasets.us_macro(), lags=5)
    print(model, "Sampling. The first run also compiles the sampler.", sep="\n", flush=True)
    fit = model.fit(draws, tune=min(draws, 400), random_seed=seed)
    forecast = fit.forecast(horizon=8, random_seed=seed)
    responses = fit.girf("UNC", size=[1, -1, 2], samples=draws // 3, random_seed=seed)

    convergence = fit.convergence()
    write_table(fit.summary().rename_axis("parameter").reset_index(), folder / "parameters.csv")
    write_table(convergence.reset_index(), folder / "convergence.csv")
    results: dict[str, gv.Forecast | gv.Responses] = {"forecast": forecast, "responses": responses}
    for name, result in results.items():
        write_table(result.summary(), folder / f"{name}.csv")
        write_figure(result.plot(), folder / f"{name}.png")
    fit.report(folder / "report.html", responses, forecast=forecast, title="US uncertainty shocks")

    print(
        f"\n{convergence['converged'].sum()} of {len(convergence)} equations have converged: "
        f"worst R-hat {convergence['r_hat'].max():.3f}, "
        f"fewest effective draws {convergence['ess_bulk'].min():.0f}.",
        forecast,
        responses,
        f"Plots, tables and report.html are in {folder}",
        sep="\n\n",
    )
