"""The paper's Table 2: log predictive Bayes factors over 2000-2019, on both forms of its panel."""

import pandas as pd

import gpvar_pymc as gv
from gpvar_pymc.data.bundled.paper_series import SERIES
from replication.backtests import JOINT, Contest, gain, total, with_error
from replication.bart_var import BARTVAR
from replication.common import FOCUS, executor, parser
from replication.tvp_var import TVPVAR

MODELS = {
    "BVAR": {"gp": False},
    "paper": {"gp": "paper"},
    "fixed xi": {"gp": "paper", "grid": "fixed-xi"},
    "naive": {"gp": "paper", "grid": "naive"},
    "constant volatility": {"gp": "paper", "volatility": "constant"},
    "TVP-VAR": TVPVAR(),
    "BART-VAR": BARTVAR(),
}
# The paper's benchmark has the focus variables alone, and ours has eight.
BENCHMARKS, SIZES = (3, 8), (8, 16, 32, 64)

Row = tuple[str, int]  # A model and its size.
# Periods between origins, under the two seeds. The headline is repeated whole.
USUAL, TWICE, FEW = (1, 5), (1, 1), (6, 18)
_BOTH = {("BVAR", 3): TWICE, ("paper", 32): FEW, ("paper", 64): FEW}
# As published, these lose by so much that few origins show it.
_LOSERS = [("paper", 16), ("fixed xi", 8), ("naive", 8), ("constant volatility", 8)]
SPACING = {
    "US": _BOTH | dict.fromkeys(_LOSERS, FEW),
    "US differenced": _BOTH | {("BVAR", 8): TWICE, ("paper", 8): TWICE},
}


def columns(data: pd.DataFrame, size: int) -> list[str]:
    """Those of the paper's model of that size that the file has."""
    return FOCUS if size == 3 else [each.name for each in SERIES[:size] if each.name in data]


def run(contest: Contest, sizes: list[int]) -> dict[Row, pd.DataFrame]:
    rows, data = [("BVAR", 3), *((name, 8) for name in MODELS)], contest.data
    # A file of few series would only give a smaller model again.
    rows += [("paper", x) for x in sizes if x > 8 and columns(data, x) != columns(data, x // 2)]
    spacing = SPACING[contest.name]
    return {
        (name, size): contest.scores(
            name, MODELS[name], columns(data, size), *spacing.get((name, size), USUAL)
        )
        for name, size in rows
    }


def tables(scores: dict[Row, pd.DataFrame], log_sd: pd.Series) -> dict[str, pd.DataFrame]:
    """Each compares its rows on the same origins."""
    small, forecasts = scores["BVAR", 3], {row: x.loc[1].index for row, x in scores.items()}
    own = small["log_score"]
    shift = log_sd.reindex(own.index.droplevel(["seed", "horizon"])).to_numpy()
    found = {
        "The small BVAR's log scores": {"as given": total(own), "standardised": total(own + shift)}
    }
    whole = [row for row in scores if len(forecasts[row]) == len(forecasts["BVAR", 3])]
    for size in BENCHMARKS:
        gains = {row: gain(scores[row], scores["BVAR", size]) for row in whole}
        found[f"Against the BVAR of {size}"] = gains
    if len(whole) < len(scores):
        fewest = min(forecasts.values(), key=len)
        found[f"Against the BVAR of 3, at {len(fewest.unique('origin'))} origins"] = {
            row: gain(x[x.index.droplevel("seed").isin(fewest)], small)
            for row, x in scores.items()
            if row[0] == "paper" or row not in whole
        }
    order = pd.MultiIndex.from_product([(1, 4), [JOINT, *FOCUS]])
    return {
        title: pd.DataFrame({key: x.apply(with_error, axis=1) for key, x in table.items()}).T[order]
        for title, table in found.items()
    }


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("differenced", nargs="?", help="likewise, with differenced=True")
    arguments.add_argument("--sizes", nargs="+", type=int, choices=SIZES, default=SIZES)
    options = arguments.parse_args()
    where = (options.checkpoint, executor(options))
    files = {"US": options.panel, "US differenced": options.differenced}
    for name, data in {name: gv.read_data(file) for name, file in files.items() if file}.items():
        contest = Contest(name, data, FOCUS, *where)
        for title, table in tables(run(contest, options.sizes), contest.log_sd()).items():
            print(f"{name}. {title}:\n{table.to_string()}\n", flush=True)


if __name__ == "__main__":
    main()
