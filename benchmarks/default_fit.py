"""The paper's model on the 8-variable panel: time and convergence by seed, and responses to UNC.

With --reference, also compares posterior means with those of another implementation, given as a
CSV file with columns parameter, variable, at, mean and mcse.
"""

from unittest.mock import patch

import numpy as np
import pandas as pd

import gpvar_pymc as gv
from benchmarks.common import our_diagnostics, parser, read_panel, timed
from gpvar_pymc.steps import sweep
from gpvar_pymc.steps.mean import coefficients
from gpvar_pymc.steps.volatility import effort, jumps
from gpvar_pymc.steps.volatility import path as volatility

THIRD_DIMENSION = {"kappa": "kernel", "xi": "kernel", "Q": "regressor", "h": "time"}


def reference_draws(fit: gv.Fit, reference: pd.DataFrame) -> np.ndarray:
    """(chain, draw, row of the reference)."""
    columns = []
    for row in reference.itertuples():
        where = {"variable": row.variable}
        if dimension := THIRD_DIMENSION.get(row.parameter):
            where[dimension] = pd.Period(row.at).start_time if dimension == "time" else row.at
        columns.append(fit.idata.posterior[row.parameter].sel(where).values)
    return np.stack(columns, axis=-1)


def compare(draws: np.ndarray, reference: pd.DataFrame, label: str) -> None:
    batches = np.asarray_chkfinite(draws).reshape(10 * len(draws), -1, draws.shape[2]).mean(axis=1)
    error = np.hypot(batches.std(axis=0, ddof=1) / np.sqrt(len(batches)), reference["mcse"])
    z = (batches.mean(axis=0) - reference["mean"]) / error
    worst = reference.loc[z.abs().idxmax(), ["parameter", "variable", "at"]].dropna().tolist()
    print(
        f"{label}: {len(z)} means, in Monte Carlo errors: root mean square "
        f"{np.sqrt((z**2).mean()):.2f}, largest {z.abs().max():.2f} ({', '.join(worst)})"
    )


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--reference")
    arguments.add_argument("--seeds", type=int, default=4)
    arguments.add_argument("--plain", action="store_true", help="the cheapest sweep, to compare")
    options = arguments.parse_args()
    if options.plain:
        # Unlike an assignment, a patch fails if the name has gone.
        patch.object(volatility, "MAX_PASSES", 1).start()
        patch.object(jumps, "MAX_JUMPS", 0).start()
        patch.object(effort, "MAX_ROUNDS", 1).start()
        patch.object(sweep, "FULL_SWEEP_EVERY", 1).start()
        patch.object(coefficients, "EXTRA_ROUNDS", 0).start()
    reference = pd.read_csv(options.reference) if options.reference else None
    model, pooled = gv.GPVAR(read_panel(options.panel), lags=5, gp="paper"), []
    gv.sweep(model.pymc_model)  # Compiles, if this is the first run.

    for seed in range(1, options.seeds + 1):
        fit, seconds = timed(model.fit, random_seed=seed, progressbar=False)
        r_hat, ess = our_diagnostics(fit.idata)
        slowest = fit.convergence()["ess_bulk"].idxmin()
        print(
            f"seed {seed}: {seconds:.0f} s, worst R-hat {r_hat.max():.3f}, smallest ESS "
            f"{ess.min():.0f} ({slowest}), median {np.median(ess):.0f}",
            flush=True,
        )
        if reference is not None:
            pooled.append(reference_draws(fit, reference))
            compare(pooled[-1], reference, "  against the reference")
    if pooled:
        compare(np.concatenate(pooled), reference, "All seeds against the reference")

    _, seconds = timed(fit.forecast, random_seed=1, progressbar=False)
    print(f"Default forecast: {seconds:.1f} s")
    responses, seconds = timed(fit.girf, "UNC", [1, -1], random_seed=1, progressbar=False)
    print(responses, f"({seconds:.0f} s)", sep="\n")


if __name__ == "__main__":
    main()
