"""The demo: the paper's small US model, from data to plots and tables."""

from pathlib import Path

import matplotlib

import gpvar_pymc as gv


def run_demo(folder: Path, draws: int, seed: int) -> None:
    matplotlib.use("agg")
    model = gv.GPVAR(gv.datasets.us_macro(), lags=5)
    print(model, "Sampling. The first run also compiles the sampler.", sep="\n", flush=True)
    fit = model.fit(draws, tune=min(draws, 400), random_seed=seed)
    forecast = fit.forecast(horizon=8, random_seed=seed)
    responses = fit.girf("UNC", size=[1, -1], samples=draws // 2, random_seed=seed)

    convergence = fit.convergence()
    fit.summary().to_csv(folder / "parameters.csv", index_label="parameter")
    convergence.to_csv(folder / "convergence.csv", float_format="%.5g")
    results: dict[str, gv.Forecast | gv.Responses] = {"forecast": forecast, "responses": responses}
    for name, result in results.items():
        result.summary().to_csv(folder / f"{name}.csv", index=False, float_format="%.5g")
        result.plot().savefig(folder / f"{name}.png", dpi=130)

    print(
        f"\n{convergence['converged'].sum()} of {len(convergence)} equations have converged: "
        f"worst R-hat {convergence['r_hat'].max():.3f}, "
        f"fewest effective draws {convergence['ess_bulk'].min():.0f}.",
        forecast,
        responses,
        f"Plots and tables are in {folder}",
        sep="\n\n",
    )
