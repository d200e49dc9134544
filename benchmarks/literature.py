"""How long does each example of docs/literature.md take with the default chains, and does it mix?

The first row is the default model on the same data, against which the others are timed.
"""

import re
import warnings
from pathlib import Path

import gpvar_pymc as gv
from benchmarks.common import timed
from docs.extensions.examples import blocks

PAGE = Path(__file__).parents[1] / "docs" / "literature.md"
PLAIN = "fit = gv.GPVAR(data, lags=2).fit(random_seed=1)"


def main() -> None:
    warnings.simplefilter("ignore", gv.ConvergenceWarning)
    text = PAGE.read_text(encoding="utf-8")
    setup, *variants = (block.code for block in blocks(text))
    titles = re.findall(r"^## (.+)", text, re.MULTILINE)[: len(variants)]
    names: dict = {}
    exec(setup, names)
    gv.GPVAR(names["data"], lags=2).fit(5, tune=5, progressbar=False)  # Compiles the loops.
    times = []
    for title, code in zip(["The default model", *titles], [PLAIN, *variants], strict=True):
        _, seconds = timed(exec, code.replace(".fit(", ".fit(progressbar=False, "), names)
        times.append(seconds)
        table = names["fit"].convergence()
        print(
            f"{title}: {seconds:.0f} s, ratio {seconds / times[0]:.1f}; R-hat "
            f"{table['r_hat'].max():.3f}, ESS {table['ess_bulk'].min():.0f}; "
            f"{table['converged'].sum()} of {len(table)} converged",
            flush=True,
        )


if __name__ == "__main__":
    main()
