"""A default backtest of the paper's model (80 origins): its time and its scores.

It uses public names alone, so a copy of this folder can time any release.
"""

import gpvar_pymc as gv
from benchmarks.common import parser, read_panel, timed


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--start", default="1999Q4")
    arguments.add_argument("--end")
    given = arguments.parse_args()
    data = read_panel(given.panel)
    options = {"focus": ["RGDP", "CPI", "FFR"], "random_seed": 1, "progressbar": False}
    gv.backtest(
        data[:60], {"GP": {"gp": "paper"}}, start=data.index[55], draws=10, tune=5, **options
    )
    result, seconds = timed(
        gv.backtest, data, {"GP": {"gp": "paper"}}, start=given.start, end=given.end, **options
    )
    print(f"{seconds:.0f} s", result.summary().round(3).to_string(), sep="\n")
    print(result.diagnostics[["r_hat", "ess_bulk"]].median().round(2).to_string())


if __name__ == "__main__":
    main()
