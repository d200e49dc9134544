"""Seconds from starting Python to the first draw of the paper's model, by state of the caches."""

import os
import subprocess
import sys
import tempfile
import time

import numpy as np

from benchmarks.common import parser

# Stops at the first draw that a chain hands back, and reports the time at each stage.
PROGRAM = """
import os, signal, sys, time
import pymc as pm
marks = [time.time()]
import pandas as pd, gpvar_pymc as gv
data, GPVAR = pd.read_csv(sys.argv[1], index_col=0).iloc[:, :8], gv.GPVAR
marks.append(time.time())
model = GPVAR(data, lags=5, gp="paper")
marks.append(time.time())

def stop(**_):
    print(*marks, time.time(), flush=True)
    os.killpg(0, signal.SIGKILL)

sample = pm.sample
pm.sample = lambda *args, **options: sample(*args, **options | {"callback": stop})
model.fit(progressbar=False)
"""


def stages(path: str) -> np.ndarray:
    start = time.time()
    command = [sys.executable, "-c", PROGRAM, path]
    result = subprocess.run(command, capture_output=True, text=True, start_new_session=True)
    if not result.stdout:
        raise RuntimeError(result.stderr)
    return np.diff([start, *map(float, result.stdout.split())])


if __name__ == "__main__":
    path = parser(__doc__).parse_args().panel
    with tempfile.TemporaryDirectory() as empty:
        os.environ |= {"NUMBA_CACHE_DIR": empty, "PYTENSOR_FLAGS": f"base_compiledir={empty}"}
        print(f"{'with empty caches':22} {stages(path).sum():5.1f} s")
        seconds = np.median([stages(path) for _ in range(3)], axis=0)
    labels = ("import pymc", "import gpvar_pymc", "tables and model", "steps and first draw")
    for label, value in [*zip(labels, seconds, strict=True), ("total", seconds.sum())]:
        print(f"{label:22} {value:5.1f} s")
