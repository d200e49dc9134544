"""Held-out log scores of each error law, on AR(1) series whose shocks have a known shape."""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import special, stats

import gpvar_pymc as gv

SHOCKS = {"normal": stats.norm(), "skewed": stats.gamma(3, loc=-np.sqrt(3), scale=1 / np.sqrt(3))}
ROWS, HELD_OUT, SLOPE = 240, 500, 0.5


def score(shocks, errors, seed):
    """The mean log predictive density of the later dates, less that of the true model."""
    e = shocks.rvs(ROWS + HELD_OUT, random_state=seed)
    y = e.copy()
    for t in range(1, len(y)):
        y[t] += SLOPE * y[t - 1]
    options = {"gp": False, "volatility": "constant", "intercept": True, "levels": False}
    model = gv.GPVAR(pd.DataFrame({"y": y[:ROWS]}), 1, errors=errors, **options)
    draws = model.fit(200, tune=100, chains=1, thin=1, random_seed=seed, progressbar=False)._draws
    [centre], [spread] = draws.panel.mean, draws.panel.sd
    x = (y - centre) / spread
    mean = draws["intercept"] + draws["B"].reshape(-1, 1) * x[ROWS - 1 : -1]
    scale = np.exp(draws["h"][:, :, -1] / 2)
    z = ((x[ROWS:] - mean) / scale)[:, None]
    logp = draws.parts.errors._logp_plus_normal(z, np.zeros(z.shape), draws.parameters())[:, 0]
    predictive = special.logsumexp(logp - np.log(scale * spread), axis=0) - np.log(draws.size)
    return np.mean(predictive - shocks.logpdf(e[ROWS:]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=8)
    seeds = range(parser.parse_args().samples)
    warnings.simplefilter("ignore", gv.ConvergenceWarning)
    for name, shocks in SHOCKS.items():
        student, mixture = (
            np.array([score(shocks, errors, seed) for seed in seeds])
            for errors in ("student", "dirichlet")
        )
        gain = mixture - student
        print(
            f"{name}: student {student.mean():.3f}, dirichlet {mixture.mean():.3f}, "
            f"gain {gain.mean():.3f} (standard error {stats.sem(gain):.3f})"
        )


if __name__ == "__main__":
    main()
