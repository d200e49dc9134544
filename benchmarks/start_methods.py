"""Memory and time of one fit of the bundled data, with chains forked and spawned. Linux only.

Memory is the peak over all processes of the proportional set size, which counts a shared page once.
"""

import argparse
import subprocess
import sys
import time
from contextlib import suppress

import psutil

FIT = """
import multiprocessing, gpvar_pymc as gv
multiprocessing.set_start_method("{method}")
if __name__ == "__main__":
    gv.GPVAR(gv.datasets.us_macro(), gp="paper").fit({draws}, random_seed=1, progressbar=False)
"""


def measure(method: str, draws: int) -> tuple[float, float]:
    """Gigabytes and seconds."""
    start, peak = time.perf_counter(), 0
    with subprocess.Popen([sys.executable, "-c", FIT.format(method=method, draws=draws)]) as fit:
        while fit.poll() is None:
            with suppress(psutil.Error):
                family = [parent := psutil.Process(fit.pid), *parent.children(recursive=True)]
                peak = max(peak, sum(process.memory_full_info().pss for process in family))
            time.sleep(0.5)
    if fit.returncode:
        raise RuntimeError(f"The fit failed under {method}.")
    return peak / 1e9, time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=1000)
    draws = parser.parse_args().draws
    measure("fork", 10)  # Fills the caches.
    fork, spawn = measure("fork", draws), measure("spawn", draws)
    for unit, first, second in zip(("GB", "s"), fork, spawn, strict=True):
        print(f"fork {first:.2f} {unit}, spawn {second:.2f} {unit}: ratio {second / first:.2f}")


if __name__ == "__main__":
    main()
