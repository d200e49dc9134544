"""Start-up on data never seen, beside that on the same data again; and the memory that stays.

Each fit is of a few sweeps, from the constructor on. Its data has a random length and random noise.
"""

import gc
import warnings

import numpy as np
import psutil

import gpvar_pymc as gv
from benchmarks.common import parser, read_panel, timed
from gpvar_pymc.model.specification import PLAIN_PARTS

ROUNDS = 4


def start(data, options: dict) -> None:
    gv.GPVAR(data, **options).fit(10, tune=5, chains=1, progressbar=False)


def megabytes() -> float:
    gc.collect()
    return psutil.Process().memory_info().rss / 1e6


def main() -> None:
    warnings.simplefilter("ignore", gv.ConvergenceWarning)
    panel, rng = read_panel(parser(__doc__).parse_args().panel), np.random.default_rng()
    for options in ({"gp": "paper"}, {"gp": "sparse", **PLAIN_PARTS}):
        start(panel, options)
        before, times = megabytes(), []
        for dropped in rng.choice(np.arange(1, 20), ROUNDS, replace=False):
            data = (panel + 0.01 * rng.standard_normal(panel.shape))[dropped:]
            times.append([timed(start, data, options)[1] for _ in range(2)])
        (new, again), kept = np.median(times, axis=0), (megabytes() - before) / ROUNDS
        print(f"{options}: {new:.1f} s when new, {again:.1f} s again, {kept:.1f} MB kept for each")


if __name__ == "__main__":
    main()
