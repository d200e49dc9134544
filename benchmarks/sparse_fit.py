"""Do the sparse model's default chains converge on the bundled data, and do its responses?"""

import argparse

import numpy as np

import gpvar_pymc as gv
from benchmarks.common import diagnostics, timed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    data = gv.datasets.us_macro()
    for seed in parser.parse_args().seeds:
        quiet = {"random_seed": seed, "progressbar": False}
        fit, seconds = timed(gv.GPVAR(data, gp="sparse").fit, **quiet)
        print(f"Seed {seed}: {seconds:.0f} s\n{fit.convergence().round(3).to_string()}")
        # One sample for every draw keeps them in the order of the chains.
        chains, draws = fit.idata.posterior["h"].shape[:2]
        options = {"samples": chains * draws, "paths": 1, "histories": list(data.index[5::4])}
        found = fit.girf("UNC", [1, -1], **options, **quiet).draws.mean("history").values
        rise, fall = np.moveaxis(found[:, :, 1:].reshape(chains, draws, 2, -1), 2, 0)
        for name, values in [("Responses", (rise, fall)), ("Their asymmetry", (rise + fall,))]:
            r_hat, ess = diagnostics(*values)
            print(f"{name}: R-hat {r_hat.max():.3f}, ESS {ess.min():.0f}", flush=True)


if __name__ == "__main__":
    main()
