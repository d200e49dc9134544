"""Simulation-based calibration (Talts et al., 2018) of every block of parameters.

Each replication draws the unknowns from the prior and the left-hand sides from the model, with the
tests' dense implementation; the lags stay fixed. It then tunes and runs a chain from the model's
usual starting point, and ranks the truth among the draws. An exact sampler gives uniform ranks.
``--variant`` takes one of the tests' sparse or Student-t models in place of the paper's.
``--default-length`` runs four chains that stop as those of ``fit()`` do, and ranks the truth among
evenly spaced draws of theirs.
"""

import argparse
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import matplotlib.pyplot as plt
import numpy as np
import pytest
from rich.progress import track
from scipy import stats

import gpvar_pymc as gv
from gpvar_pymc.api.sampling import stopping
from gpvar_pymc.api.sampling.chains import Chains
from gpvar_pymc.api.sampling.stages import run_until_converged
from tests.helpers import broken, broken_sparse, dense_sparse
from tests.helpers.dense import KERNELS, Dense, from_pymc, simulated_data
from tests.helpers.dense_variants import ROLES

VARIABLES, DATES, LAGS = 3, 40, 2
TUNE, DRAWS, THIN, BINS = 200, 39, 12, 20


@cache
def problem(variant: str | None, fault: str | None):
    if variant:
        dense = dense_sparse.variant(variant)
        declared = dense.model()
    else:
        data = simulated_data(DATES + LAGS, VARIABLES)
        dense, declared = Dense(data, LAGS, gv.Grid()), gv.GPVAR(data, LAGS, gp="paper")
    sweep = gv.sweep(declared.pymc_model, thin=THIN)
    if fault:
        getattr(broken_sparse if variant else broken, fault)(sweep, pytest.MonkeyPatch())
    return dense, declared, sweep


def of_variant(dense: dense_sparse.Variant, point: dict, y: np.ndarray) -> dict[str, np.ndarray]:
    """One value each, of the last equation: these equations share parameters."""
    found = {name: point[name] for name, _ in dense.priors(point) if name != "curve_weights"}
    found["h"], found["h, roughness"] = dense.h(point), np.diff(dense.h(point)).std(axis=1)
    for name in dense.kernels:
        found[name], found[f"grid of {name}"] = point[name][:, 3], point[f"grid_{ROLES[name]}"]
    if "curve_term" in point:
        found["gamma"], found["s"] = (
            dense.gamma(point),
            dense.curves(point, dense.saturated(dense.x[3:4])),
        )
        found["curves held"] = np.count_nonzero(point["curve_term"], axis=1)
    errors = dense.z(point, y) - sum(dense.scaled(point, name) for name in dense.kernels)
    found["errors"] = (errors**2 / dense.omega(point)).sum()
    return {name: np.ravel(x)[-1:] for name, x in found.items()}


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


def fixed_length(declared: gv.GPVAR, sweep, rng: np.random.Generator) -> list[dict]:
    """Return the draws of one tuned and thinned chain."""
    point, draws = sweep.first_point, []
    for step in sweep.methods:
        step.set_rng(rng)
    for _ in range(TUNE):
        point, _ = sweep.step(point)
    sweep.stop_tuning()
    for _ in range(DRAWS):
        point, _ = sweep.step(point)
        draws.append(from_pymc(declared.pymc_model, {key: x.copy() for key, x in point.items()}))
    return draws


def default_length(declared: gv.GPVAR, sweep, rng: np.random.Generator) -> list[dict]:
    """Return evenly spaced draws of chains that were tuned, thinned and stopped as by default."""
    model, spec, panel = declared.pymc_model, declared._specification, declared._panel
    size, thin = declared._bytes_per_draw, stopping.default_thin(spec)
    rule = stopping.StoppingRule.of(*panel.observed.shape, size, 4, thin, may_thin=True)
    chains = Chains(model, sweep, chains=4, tune=stopping.default_tune(spec), cores=1, rng=rng)
    run_until_converged(chains, rule, panel, spec.stochastic, progressbar=False)
    posterior = chains.arrays.as_dataset()
    positions = np.linspace(0, 4 * chains.length - 1, DRAWS).astype(int)
    return [
        {rv.name: posterior[rv.name].values[divmod(i, chains.length)] for rv in model.free_RVs}
        for i in positions
    ]


