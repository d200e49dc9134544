"""Hide values of simulated nonlinear economies, and count how often the 90% bands cover them.

The economies are those of ``worlds``, fitted to five US series before 2008. A sample's nonlinear
effect is a threshold, a state or a smooth step, in turn. The model is the default, with five lags.
"""

import argparse
from functools import partial
from itertools import count

import numpy as np
import pandas as pd

import gpvar_pymc as gv
from benchmarks.common import results, us_growth
from benchmarks.worlds import World, smooth, state, threshold
from gpvar_pymc.data.unseen.quarters import WEIGHTS

NAMES = ["UNC", "RGDP", "UNRATE", "CPI", "FFR"]
# In sds from the mean. A sample counts if the rate spends from a tenth to a third of it there.
FLOOR, SHARES = -0.8, (0.1, 1 / 3)


def economy(seed: int, rows: int, floor: float | None = None) -> pd.DataFrame:
    effect = (threshold, state, smooth)[seed % 3]
    world = World(us_growth().loc[:"2007", NAMES], effect, 25, rows, floor=floor)
    return pd.DataFrame(world.sample(seed)[0], columns=NAMES)


def gaps(seed: int) -> tuple[pd.DataFrame, pd.DataFrame, dict]:
    """One value in twenty is missing, CPI starts 40 rows late, and two series end early."""
    truth = economy(seed, 220)
    data = truth.mask(np.random.default_rng(seed).random(truth.shape) < 0.05)
    data.iloc[:40, 3] = data.iloc[-2:, 1:3] = np.nan
    return truth, data, {"missing": "impute"}


def floor(seed: int) -> tuple[pd.DataFrame, pd.DataFrame, dict]:
    samples = (economy(seed + 300 * attempt, 220, FLOOR) for attempt in count())
    truth = next(x for x in samples if SHARES[0] < (x["FFR"] < FLOOR).mean() < SHARES[1])
    return truth, truth.assign(FFR=truth["FFR"].clip(FLOOR)), {"floor": {"FFR": FLOOR}}


def quarterly(name: str, kind: str, seed: int) -> tuple[pd.DataFrame, pd.DataFrame, dict]:
    truth = economy(seed, 300).set_axis(pd.period_range("1990-01", periods=300, freq="M"))
    published = sum(weight * truth[name].shift(lag) for lag, weight in enumerate(WEIGHTS[kind]))
    data = truth.assign(**{name: published.where(truth.index.month % 3 == 0)})
    return truth, data, {"quarterly": {name: kind}}


CASES = {
    "gaps": gaps,
    "floor": floor,
    "quarterly growth": partial(quarterly, "RGDP", "growth"),
    "quarterly mean": partial(quarterly, "UNRATE", "mean"),
}


def coverage(case: str, seed: int) -> float:
    truth, data, options = CASES[case](seed)
    fit = gv.GPVAR(data, 5, **options).fit(
        300, tune=100, chains=1, random_seed=seed, progressbar=False
    )
    latent = fit.latent()
    low, high = np.quantile(latent.draws, [0.05, 0.95], axis=0)
    values = truth.to_numpy()[-len(low) :]
    return ((low <= values) & (values <= high))[~latent.seen.values].mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--samples", type=int, default=12)
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=list(CASES))
    parser.add_argument("--seed", type=int, default=100, help="the priors were chosen from 0")
    given = parser.parse_args()
    keys = [(case, given.seed + n) for case in given.cases for n in range(given.samples)]
    found = pd.Series(results({key: partial(coverage, *key) for key in keys}, "Coverage"))
    print(found.groupby(level=0, sort=False).agg(["mean", "sem", "min", "max"]).round(3))


if __name__ == "__main__":
    main()
