"""What instruments and signs recover in economies whose impact is known and not recursive."""

import argparse
from functools import partial

import numpy as np
import pandas as pd

import gpvar_pymc as gv
from gpvar_pymc.support.parallel.tasks import run_enough
from tests.helpers.rotated import SIGNS, Economy

HORIZON, KINKS = 8, {"linear": 0.0, "kinked": 0.6}


def score(kink: float, seed: int) -> pd.DataFrame:
    economy, quiet = Economy(kink, seed=seed), {"random_seed": seed, "progressbar": False}
    model = gv.GPVAR(economy.data, lags=2)
    fit = model.fit(300, tune=150, chains=1, thin=1, cores=1, **quiet)
    shocks = {
        "recursive": "rate",
        "instrument": gv.Instrument(economy.instrument(), "rate"),
        "instrument of events": gv.Instrument(economy.instrument(0.3, events=0.1), "rate"),
        "signs": gv.Signs(SIGNS)["policy"],
    }
    truth, rows = np.stack([economy.responses(x, HORIZON) for x in (1, -1)]), {}
    past = economy.history([[2], [0, 1]])[1:, 0, 0]
    quiet |= {"samples": 200, "cores": 1}
    for name, shock in shocks.items():
        options = {"horizon": HORIZON, "histories": economy.data.index[2::6], "paths": 2}
        found = fit.girf(shock, [1, -1], scale="unit", **options, **quiet)
        low, median, high = np.quantile(found.draws.mean("history"), [0.05, 0.5, 0.95], axis=0)
        free = np.ones(truth.shape, bool)
        free[:, 0, 2] = False  # The size fixes the rate's impact.
        series = fit.shocks(shock, **quiet).median("sample").squeeze()
        rows[name] = {
            "RMSE": np.sqrt(np.mean((median - truth)[free] ** 2)),
            "90% band covers": np.mean(((low <= truth) & (truth <= high))[free]),
            "asymmetry": float(found.sign_asymmetry().draws[:, 1, 0].median()),
            "true asymmetry": truth[:, 1, 0].sum(),
            "shocks": np.corrcoef(series, economy.shocks[2:, 2])[0, 1],
            "history": np.corrcoef(fit.history(shock, **quiet).typical[:, 0, 0], past)[0, 1],
        }
    return pd.DataFrame(rows).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=30)
    seeds = range(1, 1 + parser.parse_args().samples)
    for name, kink in KINKS.items():
        tasks = {seed: partial(score, kink, seed) for seed in seeds}
        results, failures = run_enough(tasks, 2, "Samples", None, None, False)
        table = pd.concat(results).groupby(level=1, sort=False)
        errors = table["90% band covers"].sem().rename("its standard error")
        print(name, table.mean().join(errors).round(3).to_string(), failures, sep="\n")


if __name__ == "__main__":
    main()
