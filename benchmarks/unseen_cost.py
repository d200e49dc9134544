"""Time what values that are not seen add to a fit, and how their step grows with the dates."""

import argparse

import numpy as np
import pandas as pd

import gpvar_pymc as gv
from benchmarks.common import timed, us_growth, us_monthly
from gpvar_pymc.support.machine.threads import single_blas_thread

QUARTERLY = {"quarterly": {"GDP": "growth"}}


def whole_fit(name: str, data: pd.DataFrame, **options: object) -> float:
    fit, seconds = timed(lambda: gv.GPVAR(data, **options).fit(random_seed=1, progressbar=False))
    table = fit.convergence()
    worst = f"R-hat {table['r_hat'].max():.3f}, ESS {table['ess_bulk'].min():.0f}"
    print(f"{name}: {seconds:.0f} s, {worst} ({table['ess_bulk_of'][table['ess_bulk'].idxmin()]})")
    return seconds


def step_time(data: pd.DataFrame) -> float:
    """The median seconds of the step for the unknowns, after some tuning."""
    model = gv.GPVAR(data, 5, **QUARTERLY).pymc_model
    sweep, point = gv.sweep(model), model.initial_point()
    [step] = [step for step in sweep.methods if step.name == "gpvar_latent"]
    with single_blas_thread():
        for _ in range(60):
            point, _ = sweep.step(point)
        sweep.stop_tuning()
        return float(np.median([timed(step.step, point)[1] for _ in range(40)]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fred_md", help="a monthly FRED-MD file")
    monthly = us_monthly(parser.parse_args().fred_md).loc["1979-09":"2019-08"]
    for copies in (1, 2, 4):
        long = pd.concat([monthly] * copies)
        long.index = pd.period_range(monthly.index[0], periods=len(long))
        # Exact copies of the rate's years at its floor could be fitted without error.
        long += np.random.default_rng(0).normal(0, 0.05, long.shape)
        print(f"{len(long)} months: {1000 * step_time(long):.1f} ms a step")
    floor = {"floor": {"FFR": 0.25}}
    gv.GPVAR(us_growth(), **floor).fit(10, tune=10, progressbar=False)  # This compiles.
    plain = whole_fit("No floor", us_growth())
    print(f"Ratio: {whole_fit('Floor', us_growth(), **floor) / plain:.2f}")
    whole_fit("8 series by month over 40 years", monthly, **QUARTERLY)


if __name__ == "__main__":
    main()
