"""The sparse model's default chains: do they converge, and do its responses? In how long?

With --dates, instead the time of a sweep on simulated monthly data of each length, with 12 lags.
"""

import argparse

import numpy as np

import gpvar_pymc as gv
from benchmarks.common import diagnostics, timed
from benchmarks.scaling import simulated, sweep_timer
from gpvar_pymc.model.specification import PLAIN_PARTS


def converge(data, lags: int, seed: int, thin: int | None, parts: dict) -> gv.Fit:
    quiet = {"random_seed": seed, "progressbar": False}
    fit, seconds = timed(lambda: gv.GPVAR(data, lags, **parts).fit(thin=thin, **quiet))
    table = fit.convergence()
    slowest = table.loc[table["ess_bulk"].idxmin()]
    print(
        f"Seed {seed}: {seconds:.0f} s, worst R-hat {table['r_hat'].max():.3f}, smallest ESS "
        f"{slowest['ess_bulk']:.0f} ({slowest['ess_bulk_of']} in {slowest.name})",
        flush=True,
    )
    return fit


def responses(fit: gv.Fit, seed: int) -> None:
    # One sample for every draw keeps them in the order of the chains.
    chains, draws = fit.idata.posterior["h"].shape[:2]
    options = {"samples": chains * draws, "paths": 1, "histories": list(fit.model.data.index[5::4])}
    found = fit.girf("UNC", [1, -1], **options, random_seed=seed, progressbar=False)
    means = found.draws.mean("history").values[:, :, 1:]
    rise, fall = np.moveaxis(means.reshape(chains, draws, 2, -1), 2, 0)
    for name, values in [("Responses", (rise, fall)), ("Their asymmetry", (rise + fall,))]:
        r_hat, ess = diagnostics(*values)
        print(f"  {name}: R-hat {r_hat.max():.3f}, ESS {ess.min():.0f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--thin", type=int)
    parser.add_argument("--plain", action="store_true", help="no responsive volatility, no drift")
    parser.add_argument("--dates", type=int, nargs="+")
    options = parser.parse_args()
    parts = PLAIN_PARTS if options.plain else {}
    for dates in options.dates or []:
        milliseconds = sweep_timer(gv.GPVAR(simulated(dates + 12), 12, **parts), 200)()
        print(f"{dates} dates: {milliseconds:.1f} ms a sweep", flush=True)
    for seed in [] if options.dates else options.seeds:
        responses(converge(gv.datasets.us_macro(), 5, seed, options.thin, parts), seed)


if __name__ == "__main__":
    main()
