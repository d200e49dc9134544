"""This package beside the PyPI package gpvar 1.0.0, in one run, on the 8-variable panel.

Each is timed as a user meets it: from the constructor to the returned fit, for one chain of
500 + 1,500 sweeps, on one core and with warm caches. Ours runs before and after the peer, so that a
change in the machine's speed falls on both. Needs Linux, the ``benchmark`` extra and six minutes.
"""

import os
import warnings

import gpvar
import numpy as np
from threadpoolctl import threadpool_limits

import gpvar_pymc as gv
from benchmarks.common import diagnostics, our_diagnostics, parser, read_panel, timed

TUNE, DRAWS = 500, 1500
PATHS, ROUNDS = 4, 5


def ours(data, seed: int, tune: int = TUNE, draws: int = DRAWS) -> gv.Fit:
    options = {"tune": tune, "chains": 1, "random_seed": seed, "progressbar": False}
    return gv.GPVAR(data, lags=5, gp="paper").fit(draws, **options)


def theirs(data, tune: int = TUNE, draws: int = DRAWS):
    return gpvar.GPVAR(data, p=5).fit(tune, draws, seed=1, verbose=False)


def figures(seconds: float, ess: np.ndarray) -> np.ndarray:
    return np.array([seconds, np.median(ess) / seconds, ess.min() / seconds])


def main() -> None:
    data, cores = read_panel(parser(__doc__).parse_args().panel), os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(cores)])
    warnings.simplefilter("ignore", gv.ConvergenceWarning)
    # Other data, so that nothing but the code is warm.
    ours(data[:60], 0, 5, 10).girf("UNC", samples=1, progressbar=False)
    theirs(data[:60], 5, 10)

    first = timed(ours, data, 1)
    chain, seconds = timed(theirs, data)
    fits = [first, timed(ours, data, 2)]
    mine = np.mean([figures(time, our_diagnostics(fit.idata)[1]) for fit, time in fits], axis=0)
    blocks = (chain.Q, chain.hyper, chain.sv_params[..., :3], chain.h)
    peer = figures(seconds, diagnostics(*(block[None] for block in blocks))[1])

    os.sched_setaffinity(0, cores)
    girf, responses = [], first[0].girf
    for _ in range(ROUNDS):
        one, two = (
            timed(responses, "UNC", samples=150, paths=PATHS, cores=count, progressbar=False)[1]
            for count in (1, 2)
        )
        options = {"n_sim": PATHS, "n_draws": 12, "n_jobs": 1, "verbose": False}
        girf.append([one / 150, two / 150, timed(gpvar.girf, chain, "UNC", **options)[1] / 12])
    one, two, path = 1e3 * np.median(girf, axis=0) / (2 * PATHS)  # a shocked and a baseline path

    print(f"{'':44} {'ours':>8} {'gpvar':>8} {'ratio':>7}")
    for label, a, b, more_is_better in [
        ("seconds for the whole fit", mine[0], peer[0], False),
        ("median ESS per second", mine[1], peer[1], True),
        ("smallest ESS per second", mine[2], peer[2], True),
        ("ms per path from every date, 16 horizons", one, path, False),
    ]:
        print(f"{label:44} {a:8.3g} {b:8.3g} {a / b if more_is_better else b / a:6.1f}x")
    print(f"Our responses on two cores: {two:.2f} ms per path, {one / two:.2f} times one core.")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
