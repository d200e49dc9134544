"""How often the bands of an instrumented shock cover the truth, from a useless instrument up."""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd

import gpvar_pymc as gv
from gpvar_pymc.model.specification import PLAIN_PARTS
from gpvar_pymc.support.parallel.tasks import run_enough
from tests.helpers.rotated import Wide

HORIZON, STRENGTHS = 4, (1, 3, 10, 30)


def covered(draws: np.ndarray, truth: np.ndarray, tail: float = 0.05) -> np.ndarray:
    low, high = np.quantile(draws, [tail, 1 - tail], axis=0)
    return (low <= truth) & (truth <= high)


def score(variables: int, seed: int) -> pd.DataFrame:
    economy, quiet = Wide(variables, seed=seed), {"random_seed": seed, "progressbar": False}
    fit = gv.GPVAR(economy.data, lags=2, **PLAIN_PARTS).fit(
        200, tune=100, chains=1, thin=1, cores=1, **quiet
    )
    every = economy.moving_average(HORIZON)
    truth, squares = every[:, :, 0], (every**2).cumsum(axis=0)
    part = economy.replay(economy.shocks * (np.arange(variables) == 0))[2:]
    quiet |= {"samples": 200, "cores": 1}
    options = {"histories": economy.data.index[2::20], "paths": 1, **quiet}
    warnings.simplefilter("ignore", gv.IdentificationWarning)
    rows = {}
    for f in STRENGTHS:
        shock = gv.Instrument(economy.instrument(f, seed=f), "rate")
        structural, unit = (
            fit.girf(shock, scale=scale, horizon=HORIZON, **options)
            for scale in ("structural", "unit")
        )
        found, ratios = (x.draws[:, 0].mean("history").values for x in (structural, unit))
        shares = fit.fevd(HORIZON + 1, shock=shock, **options).draws.values[..., 0]
        history = fit.history(shock, **quiet).draws.values[..., 0]
        rows[f] = {
            "mean F": structural.identification["first_stage_f"],
            "responses, 90%": covered(found, truth).mean(),
            "responses, 68%": covered(found, truth, 0.16).mean(),
            "the rate's impact": covered(found, truth)[0, -1],
            "cumulative": covered(found.cumsum(axis=1), truth.cumsum(axis=0))[-1].mean(),
            # The size fixes the rate's own impact.
            "unit scale": np.delete(covered(ratios, truth / truth[0, -1]), variables - 1).mean(),
            "variance shares": covered(shares, squares[:, :, 0] / squares.sum(axis=2)).mean(),
            "history": covered(history, part)[20:].mean(),
            "wrong sign": np.mean(np.quantile(found * np.sign(truth), 0.95, axis=0) < 0),
            "width": np.ptp(np.quantile(found, [0.05, 0.95], axis=0), axis=0).mean(),
            "squared error": np.mean((np.median(found, axis=0) - truth) ** 2),
        }
    return pd.DataFrame(rows).T.astype(float)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=60)
    parser.add_argument("--variables", type=int, nargs="+", default=[3, 8])
    parser.add_argument("--cores", type=int)
    options = parser.parse_args()
    for variables in options.variables:
        tasks = {seed: partial(score, variables, seed) for seed in range(1, 1 + options.samples)}
        results, failures = run_enough(tasks, 2, "Samples", None, options.cores, False)
        table = pd.concat(results).groupby(level=1)
        both = pd.concat({"mean": table.mean(), "standard error": table.sem()}).T
        print(f"{variables} variables, by F", both.round(3).to_string(), failures, sep="\n")


if __name__ == "__main__":
    main()
