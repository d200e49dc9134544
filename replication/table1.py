"""The paper's Table 1: how well f + g is recovered, over samples of its Section 4 process."""

from functools import partial

import pandas as pd

import gpvar_pymc as gv
from gpvar_pymc.support.parallel.tasks import Failure, run_tasks
from replication.common import SAMPLING, executor, parser


def replicate(seed: int) -> pd.Series:
    truth = gv.datasets.nonlinear_process(200, random_seed=seed)
    fit = gv.GPVAR(truth.data, lags=5, gp="paper").fit(chains=1, progressbar=False, **SAMPLING)
    parts = fit.components()
    median = (parts["f"] + parts["g"]).median(["chain", "draw"]).to_pandas().T
    return pd.Series({**median.corrwith(truth.f + truth.g), "discarded": truth.discarded})


def main() -> None:
    arguments = parser(__doc__, panel=False)
    arguments.add_argument("--replications", type=int, default=100)
    options = arguments.parse_args()
    tasks = {seed: partial(replicate, seed) for seed in range(options.replications)}
    results = dict(run_tasks(tasks, "Replications", executor(options), None, progressbar=True))
    failed = {seed: x.error for seed, x in results.items() if isinstance(x, Failure)}
    table = pd.DataFrame([x for seed, x in sorted(results.items()) if seed not in failed])
    print(table.describe().round(3), f"Failed: {failed or 'none'}", sep="\n")


if __name__ == "__main__":
    main()