def ranks(
    variant: str | None, fault: str | None, run: Callable, seed: int
) -> dict[str, np.ndarray]:
    dense, declared, sweep = problem(variant, fault)
    model = declared.pymc_model
    measure = of_variant if variant else quantities
    rng = np.random.default_rng(seed)
    truth = dense.prior_draw(rng)
    y = dense.data_draw(truth, rng)
    model["series"].set_value(y)
    if variant:
        model["observed"].set_value(y[:, dense.used])
    draws = [measure(dense, draw, y) for draw in run(declared, sweep, rng)]
    return {
        name: rank(true, np.array([draw[name] for draw in draws]), rng)
        for name, true in measure(dense, truth, y).items()
    }


def rank(true: np.ndarray, draws: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Count the draws below the truth, and break ties at random."""
    if not (np.isfinite(true).all() and np.isfinite(draws).all()):
        raise FloatingPointError("A quantity is not finite, and so has no rank.")
    return (draws < true).sum(axis=0) + rng.integers((draws == true).sum(axis=0) + 1)


def attempt(
    variant: str | None, fault: str | None, run: Callable, seed: int
) -> dict[str, np.ndarray] | str:
    """Return the ranks, or else the error, so that one replication cannot cost all the others."""
    try:
        return ranks(variant, fault, run, seed)
    except (ArithmeticError, ValueError) as error:
        return f"Seed {seed}: {error!r}"


def report(results: list[dict[str, np.ndarray]], options: argparse.Namespace) -> None:
    """Print each quantity's p-value, and save the histograms."""
    rows, bins = -(-len(results[0]) // 4), BINS // (2 if options.variant else 1)
    figure, axes = plt.subplots(
        rows, 4, figsize=(11, 1.9 * rows), layout="constrained", sharex=True
    )
    for name, ax in zip(results[0], axes.flat, strict=False):
        pooled = np.concatenate([result[name] for result in results])
        counts, edges = np.histogram(pooled, bins, (0, DRAWS + 1))
        p = stats.chisquare(counts).pvalue
        print(f"{name:16} p = {p:.3g}")
        ax.axhspan(*stats.binom.interval(0.99, len(pooled), 1 / bins), color="0.88")
        ax.stairs(counts, edges, color="#0072B2", linewidth=1.6)
        ax.set_title(f"{name} (p = {p:.2g})", fontsize="medium")
    for ax in axes.flat[len(results[0]) :]:
        ax.remove()
    sampler = f"the sampler broken by {options.fault}" if options.fault else "the sampler"
    figure.suptitle(f"Calibration of {sampler}: {len(results)} replications")
    figure.supxlabel(f"Rank of the truth among {DRAWS} draws; grey is a 99% band for each bin")
    figure.savefig(options.plot, dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=400)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--variant", choices=[*dense_sparse.SPARSE, *dense_sparse.STUDENT])
    parser.add_argument("--fault", help="a function of tests/helpers/broken*.py")
    parser.add_argument("--default-length", action="store_true", help="stop as fit() does")
    parser.add_argument("--cores", type=int, help="default: all")
    parser.add_argument("--plot", default="calibration.png")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.replications)
    run = default_length if options.default_length else fixed_length
    with ProcessPoolExecutor(options.cores) as pool:
        running = pool.map(partial(attempt, options.variant, options.fault, run), seeds)
        outcomes = list(track(running, "Replications", len(seeds)))
    results = [outcome for outcome in outcomes if isinstance(outcome, dict)]
    errors = [outcome for outcome in outcomes if isinstance(outcome, str)]
    if results:
        report(results, options)
    if errors:  # They are no random subset, so the others' ranks prove nothing.
        raise SystemExit(
            "\n".join([f"{len(errors)} of {len(seeds)} replications failed.", *errors])
        )


if __name__ == "__main__":
    main()
