"""How often the predictive check flags a model, in economies whose truth is known."""

import argparse
import warnings
from collections import Counter

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import gpvar_pymc as gv
from gpvar_pymc.model.specification import PLAIN_PARTS

NAMES = ["stress", "growth", "rate"]
SLOPES = np.array([[0.7, 0.0, 0.0], [0.0, 0.4, -0.15], [0.0, 0.2, 0.7]])
ROWS, BURN_IN, LAGS = 240, 100, 2
MODELS = {
    "linear, constant volatility": {"gp": False, "volatility": "constant"},
    "linear": {"gp": False},
    "default": {},
    "sparse, plain": PLAIN_PARTS,
    "paper": {"gp": "paper"},
}


def economy(kind, seed):
    """A VAR(1) that is "plain", or has "volatile" errors, or in which growth is "curved"."""
    rng = np.random.default_rng(seed)
    y, h = np.zeros((BURN_IN + ROWS, 3)), np.zeros(3)
    for t in range(1, len(y)):
        if kind == "volatile":
            h = 0.95 * h + 0.3 * rng.standard_normal(3)
        y[t] = SLOPES @ y[t - 1] + 0.7 * np.exp(h / 2) * rng.standard_normal(3)
        if kind == "curved":  # Stress lowers growth, but only when it is above its mean.
            y[t, 1] -= max(y[t - 1, 0], 0)
    return pd.DataFrame(y[BURN_IN:], pd.period_range("1960Q1", periods=ROWS, freq="Q"), NAMES)


def flagged(kind, options, seed):
    """The kinds of statistic that the check flags."""
    warnings.simplefilter("ignore", gv.ConvergenceWarning)
    quiet = {"random_seed": seed, "progressbar": False, "cores": 1}
    fit = gv.GPVAR(economy(kind, seed), LAGS, **options).fit(500, tune=200, chains=1, **quiet)
    return set(fit.check(**quiet).summary().query("flagged")["statistic"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=40)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    arguments = parser.parse_args()
    seeds = range(100, 100 + arguments.samples)
    for kind in ("plain", "volatile", "curved"):
        for name in arguments.models:
            found = Parallel(-1)(delayed(flagged)(kind, MODELS[name], seed) for seed in seeds)
            counts = Counter(statistic for one in found for statistic in one).most_common()
            print(f"{kind}; {name}: {sum(map(bool, found))} of {len(found)}", counts, flush=True)


if __name__ == "__main__":
    main()
