"""Simulation-based calibration (Talts et al., 2018) of every block of parameters.

Each replication draws the unknowns from the prior and the left-hand sides from the model, with the
tests' dense implementation; the lags stay fixed. It then tunes and runs a chain from the model's
usual starting point, and ranks the truth among the draws. An exact sampler gives uniform ranks.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import gpvar_pymc as gv
from tests import broken
from tests.dense import KERNELS, Dense, from_pymc, simulated_data

VARIABLES, DATES, LAGS = 3, 40, 2
TUNE, DRAWS, THIN, BINS = 200, 39, 12, 20


@cache
def problem(fault: str | None):
    data = simulated_data(DATES + LAGS, VARIABLES)
    model = gv.GPVAR(data, LAGS).pymc_model
    sweep = gv.sweep(model, thin=THIN)
    if fault:
        getattr(broken, fault)(sweep, pytest.MonkeyPatch())
    return Dense(data, LAGS, gv.Grid()), model, sweep, model.initial_point()


def quantities(dense: Dense, point: dict, y: np.ndarray) -> dict[str, np.ndarray]:
    """One value per equation. Equations are independent a posteriori, so their ranks are pooled."""
    errors = dense.residual(point, y) - point["f"] - point["g"]
    found = {name: point[name] for name in ("h_mean", "rho", "sigma2", "Q_global")}
    found |= {name: point[name][[0, 2]] for name in ("Q_free", "Q_local")}
    for name, kernel in KERNELS.items():
        indices = divmod(point[f"grid_{kernel}"], len(dense.xi))
        found[f"kappa, {kernel}"], found[f"xi, {kernel}"] = indices
        found[f"{name}, middle date"] = point[name][:, DATES // 2]
    return found | {
        "h, first date": point["h"][:, 0],
        "h, middle date": point["h"][:, DATES // 2],
        "h, roughness": np.diff(point["h"]).std(axis=1),
        "log likelihood": -(errors**2 * np.exp(-point["h"]) + point["h"]).sum(axis=1),
    }


def ranks(fault: str | None, seed: int) -> dict[str, np.ndarray]:
    dense, model, sweep, point = problem(fault)
    rng = np.random.default_rng(seed)
    truth = dense.prior_draw(rng)
    y = dense.data_draw(truth, rng)
    model["series"].set_value(y)
    for step in sweep.methods:
        step.set_rng(rng)
    for _ in range(TUNE):
        point, _ = sweep.step(point)
    sweep.stop_tuning()
    draws = []
    for _ in range(DRAWS):
        point, _ = sweep.step(point)
        draws.append(quantities(dense, from_pymc(model, point), y))

    found = {}
    for name, true in quantities(dense, truth, y).items():
        values = np.array([draw[name] for draw in draws])
        found[name] = (values < true).sum(axis=0) + rng.integers((values == true).sum(axis=0) + 1)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=400)
    parser.add_argument("--fault", help="break the sampler with this function of tests/broken.py")
    parser.add_argument("--plot", default="calibration.png")
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(partial(ranks, options.fault), range(options.replications)))

    figure, axes = plt.subplots(4, 4, figsize=(11, 7.5), layout="constrained", sharex=True)
    for name, ax in zip(results[0], axes.flat, strict=True):
        pooled = np.concatenate([result[name] for result in results])
        counts, edges = np.histogram(pooled, BINS, (0, DRAWS + 1))
        p = stats.chisquare(counts).pvalue
        print(f"{name:16} p = {p:.3g}")
        ax.axhspan(*stats.binom.interval(0.99, len(pooled), 1 / BINS), color="0.88")
        ax.stairs(counts, edges, color="#0072B2", linewidth=1.6)
        ax.set_title(f"{name} (p = {p:.2g})", fontsize="medium")
    sampler = f"the sampler broken by {options.fault}" if options.fault else "the sampler"
    figure.suptitle(f"Calibration of {sampler}: {options.replications} replications")
    figure.supxlabel(f"Rank of the truth among {DRAWS} draws; grey is a 99% band for each bin")
    figure.savefig(options.plot, dpi=80)


if __name__ == "__main__":
    main()
