"""This package beside srvar-toolkit 0.4.0, a linear VAR with a floor and stochastic volatility.

All fit the bundled data with 5 lags, and a floor of 0.25 under the funds rate. Each is timed from
the constructor to the returned fit, for one chain of 500 + 1,500 sweeps, on one core and with warm
caches. Those are the peer's default lengths. It runs with its numba option, both as its README has
it, with uncorrelated errors, and in the form nearest to ours. The models' priors differ, so this
compares the cost of an effective draw, and not the posteriors. Needs the ``benchmark`` extra.
"""

import argparse
import os
import warnings
from functools import partial

import numpy as np
import pandas as pd
import srvar
from srvar.spec import ModelSpec, PriorSpec, SamplerConfig
from threadpoolctl import threadpool_limits

import gpvar_pymc as gv
from benchmarks.common import diagnostics, timed

LAGS, RATE, FLOOR = 5, "FFR", 0.25
TUNE = 500
# The (1, draws, ...) draws of the lags' coefficients, of the log-variances and of the shadow rates.
Blocks = dict[str, np.ndarray]


def ours(data: pd.DataFrame, tune: int, draws: int, seed: int, **options) -> Blocks:
    model = gv.GPVAR(data, lags=LAGS, floor={RATE: FLOOR}, **options)
    fit = model.fit(draws, tune=tune, chains=1, thin=1, random_seed=seed, progressbar=False)
    names = {"coefficients": "B", "h": "h", "shadow rates": "shadow_depth"}
    return {label: fit.idata.posterior[name].values for label, name in names.items()}


def theirs(data: pd.DataFrame, tune: int, draws: int, seed: int, like_ours: bool) -> Blocks:
    values = data.to_numpy()
    law = {"dynamics": "ar1", "covariance": "triangular"} if like_ours else {}
    minnesota = PriorSpec.niw_minnesota_canonical if like_ours else PriorSpec.niw_minnesota_legacy
    floor = srvar.ElbSpec(applies_to=[RATE], bound=FLOOR)
    fit = srvar.fit(
        srvar.Dataset.from_arrays(values=values, variables=list(data)),
        ModelSpec(
            p=LAGS, include_intercept=True, elb=floor, volatility=srvar.VolatilitySpec(**law)
        ),
        minnesota(p=LAGS, y=values),
        SamplerConfig(draws=tune + draws, burn_in=tune),
        rng=np.random.default_rng(seed),
    )
    shadows = fit.latent_draws[:, data[RATE] <= FLOOR, list(data).index(RATE)]
    blocks = {"coefficients": fit.beta_draws[:, 1:], "h": fit.h_draws, "shadow rates": shadows}
    return {label: block[None] for label, block in blocks.items()}


SAMPLERS = {
    "ours, linear": partial(ours, gp=False),
    "srvar, as in its README": partial(theirs, like_ours=False),
    "srvar, triangular and AR(1)": partial(theirs, like_ours=True),
    "ours, the default": ours,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=1500)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    os.environ["SRVAR_USE_NUMBA"] = "1"
    warnings.simplefilter("ignore", gv.ConvergenceWarning)
    data, rows = gv.datasets.us_macro(), {}
    for name, sampler in SAMPLERS.items():
        sampler(data[-80:], 5, 10, 0)  # Other data, so that nothing but the code is warm.
        blocks, seconds = timed(sampler, data, min(TUNE, given.draws), given.draws, given.seed)
        rows[name] = {("seconds", ""): seconds}
        for label, block in blocks.items():
            ess = diagnostics(block)[1] / seconds
            rows[name] |= {(label, "median"): np.median(ess), (label, "smallest"): ess.min()}
    print("Bulk ESS per second:", pd.DataFrame(rows).T.round(2).to_string(), sep="\n")


if __name__ == "__main__":
    with threadpool_limits(1):
        if hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
        main()
