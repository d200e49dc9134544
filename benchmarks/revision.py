"""Is this checkout slower than an earlier revision? A ratio above one says that it is.

Each has a process of its own, and they take turns, so that a change in the machine's speed touches
both. One chain of 80 + 100 sweeps is fitted to the bundled data, on one core.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
MODELS = ("sparse", "paper", False)
ROUNDS = 8
# Reads a value of gp from each line, and answers with the seconds that each call took.
PROGRAM = """
import json, sys, time, warnings
import gpvar_pymc as gv
warnings.simplefilter("ignore", gv.ConvergenceWarning)
data, quiet = gv.datasets.us_macro(), {"random_seed": 1, "progressbar": False}
for line in sys.stdin:
    marks = [time.perf_counter()]
    fit = gv.GPVAR(data, gp=json.loads(line)).fit(100, tune=80, chains=1, cores=1, **quiet)
    marks.append(time.perf_counter())
    fit.girf("UNC", samples=20, cores=1, **quiet)
    marks.append(time.perf_counter())
    fit.forecast(12, samples=2000, **quiet)
    marks.append(time.perf_counter())
    print([end - start for start, end in zip(marks, marks[1:])], flush=True)
"""


def worker(tree: Path | str) -> subprocess.Popen:
    """Start a process that imports the package from this folder."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = os.environ | {"PYTHONPATH": str(tree)}
    return subprocess.Popen([sys.executable, "-c", PROGRAM], cwd=tree, env=environment, **pipes)


def seconds(process: subprocess.Popen, gp: str | bool) -> np.ndarray:
    print(json.dumps(gp), file=process.stdin, flush=True)
    return np.array(json.loads(process.stdout.readline()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("revision", help="a commit, branch or tag of this repository")
    archive = ["git", "archive", parser.parse_args().revision, "gpvar_pymc"]
    files = subprocess.run(archive, cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        subprocess.run(["tar", "-x", "-C", folder], input=files, check=True)
        old, new = (stack.enter_context(worker(tree)) for tree in (folder, ROOT))
        for gp in MODELS:
            ratios = []
            for turn in range(1 + ROUNDS):
                found = {x: seconds(x, gp) for x in ((old, new) if turn % 2 else (new, old))}
                ratios.append(found[new] / found[old])
            fit, girf, forecast = np.median(ratios[1:], axis=0)  # The first round compiles.
            print(f"gp={gp!r}: fit {fit:.2f}, girf {girf:.2f}, forecast {forecast:.2f}", flush=True)


if __name__ == "__main__":
    main()
