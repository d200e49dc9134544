"""Score forecasts in a simulated economy whose interest rate spends years at a floor.

The economy is a VAR(2) fitted to US growth before 2008, with normal shocks. Its rate is a shadow
rate cut off at a floor. Only the rate's own equation sees the shadow rate. Forecasts start from
the middle of a long spell at the floor, from its last date, and from a year after it.
"""

import argparse
from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd

import gpvar_pymc as gv
from benchmarks.common import results, us_growth

MODELS = {"BVAR": {"gp": False}, "default": {}, "no bounds": {"bounded": False}}
FOCUS = ["RGDP", "CPI", "FFR"]
# In per cent. The rate wobbles a little at its floor, as a market rate does.
FLOOR, WOBBLE = 3.0, 0.03
ROWS_BEFORE, SHORTEST_SPELL = 180, 16


def economies(seed: int) -> Iterator[tuple[pd.DataFrame, dict[str, int]]]:
    """Yield samples that end two years after a long spell at the floor, with their origins."""
    real = us_growth().loc[:"2007"]
    y, rng = real.to_numpy(), np.random.default_rng(seed)
    x = np.column_stack([np.ones(len(y) - 2), y[1:-1], y[:-2]])
    slopes = np.linalg.lstsq(x, y[2:])[0]
    root = np.linalg.cholesky(np.cov((y[2:] - x @ slopes).T))
    while True:
        shadow, seen = [y.mean(axis=0)] * 2, [y.mean(axis=0)] * 2
        for shock in rng.standard_normal((3 * ROWS_BEFORE, y.shape[1])) @ root.T:
            new = np.r_[1, seen[-1], seen[-2]] @ slopes + shock
            new[-1] = np.r_[1, shadow[-1], shadow[-2]] @ slopes[:, -1] + shock[-1]
            shadow.append(new)
            seen.append(np.r_[new[:-1], max(new[-1], FLOOR + WOBBLE * rng.standard_normal())])
        at_floor = np.array(shadow)[:, -1] < FLOOR
        edges = np.flatnonzero(np.diff(np.r_[False, at_floor, False])).reshape(-1, 2)
        for start, stop in edges:
            if start >= ROWS_BEFORE and start + SHORTEST_SPELL <= stop <= len(seen) - 8:
                rows = pd.DataFrame(seen[start - ROWS_BEFORE : stop + 8], columns=real.columns)
                last = len(rows) - 9
                middle = (ROWS_BEFORE + last) // 2
                yield rows, {"at the floor": middle, "lift-off": last, "a year on": last + 4}
                break


def crps(data: pd.DataFrame, origin: int, options: dict) -> pd.Series:
    """By horizon and focus variable, of the forecast from one origin."""
    sampling = {"draws": 100, "tune": 50, "samples": 2000, "random_seed": origin, "cores": 1}
    result = gv.backtest(
        data, {"": options}, start=origin, end=origin, progressbar=False, **sampling
    )
    return result.scores.set_index(["horizon", "variable"])["crps"].loc[:, FOCUS]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--samples", type=int, default=12)
    parser.add_argument("--seed", type=int, default=1, help="the model was chosen with 0")
    given = parser.parse_args()
    tasks = {
        (name, when, sample): partial(crps, data, origin, options)
        for sample, (data, origins) in enumerate(islice(economies(given.seed), given.samples))
        for when, origin in origins.items()
        for name, options in MODELS.items()
    }
    found = results(tasks, "Floor")
    for key, result in found.items():
        if result.isna().any(axis=None):  # The means would skip it.
            raise RuntimeError(f"{key}: a score is NaN.")
    scores = pd.concat(found, names=["model", "origin", "sample"]).unstack("model")
    means = scores.groupby(["origin", "horizon", "variable"], observed=True).mean()
    ratios = means.div(means.pop("BVAR"), axis=0)
    print("CRPS over the BVAR's:", ratios.round(2).unstack("variable").to_string(), sep="\n")
    print(ratios.groupby("horizon").mean().round(2).to_string())


if __name__ == "__main__":
    main()
