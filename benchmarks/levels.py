"""Models in levels against what is known: least squares, and simulated cointegrated economies."""

import argparse
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
from statsmodels.tsa.api import VAR

import gpvar_pymc as gv
from gpvar_pymc.support.parallel.tasks import Failure, run_tasks

MODELS = {
    "BVAR": {"gp": False, "levels": True},
    "sparse": {"gp": "sparse", "levels": True},
    "own": {"gp": "paper", "linear": "own", "levels": True},
    "BVAR without levels": {"gp": False, "levels": False},
}
HORIZONS, ROWS, LAGS, DRAWS, TUNE, FUTURES = (1, 4, 20), 200, 4, 300, 100, 2000


@dataclass(frozen=True)
class Economy:
    """change = drift + alpha beta' y + inertia (last change - drift) + correlated shocks."""

    alpha: list[list[float]]
    beta: list[list[float]]
    drift: float
    inertia: float

    def run(self, start: np.ndarray, periods: int, rng: np.random.Generator) -> np.ndarray:
        """(periods, paths, M), from the (2, paths, M) last values."""
        pi = np.transpose(self.alpha) @ np.array(self.beta)
        root, rows = np.linalg.cholesky(0.6 * np.eye(len(pi)) + 0.4), list(start)
        for _ in range(periods):
            change = self.drift + self.inertia * (rows[-1] - rows[-2] - self.drift)
            rows.append(rows[-1] @ (np.eye(len(pi)) + pi).T + change)
            rows[-1] += rng.standard_normal(start.shape[1:]) @ root.T
        return np.array(rows[2:])


_PAIR = {"alpha": [[-0.15, 0.1, 0]], "beta": [[1, -1, 0]]}
ECONOMIES = {
    "a pair and a walk, with drift": Economy(**_PAIR, drift=0.5, inertia=0.3),
    "the same without drift": Economy(**_PAIR, drift=0, inertia=0.3),
    "four series, one trend": Economy(
        alpha=[[0, -0.3, 0, 0], [0, 0, -0.1, 0], [0, 0, 0, -0.05]],
        beta=[[-1, 1, 0, 0], [-1, 0, 1, 0], [-1, 0, 0, 1]],
        drift=0.3,
        inertia=0,
    ),
}


def coverage(economy: Economy, model: str, seed: int) -> np.ndarray:
    """By horizon, the share of the true predictive distribution inside the 90% bands."""
    rng = np.random.default_rng(seed)
    y = economy.run(np.zeros((2, 1, len(economy.beta[0]))), ROWS + 50, rng)[50:]
    truth = economy.run(np.repeat(y[-2:], FUTURES, axis=1), HORIZONS[-1], rng)
    quiet = {"random_seed": seed, "progressbar": False, "cores": 1}
    fit = gv.GPVAR(y[:, 0], LAGS, **MODELS[model]).fit(DRAWS, tune=TUNE, chains=1, thin=1, **quiet)
    paths = fit.forecast(HORIZONS[-1], samples=FUTURES, **quiet).draws.values
    low, high = np.quantile(paths, [0.05, 0.95], axis=0)[:, :, None]
    return ((low < truth) & (truth < high)).mean(axis=(1, 2))[np.array(HORIZONS) - 1]


def cointegration(models: list[str], seeds: range) -> None:
    for name, economy in ECONOMIES.items():
        tasks = {key: partial(coverage, economy, *key) for key in product(models, seeds)}
        found = dict(run_tasks(tasks, name, None, None, progressbar=False))
        for key, result in found.items():
            if isinstance(result, Failure):
                raise RuntimeError(f"{name}, {key}: {result.error}")
        groups = (100 * pd.DataFrame(found, HORIZONS).T).groupby(level=0)
        table = pd.concat({"% covered": groups.mean(), "its se": groups.sem()}, axis=1)
        print(f"{name}:", table.round(1).to_string(), sep="\n", flush=True)


def least_squares(path: Path, lags: int = 12, horizon: int = 48) -> None:
    data, quiet = gv.read_data(path), {"random_seed": 1, "progressbar": False}
    loose = {f"{x}_tightness": 1e6 for x in ("own", "cross", "sum", "start")}
    options = {"gp": False, "levels": True, "volatility": "constant"}
    fit = gv.GPVAR(data, lags, **options, priors=loose | {"Q": pm.Normal.dist(0, 10)}).fit(**quiet)
    ols, gaps = VAR(data.to_numpy()).fit(lags), {}
    tracing = {"horizon": horizon, "histories": data.index[-1], "paths": 1, "samples": 4000}
    for k, name in enumerate(data):
        found = fit.girf(name, scale="unit", **tracing, **quiet).draws.values[:, 0, 0, 1:]
        known = ols.orth_ma_rep(horizon)[:, :, k]
        gaps[f"responses to {name}"] = _gap(found, known[1:] / known[0, k])
    known = ols.forecast(data.to_numpy()[-lags:], horizon)
    gaps["forecasts"] = _gap(fit.forecast(horizon, **quiet).draws.values, known)
    print("The largest gap between our median and least squares, in our sds:")
    print(pd.Series(gaps).round(2).to_string())


def _gap(draws: np.ndarray, known: np.ndarray) -> float:
    return float((abs(np.median(draws, axis=0) - known) / draws.std(axis=0)).max())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--monthly", type=Path, help="CSV file of log levels, for least squares")
    parser.add_argument("--models", nargs="*", choices=MODELS, default=list(MODELS))
    parser.add_argument("--samples", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0, help="the prior was tried from 1000")
    given = parser.parse_args()
    if given.monthly:
        least_squares(given.monthly)
    if given.models:
        cointegration(given.models, range(given.first_seed, given.first_seed + given.samples))


if __name__ == "__main__":
    main()
