"""Do response bands cover a known process's true responses, and is asymmetry found only if real?

a_t = 0.6 a_t-1 + N(0, 1)
b_t = 0.5 b_t-1 + 0.3 a_t - effect(a_t-1) + N(0, 0.7^2)
"""

import argparse
from functools import partial

import numpy as np
import pandas as pd

import gpvar_pymc as gv
from gpvar_pymc.api.tasks import run_tasks

EFFECTS = {"nonlinear": lambda a: np.logaddexp(0, 2 * a) / 2, "linear": lambda a: a / 2}
MODELS = {"default": {}, "linear='own'": {"linear": "own"}}
ROWS, HORIZON, SIZES = 200, 8, [1, -1]


def advance(state: np.ndarray, shocks: np.ndarray, process: str) -> np.ndarray:
    a = 0.6 * state[0] + shocks[0]
    return np.array([a, 0.5 * state[1] + 0.3 * a - EFFECTS[process](state[0]) + 0.7 * shocks[1]])


def true_responses(data: pd.DataFrame, process: str, rng: np.random.Generator) -> np.ndarray:
    """(sizes, HORIZON): of b, averaged over the sample's dates and 500 futures from each."""
    start = np.tile(data.to_numpy()[2:].T, 500)[:, None]
    state = start + np.outer([1, 0.3], [0, *SIZES])[:, :, None] * data["a"].std()
    gaps = []
    for _ in range(HORIZON):
        state = advance(state, rng.standard_normal(start.shape), process)
        gaps.append((state[1, 1:] - state[1, 0]).mean(axis=1))
    return np.array(gaps).T


def replicate(process: str, model: str, seed: int) -> dict[str, float]:
    rng, rows = np.random.default_rng(seed), [np.zeros(2)]
    for shocks in rng.standard_normal((ROWS + 50, 2)):
        rows.append(advance(rows[-1], shocks, process))
    data = pd.DataFrame(rows[-ROWS:], columns=["a", "b"])
    quiet = {"random_seed": rng, "progressbar": False}
    fit = gv.GPVAR(data, lags=2, **MODELS[model]).fit(400, tune=100, chains=1, **quiet)
    responses = fit.girf("a", SIZES, horizon=HORIZON, samples=200, **quiet)

    later = "variable == 'b' and horizon > 0"
    table, truth = responses.summary().query(later), true_responses(data, process, rng).ravel()
    chance = responses.sign_asymmetry().summary().query(later)["probability"]
    clear = ((chance - 0.5).abs() >= 0.45).to_numpy()
    return {
        "68% band covers": ((table["q16"] < truth) & (truth < table["q84"])).mean(),
        "90% band covers": ((table["q05"] < truth) & (truth < table["q95"])).mean(),
        "clear asymmetry, per horizon": clear.mean(),
        "clear asymmetry at horizon 1": clear[0],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--replications", type=int, default=40)
    seeds = range(parser.parse_args().replications)
    keys = [(process, model, seed) for process in EFFECTS for model in MODELS for seed in seeds]
    tasks = {key: partial(replicate, *key) for key in keys}
    results = pd.DataFrame(dict(run_tasks(tasks, "Replications", None, None, progressbar=True)))
    print(results.T.astype(float).groupby(level=[0, 1]).agg(["mean", "sem"]).round(3).T)


if __name__ == "__main__":
    main()
