"""Score each model's responses in simulated economies whose true responses are known.

The first variable is shocked by one sample sd, up and down. Figures are in sample sds, over
horizons 1 to 12; asymmetry and state gap are the second variable's, over horizons 1 to 8.
"""

import argparse
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import gpvar_pymc as gv
from benchmarks.worlds import HORIZON, SIZES, World, worlds
from gpvar_pymc.model.specification import PLAIN_PARTS
from gpvar_pymc.plots.layout import COLOURS
from gpvar_pymc.support.parallel.tasks import Failure, run_tasks

MODELS = {
    "sparse": {"gp": "sparse"},
    "sparse, plain": {"gp": "sparse", **PLAIN_PARTS},
    "BVAR": {"gp": False},
    "paper": {"gp": "paper"},
    "own": {"gp": "paper", "linear": "own"},
    "own, lag_decay": {"gp": "paper", "linear": "own", "lag_decay": 1},
}
DRAWS, TUNE, CLEAR = 200, 60, 0.95
EXPLODED = 20  # In sds of the real series.


def trace(world: World, model: str, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The posterior's responses and the true ones, in sample sds; and which dates are slumps."""
    y, h = world.sample(seed)
    quiet = {"random_seed": seed, "progressbar": False, "cores": 1}
    fit = gv.GPVAR(pd.DataFrame(y).add_prefix("y"), **MODELS[model])
    fit = fit.fit(DRAWS, tune=TUNE, chains=1, thin=1, **quiet)
    options = {"horizon": HORIZON, "samples": DRAWS, "paths": 2, "histories": list(world.dates)}
    found, sd = fit.girf("y0", SIZES, **options, **quiet).draws.values, y.std(axis=0, ddof=1)
    slump = y[world.dates, 1] < np.median(y[world.dates, 1])
    return found[:, :, :, 1:] / sd, world.responses(y, h) / sd, slump


def score(draws: np.ndarray, truth: np.ndarray, slump: np.ndarray) -> dict[str, float]:
    """``truth`` is (size, date, horizon, variable), and ``draws`` has samples before those."""
    draws = np.asarray_chkfinite(draws)  # The means over samples would skip a NaN score.
    low, median, high = np.quantile(draws.mean(axis=2), [0.05, 0.5, 0.95], axis=0)
    true = truth.mean(axis=1)
    scores = {
        "rmse": np.sqrt(np.mean((median - true) ** 2)),
        "recovered": np.sum(median * true) / np.sum(true**2),
        "covers": np.mean((low < true) & (true < high)),
    }

    def contrasts(x: np.ndarray) -> dict[str, np.ndarray]:
        rise, fall = np.moveaxis(x[..., :8, 1].mean(axis=-1), -2, 0)
        gap = rise[..., slump].mean(axis=-1) - rise[..., ~slump].mean(axis=-1)
        return {"asymmetry": (rise + fall).mean(axis=-1), "gap": gap}

    for (name, found), known in zip(
        contrasts(draws).items(), contrasts(truth).values(), strict=True
    ):
        positive = np.mean(found > 1e-4) + 0.5 * np.mean(abs(found) <= 1e-4)
        scores[name], scores[f"true {name}"] = np.median(found), known
        scores[f"clear {name}"] = float(abs(positive - 0.5) >= CLEAR - 0.5 - 1e-9)
    return scores


def replicate(world: World, model: str, seed: int) -> dict:
    draws, truth, slump = trace(world, model, seed)
    bands = np.quantile(draws.mean(axis=2)[..., 1], [0.05, 0.5, 0.95], axis=0)
    return score(draws, truth, slump) | {"bands": bands, "truth": truth.mean(axis=1)[..., 1]}


def run(world: World, name: str, models: list[str], seeds: range) -> pd.DataFrame:
    if exploded := [seed for seed in seeds if abs(world.sample(seed)[0]).max() > EXPLODED]:
        print(f"{name}: the samples of seeds {exploded} explode, and are left out.")
    kept = [seed for seed in seeds if seed not in exploded]
    index = pd.MultiIndex.from_product([models, kept], names=["model", "seed"])
    tasks = {key: partial(replicate, world, *key) for key in index}
    found = dict(run_tasks(tasks, name, None, None, progressbar=True))
    for key, result in found.items():
        if isinstance(result, Failure):
            raise RuntimeError(f"{name}, {key}: {result.error}")
    return pd.DataFrame([found[key] for key in index], index)


def plot(results: pd.DataFrame, path: str) -> None:
    """Each model in one sample of each world: that in which the sparse model's error is median."""
    names, models = (results.index.unique(level) for level in ("world", "model"))
    figure, axes = plt.subplots(
        len(names), len(models), figsize=(3.2 * len(models), 2.3 * len(names) + 1),
        sharex=True, sharey="row", squeeze=False, layout="constrained",
    )  # fmt: skip
    x = np.arange(1, HORIZON + 1)
    for name, row in zip(names, axes, strict=True):
        errors = results.loc[name].loc[models[0], "rmse"].sort_values()
        row[0].set_ylabel(f"{name} world")
        for model, ax in zip(models, row, strict=True):
            one = results.loc[name, model, errors.index[len(errors) // 2]]
            for s, (size, colour) in enumerate(zip(SIZES, COLOURS, strict=False)):
                low, median, high = one["bands"][:, s]
                ax.fill_between(x, low, high, color=colour, alpha=0.25, lw=0)
                ax.plot(x, median, color=colour, label=f"size {size:+d}: median, 90% band")
                ax.plot(x, one["truth"][s], "k--", lw=1.2, label="the truth" if s else None)
            ax.set_title(model if name == names[0] else "", fontweight="bold")
            ax.set_xlabel("Periods after the shock" * (name == names[-1]))
            ax.spines[["top", "right"]].set_visible(False)
    figure.suptitle("The second variable's response, in sample sds")
    figure.legend(
        *ax.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    for name, text in [("panel", "the paper's panel"), ("uk", "UK"), ("canada", "Canadian")]:
        parser.add_argument(name, type=Path, help=f"CSV file of {text} series, after their dates")
    parser.add_argument("--worlds", nargs="+", help="by default all")
    parser.add_argument("--models", nargs="+", choices=MODELS, default=["sparse", "BVAR"])
    parser.add_argument("--samples", type=int, default=24)
    parser.add_argument("--first-seed", type=int, default=0, help="the priors were tuned from 100")
    parser.add_argument("--plot", help="file for the truth against each model's band")
    parser.add_argument("--scores", help="CSV file to which each sample's scores are added")
    given = parser.parse_args()
    every = worlds(*(pd.read_csv(x, index_col=0) for x in (given.panel, given.uk, given.canada)))
    seeds = range(given.first_seed, given.first_seed + given.samples)
    results = {}
    for name in given.worlds or every:
        results[name] = run(every[name], name, given.models, seeds)
        scores = results[name].drop(columns=["bands", "truth"])
        groups = scores.groupby("model", sort=False)
        table = pd.concat({"mean": groups.mean(), "its se": groups.sem()}).round(3)
        print(f"{name}:", table.to_string(), sep="\n", flush=True)
        if given.scores:
            scores.assign(world=name).to_csv(given.scores, mode="a", header=len(results) == 1)
    if given.plot:
        plot(pd.concat(results, names=["world"]), given.plot)


if __name__ == "__main__":
    main()
