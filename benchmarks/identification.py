"""What identified shocks and the history cost, beside a recursive response, at default settings."""

import numpy as np
import pandas as pd

import gpvar_pymc as gv
from benchmarks.common import parser, read_panel, timed
from gpvar_pymc.model.specification import PLAIN_PARTS

MODELS = {"paper": {"gp": "paper"}, "sparse, plain": PLAIN_PARTS, "linear": {"gp": False}}
QUIET = {"random_seed": 1, "progressbar": False}
TIGHTENING = {"FFR": "+", "CPI": "-", "RGDP": 0}
THREE = {
    "supply": {"RGDP": "+", "CPI": "-"},
    "demand": {"RGDP": "+", "CPI": "+", "FFR": "+"},
    "monetary": {"FFR": "+", "CPI": "-", "RGDP": "-"},
}


def costs(fit: gv.Fit, rounds: int) -> dict[str, float]:
    surprises = fit.shocks("FFR", **QUIET).mean("sample").squeeze().to_series()
    noisy = (surprises + np.random.default_rng(1).standard_normal(len(surprises)))[-120:]
    shocks = {
        "recursive, s": "FFR",
        "instrument": gv.Instrument(noisy, normalize="FFR"),
        "signs": gv.Signs(TIGHTENING, range(4), dates={"1979Q4": "+"}),
        "three shocks' signs": gv.Signs(THREE, range(4))["monetary"],
        "max share": gv.MaxShare("RGDP"),
    }
    fit.girf("FFR", samples=2, **QUIET)  # Compiles.
    # In turns, so that a drift in the machine's speed hits all alike.
    times = [{k: timed(fit.girf, x, **QUIET)[1] for k, x in shocks.items()} for _ in range(rounds)]
    seconds = pd.DataFrame(times).mean()
    ratios = seconds.iloc[1:] / seconds.iloc[0]
    return {**seconds.iloc[:1], **ratios, "history, s": timed(fit.history, **QUIET)[1]}


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--rounds", type=int, default=2)
    options = arguments.parse_args()
    data, table = read_panel(options.panel), {}
    for name, model in MODELS.items():
        fit = gv.GPVAR(data, **model).fit(**QUIET)
        table[name] = costs(fit, options.rounds)
    print(pd.DataFrame(table).round(2))


if __name__ == "__main__":
    main()
