"""A model at a large size: time, convergence and peak memory of a fit and its responses.

Memory is the proportional set size of all the processes together, so shared tables count once.
Needs Linux and the ``benchmark`` extra.
"""

import contextlib
import multiprocessing
import time

import psutil

from benchmarks.common import parser, read_panel, timed


def work(path: str, variables: int, monthly: bool, gp: str, draws: int | None) -> None:
    import gpvar_pymc as gv
    from benchmarks.scaling import simulated

    data, lags = (simulated(712, variables), 12) if monthly else (read_panel(path, variables), 5)
    start = time.perf_counter()
    model, seconds = timed(gv.GPVAR, data, lags, gp=gp)
    print(f"set-up {seconds:.0f} s", flush=True)
    fit, seconds = timed(model.fit, draws, random_seed=1, progressbar=False)
    table = fit.convergence().sort_values("ess_bulk")
    print(f"fit {seconds:.0f} s; {table['converged'].sum()} of {variables} equations converged")
    print(f"{((table['r_hat'] <= 1.02) & (table['ess_bulk'] >= 400)).sum()} reach 1.02 and 400")
    print(table.head(8).to_string(), flush=True)
    _, seconds = timed(fit.girf, model.data.columns[1], random_seed=1, progressbar=False)
    print(f"responses {seconds:.0f} s; in all {time.perf_counter() - start:.0f} s")


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--variables", type=int, default=64)
    arguments.add_argument("--monthly", action="store_true", help="700 simulated dates instead")
    arguments.add_argument("--gp", choices=["sparse", "paper"], default="sparse")
    arguments.add_argument("--draws", type=int, help="default: until the chains converge")
    options = arguments.parse_args()
    child = multiprocessing.Process(
        target=work,
        args=(options.panel, options.variables, options.monthly, options.gp, options.draws),
    )
    child.start()
    peak = 0
    while child.is_alive():
        with contextlib.suppress(psutil.Error):
            family = psutil.Process().children(recursive=True)
            peak = max(peak, sum(process.memory_full_info().pss for process in family))
        time.sleep(0.5)
    print(f"peak memory {peak / 1e9:.2f} GB")


if __name__ == "__main__":
    main()
