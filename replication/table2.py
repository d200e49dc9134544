"""The paper's Table 2: log predictive Bayes factors over 2000-2019, on both forms of its panel."""

import pandas as pd

import gpvar_pymc as gv
from gpvar_pymc.data.paper_series import SERIES
from replication.backtests import JOINT, Contest, gain, total, with_error
from replication.bart_var import BARTVAR
from replication.common import FOCUS, executor, parser
from replication.tvp_var import TVPVAR

MODELS = {
    "BVAR": {"gp": False},
    "paper": {},
    "fixed xi": {"grid": "fixed-xi"},
    "naive": {"grid": "naive"},
    "constant volatility": {"volatility": "constant"},
    "TVP-VAR": TVPVAR(),
    "BART-VAR": BARTVAR(),
}
# The paper's benchmark has the focus variables alone, and ours has eight.
BENCHMARKS = (3, 8)
# For the paper's model in each size: the periods between origins, under the two seeds.
SPACING = {8: (1, 5), 16: (1, 5), 32: (5, 20), 64: (5, 20)}


def columns(data: pd.DataFrame, size: int) -> list[str]:
    """Those of the paper's model of that size that the file has."""
    return FOCUS if size == 3 else [each.name for each in SERIES[:size] if each.name in data]


def tables(contest: Contest, sizes: list[int]) -> dict[str, pd.DataFrame]:
    rows = [("BVAR", 3), *((name, 8) for name in MODELS), *(("paper", x) for x in sizes if x > 8)]
    scores = {
        (name, size): contest.scores(
            name, MODELS[name], columns(contest.data, size), *SPACING[max(size, 8)]
        )
        for name, size in rows
    }

    fewest = min(scores.values(), key=len).loc[1].index
    own = scores["BVAR", 3]["log_score"]
    shift = contest.log_sd().reindex(own.index.droplevel(["seed", "horizon"])).to_numpy()
    found = {
        "The small BVAR's log scores": {"as given": total(own), "standardised": total(own + shift)}
    }
    for size in BENCHMARKS:
        gains = {row: gain(x, scores["BVAR", size]) for row, x in scores.items()}
        found[f"Against the BVAR of {size}"] = gains
    found["Against the BVAR of 3, where the largest model has scores"] = {
        row: gain(x[x.index.droplevel("seed").isin(fewest)], scores["BVAR", 3])
        for row, x in scores.items()
        if row[0] == "paper"
    }
    order = pd.MultiIndex.from_product([(1, 4), [JOINT, *FOCUS]])
    return {
        title: pd.DataFrame({key: x.apply(with_error, axis=1) for key, x in table.items()}).T[order]
        for title, table in found.items()
    }


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("differenced", nargs="?", help="likewise, with differenced=True")
    arguments.add_argument("--sizes", nargs="+", type=int, choices=SPACING, default=list(SPACING))
    options = arguments.parse_args()
    where = (options.checkpoint, executor(options))
    files = {"US": options.panel, "US differenced": options.differenced}
    for name, data in {name: gv.read_data(file) for name, file in files.items() if file}.items():
        # A file of few series would only give a smaller model again.
        sizes = [x for x in options.sizes if len(columns(data, x)) > len(columns(data, x // 2))]
        for title, table in tables(Contest(name, data, FOCUS, *where), sizes).items():
            print(f"{name}. {title}:\n{table.to_string()}\n", flush=True)


if __name__ == "__main__":
    main()
