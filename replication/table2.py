"""The paper's Table 2: log predictive Bayes factors over 2000Q1-2019Q4, against a small BVAR."""

import gpvar_pymc as gv
from replication.common import FOCUS, SAMPLING, executor, parser

BENCHMARK = "8: BVAR"
MODELS = {
    8: {
        "BVAR": {"gp": False},
        "semi-automatic": {},
        "fixed xi": {"grid": "fixed-xi"},
        "naive": {"grid": "naive"},
        "constant volatility": {"volatility": "constant"},
        "own lags + GP": {"linear": "own"},
    },
    16: {"semi-automatic": {}, "own lags + GP": {"linear": "own"}},
}
# The first origins are there for the four-quarter forecasts of 2000.
SCORED = slice("2000Q1", "2019Q4")


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--plot", help="file for the cumulative Bayes factors")
    options = arguments.parse_args()
    data = gv.read_data(options.panel).iloc[:, : max(MODELS)]
    models = {
        f"{size}: {name}": {"columns": list(data)[:size], **settings}
        for size, group in MODELS.items()
        for name, settings in group.items()
    }
    where = {"checkpoint": options.checkpoint, "executor": executor(options)}
    result = gv.backtest(data, models, start="1999Q1", focus=FOCUS, **SAMPLING, **where)

    summary = result.summary(dates=SCORED).query("model == @BENCHMARK")
    tests = result.diebold_mariano(BENCHMARK, dates=SCORED).query("variable == 'joint'")
    tables = [
        result.bayes_factors(BENCHMARK, dates=SCORED).round(1),
        summary.assign(total=summary["log_score"] * summary["origins"]).round(2),
        tests.round(3),
        result.diagnostics.groupby("model")[["r_hat", "ess_bulk"]].median().round(2),
    ]
    print(*(table.to_string() for table in tables), sep="\n\n")
    if options.plot:
        shown = [name for name in models if "constant" not in name]
        result.plot_bayes_factors(BENCHMARK, models=shown, dates=SCORED).savefig(options.plot)


if __name__ == "__main__":
    main()
