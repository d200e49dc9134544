"""This package beside the PyPI package gpvar 1.0.0, in one run, on the 8-variable panel.

Both run two chains of 1,000 + 1,000 sweeps (the peer's default length) on one core, with one BLAS
thread. Needs the ``benchmark`` extra, and about ten minutes.
"""

import gpvar
import numpy as np
import pymc as pm
from threadpoolctl import threadpool_limits

import gpvar_pymc as gv
from benchmarks.common import diagnostics, our_diagnostics, parser, read_panel, timed

CHAINS, TUNE, DRAWS = 2, 1000, 1000
SWEEPS = CHAINS * (TUNE + DRAWS)
PATHS, ROUNDS = 4, 5


def main() -> None:
    data = read_panel(parser(__doc__).parse_args().panel)
    ours, theirs = gv.GPVAR(data, lags=5), gpvar.GPVAR(data, p=5)

    with ours.pymc_model:
        options = {"progressbar": False, "compute_convergence_checks": False, "quiet": True}
        options |= {
            "tune": TUNE,
            "chains": CHAINS,
            "cores": 1,
            "random_seed": 1,
            "step": gv.sweep(),
        }
        pm.sample(2, **options | {"tune": 0})  # Compiles what PyMC itself needs.
        trace, our_time = timed(pm.sample, DRAWS, **options)
    chains, their_time = timed(
        lambda: [theirs.fit(TUNE, DRAWS, seed=seed, verbose=False) for seed in range(CHAINS)]
    )

    def stacked(name: str) -> np.ndarray:
        return np.stack([getattr(chain, name) for chain in chains])

    our_r_hat, our_ess = our_diagnostics(trace)
    their_r_hat, their_ess = diagnostics(
        stacked("Q"), stacked("hyper"), stacked("sv_params")[..., :3], stacked("h")
    )

    # In turns, so that a change in the machine's speed falls on all three alike.
    fit = ours.attach(trace)
    fit.girf("UNC", samples=1, progressbar=False)
    girf = []
    for _ in range(ROUNDS):
        one, two = (
            timed(fit.girf, "UNC", samples=150, paths=PATHS, cores=cores, progressbar=False)[1]
            for cores in (1, 2)
        )
        options = {"n_sim": PATHS, "n_draws": 12, "n_jobs": 1, "verbose": False}
        girf.append([one / 150, two / 150, timed(gpvar.girf, chains[0], "UNC", **options)[1] / 12])
    one, two, peer = 1e3 * np.median(girf, axis=0) / (2 * PATHS)  # a shocked and a baseline path

    print(f"{'':44} {'ours':>8} {'gpvar':>8} {'ratio':>7}")
    for label, a, b, more_is_better in [
        ("ms per sweep", 1e3 * our_time / SWEEPS, 1e3 * their_time / SWEEPS, False),
        (
            "median ESS per second",
            np.median(our_ess) / our_time,
            np.median(their_ess) / their_time,
            True,
        ),
        ("smallest ESS per second", our_ess.min() / our_time, their_ess.min() / their_time, True),
        ("ms per path from every date, 16 horizons", one, peer, False),
    ]:
        print(f"{label:44} {a:8.3g} {b:8.3g} {a / b if more_is_better else b / a:6.1f}x")
    print(f"{'worst R-hat':44} {our_r_hat.max():8.3f} {their_r_hat.max():8.3f}")
    print(f"Our responses on two cores: {two:.2f} ms per path, {one / two:.2f} times one core.")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
