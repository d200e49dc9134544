"""This checkout beside an earlier revision, on the work that users wait for.

Each row runs in a fresh process for each side, on all cores, with the default settings. Its clock
starts after the imports, and so includes all set-up. The compiled loops are cached beforehand,
except for the demo, whose clock is of the whole command. ``rows.py`` has the work itself.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import parser, read_panel
from benchmarks.scaling import simulated

ROOT = Path(__file__).resolve().parents[1]
ROWS = ("fit", "monthly", "responses", "backtest", "demo")


class Side:
    """One revision's source ``tree``, and a ``folder`` for what its processes write."""

    def __init__(self, tree: Path, folder: Path) -> None:
        self.tree, self.folder = tree, folder
        folder.mkdir()

    def python(self, *arguments: Any, **variables: str) -> str:
        """Return the output of a process that imports the package from this side's tree."""
        environment = os.environ | {"PYTHONPATH": str(self.tree), **variables}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(
            command, cwd=self.folder, env=environment, capture_output=True, text=True, check=False
        )
        if done.returncode:
            raise RuntimeError(f"In {self.tree}:\n{done.stderr}")
        return done.stdout

    def row(self, name: str, gp: str, seed: int, small: bool) -> dict[str, Any]:
        """Return the row's ``seconds`` by label, and a ``note`` on what came of the work."""
        if name == "demo":
            return self._demo(seed, small)
        options = json.dumps({"row": name, "gp": gp, "seed": seed, "small": small})
        output = self.python("-P", ROOT / "benchmarks" / "rows.py", options)
        return json.loads(output.splitlines()[-1])

    def _demo(self, seed: int, small: bool) -> dict[str, Any]:
        command = ["-m", "gpvar_pymc", "demo", "--seed", seed, *(["--draws", 10] if small else [])]
        with tempfile.TemporaryDirectory() as empty:
            cold = {"NUMBA_CACHE_DIR": empty, "PYTENSOR_FLAGS": f"base_compiledir={empty}"}
            start = time.perf_counter()
            output = self.python(*command, **({} if small else cold))
            seconds = time.perf_counter() - start
        note = " ".join(line for line in output.splitlines() if "have converged" in line)
        return {"seconds": {"demo, compiling included": seconds}, "note": note}


def source_of(earlier: str, scratch: Path) -> Path:
    """Return the folder that has the earlier ``gpvar_pymc``, taking it from git if need be."""
    if Path(earlier, "gpvar_pymc").is_dir():
        return Path(earlier).resolve()
    archive = ["git", "archive", earlier, "gpvar_pymc"]
    files = subprocess.run(archive, cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout
    (scratch / "source").mkdir()
    subprocess.run(["tar", "-x", "-C", scratch / "source"], input=files, check=True)
    return scratch / "source"


def compare_scores(then: pd.DataFrame, now: pd.DataFrame) -> pd.DataFrame:
    """By horizon: the gain in the mean log scores, and the mean ratios of the CRPS and RMSE.

    The standard errors take the origins to be independent, which they are only at one period.
    """
    then, now = (x.set_index(["horizon", "variable", "origin"]) for x in (then, now))
    gain = now["log_score"] - then["log_score"]
    is_joint = gain.index.get_level_values("variable") == "joint"
    table = {}
    for name, part in [("log score", gain[~is_joint]), ("joint", gain[is_joint])]:
        by_origin = part.groupby(["horizon", "origin"]).mean().groupby("horizon")
        table[f"{name}, gain"], table[f"{name}, s.e."] = by_origin.mean(), by_origin.sem()
    for name, loss, power in [("CRPS", "crps", 1), ("RMSE", "error", 2)]:
        old, new = ((x[loss] ** power).groupby(["horizon", "variable"]).mean() for x in (then, now))
        table[f"{name}, ratio"] = ((new / old) ** (1 / power)).groupby("horizon").mean()
    return pd.DataFrame(table)


def measure(name: str, sides: list[Side], given: argparse.Namespace) -> None:
    if name != "demo" and not given.small:
        for side in sides:  # This fills the caches.
            side.row(name, given.gp, 0, small=True)
    for seed in given.seeds:
        then, now = (side.row(name, given.gp, seed, given.small) for side in sides)
        for label in now["seconds"]:
            old, new = then["seconds"][label], now["seconds"][label]
            print(f"{label:30} {old:9.1f} {new:9.1f} {old / new:13.2f}")
        if now["note"]:
            print(f"  earlier: {then['note']}\n  now:     {now['note']}")
        if name == "backtest":
            scores = (pd.read_csv(side.folder / "scores.csv") for side in sides)
            print(compare_scores(*scores).round(3).to_string())
        sys.stdout.flush()


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("earlier", help="a git revision, or a folder that holds gpvar_pymc")
    arguments.add_argument("--rows", nargs="+", choices=ROWS, default=ROWS)
    arguments.add_argument("--gp", choices=["sparse", "paper"], default="sparse")
    arguments.add_argument("--seeds", type=int, nargs="+", default=[1])
    arguments.add_argument("--small", action="store_true", help="only check that the rows run")
    given = arguments.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        read_panel(given.panel).to_csv(scratch / "panel.csv")
        np.save(scratch / "monthly.npy", simulated(713))
        earlier = source_of(given.earlier, scratch)
        sides = [Side(earlier, scratch / "earlier"), Side(ROOT, scratch / "now")]
        print(f"{'seconds':30} {'earlier':>9} {'now':>9} {'times as fast':>13}", flush=True)
        for row in given.rows:
            measure(row, sides, given)


if __name__ == "__main__":
    main()
