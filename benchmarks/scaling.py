"""Time per sweep as variables, lags and dates grow, beside the 8-variable panel's in the same run.

The long samples are simulated. One core, through pm.sample, after compilation.
"""

import warnings

import numpy as np
import pandas as pd
import pymc as pm

import gpvar_pymc as gv
from benchmarks.common import parser, read_panel, timed


def simulated(dates: int, variables: int = 8) -> np.ndarray:
    """A persistent nonlinear VAR with stochastic volatility."""
    rng = np.random.default_rng(0)
    y, h = np.zeros((dates + 100, variables)), np.zeros(variables)
    for t in range(1, len(y)):
        h = 0.95 * h + 0.2 * rng.standard_normal(variables)
        shocks = np.exp(h / 2) * rng.standard_normal(variables)
        y[t] = 0.8 * y[t - 1] + 0.5 * np.sin(np.roll(y[t - 1], 1)) + shocks + 0.3 * shocks[0]
    return y[100:]


def sweep_timer(model: gv.GPVAR, sweeps: int):
    step = gv.sweep(model.pymc_model)
    options = {"step": step, "model": model.pymc_model, "chains": 1, "random_seed": 1}
    options |= {"progressbar": False, "compute_convergence_checks": False, "quiet": True}

    def milliseconds() -> float:
        trace = pm.sample(sweeps // 2, tune=sweeps // 2, **options)
        return 1e3 * trace.posterior.attrs["sampling_time"] / sweeps

    return milliseconds


def main() -> None:
    warnings.filterwarnings("ignore", "Column .* linear combination")
    path = parser(__doc__).parse_args().panel
    panel = read_panel(path)
    baseline = sweep_timer(gv.GPVAR(panel, lags=5, gp="paper"), 400)
    # Fifteen more rows, so that 20 lags leave as many dates as 5 do.
    longer = pd.concat([panel[:15], panel], ignore_index=True)
    print(f"{'':34} set-up, s  tables, GB  ms per sweep  baseline  ratio")
    for label, data, lags, grid, sweeps in [
        ("20 lags, same number of dates", longer, 20, None, 400),
        ("16 variables", read_panel(path, 16), 5, None, 300),
        ("64 variables", read_panel(path, 64), 5, None, 200),
        ("700 dates, 12 lags", simulated(712), 12, None, 100),
        ("2,000 dates, n_kappa=4", simulated(2005), 5, gv.Grid(n_kappa=4), 20),
    ]:
        model, seconds = timed(gv.GPVAR, data, lags, gp="paper", grid=grid)
        size = sum(table.eigenvectors.nbytes for table in model._parts.tables) / 1e9
        before, found, after = baseline(), sweep_timer(model, sweeps)(), baseline()
        base = (before + after) / 2
        print(
            f"{label:34} {seconds:9.1f} {size:11.2f} {found:13.1f} {base:9.1f} {found / base:6.2f}"
        )
        del model


if __name__ == "__main__":
    main()
