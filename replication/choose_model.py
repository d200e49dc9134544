"""Choose among the paper's variants on data before 2000, which Table 2 does not score."""

import gpvar_pymc as gv
from replication.common import FOCUS, SAMPLING, executor, parser

MODELS = {
    "BVAR": {"gp": False},
    "own lags + GP": {"gp": "paper", "linear": "own"},
    "Minnesota + GP": {"gp": "paper", "linear": "minnesota"},
    "Minnesota + GP, intercept": {"gp": "paper", "linear": "minnesota", "intercept": True},
    "Minnesota + GP, persistence": {"gp": "paper", "linear": "minnesota", "persistence": True},
}


def main() -> None:
    options = parser(__doc__).parse_args()
    data = gv.read_data(options.panel).iloc[:, :8].loc[:"1999Q4"]
    where = {"checkpoint": options.checkpoint, "executor": executor(options)}
    result = gv.backtest(data, MODELS, start="1987Q1", focus=FOCUS, **SAMPLING, **where)
    print(result, result.bayes_factors("BVAR").round(1).to_string(), sep="\n")


if __name__ == "__main__":
    main()
