"""What the replications of linear VARs share: the paper's model, and two steps away from it."""

import argparse
from collections.abc import Iterator
from typing import Any

import pandas as pd
import pymc as pm

import gpvar_pymc as gv

QUIET: dict[str, Any] = {"random_seed": 1, "progressbar": False}
_HISTORIES = 40


def arguments(description: str) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", help="CSV file of the paper's data")
    parser.add_argument("--plot", help="a file for the figure")
    return parser.parse_args()


def fits(data: pd.DataFrame, lags: int, levels: bool) -> Iterator[tuple[str, gv.Fit]]:
    """The middle one tells what shrinkage and changing volatility do from what the curves do."""
    scales = ("own", "cross", "sum", "start")[: 4 if levels else 2]
    loose = {f"{x}_tightness": 1e6 for x in scales} | {"Q": pm.Normal.dist(0, 10)}
    models = {
        "loose": {"gp": False, "volatility": "constant", "intercept": True, "priors": loose},
        "BVAR": {"gp": False},
        "sparse": {"gp": "sparse"},
    }
    for name, options in models.items():
        yield name, gv.GPVAR(data, lags, levels=levels, **options).fit(1000, chains=2, **QUIET)


def responses(fit: gv.Fit, shock: Any, size: float, **options: Any) -> gv.Responses:
    """To a rise and a fall, at dates spread through the sample."""
    dates = fit.model.data.index[fit.model.lags :]
    histories = dates[:: len(dates) // _HISTORIES]
    return fit.girf(shock, [size, -size], histories=histories, paths=2, **options, **QUIET)


def band(draws: Any) -> str:
    return "{:.2f} ({:.2f} to {:.2f})".format(*draws.quantile([0.5, 0.16, 0.84]).values)


def asymmetry(found: gv.Responses, size: float, variable: str, horizon: int) -> str:
    """The chance that a rise lowers the variable by more than a fall raises it."""
    gaps = found.sign_asymmetry(size).draws.sel(variable=variable, horizon=horizon)
    return f"{float((gaps < 0).mean()):.2f}" if gaps.any() else "linear"


def show(columns: dict[str, dict[str, Any]]) -> None:
    print(pd.DataFrame(columns).fillna("").to_string())
