"""Measure how the sparse model behaves far from ordinary data, with its bounds and without them.

A path is far if, within 40 quarters, some series is 10 sample sds from its mean, or 1.5 times as
far as the data's most extreme value if that is more.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pymc as pm

import gpvar_pymc as gv
from benchmarks.common import parser, results, us_growth, us_levels
from gpvar_pymc.model.compat import group, make_trace

QUIET = {"random_seed": 1, "progressbar": False, "cores": 1}
DRAWS, TUNE, PATHS = 400, 100, 8000


def fitted(data: pd.DataFrame, bounded: bool, lags: int = 5, draws: int = DRAWS) -> gv.Fit:
    model = gv.GPVAR(data, lags, bounded=bounded)
    with warnings.catch_warnings(action="ignore"):
        return model.fit(draws, tune=TUNE, chains=1, thin=1, **QUIET)


def distances(paths: np.ndarray, data: pd.DataFrame) -> np.ndarray:
    """From the sample mean, in sample sds. A path that has overflowed is infinitely far."""
    gaps = np.abs(paths - data.mean().to_numpy()) / data.std().to_numpy()
    return np.nan_to_num(gaps, nan=np.inf)


def long_forecast(data: pd.DataFrame, bounded: bool, **size: int) -> dict[str, float]:
    fit = fitted(data, bounded, **size)
    paths = fit.forecast(40, samples=PATHS, **QUIET).draws.values
    far = max(10, 1.5 * distances(data.to_numpy(), data).max())
    low, high = np.quantile(paths, [0.16, 0.84], axis=0)
    rate = np.quantile(paths[:, 19, data.columns.get_loc("FFR")], [0.05, 0.95])
    shock = None if data.shape[1] < 10 else "UNC"
    replays = {
        f"replays that run away{when}, %": fit.history(shock, during=during, samples=100, **QUIET)
        for when, during in [("", None), (" from 2007", slice("2007", None))]
    }
    return {
        "far paths, %": 100 * (distances(paths, data) > far).any(axis=(1, 2)).mean(),
        "largest sd over half the 68% band": (2 * paths.std(axis=0) / (high - low)).max(),
        "FFR in five years, 5%": rate[0],
        "FFR in five years, 95%": rate[1],
        **{name: 100 * history._runaway for name, history in replays.items()},
    }


def from_2020q2(bounded: bool) -> dict[str, float]:
    levels = us_levels()
    data = levels[["UNRATE", "FFR"]].assign(claims=400 * np.log(levels["CLAIMSx"]).diff())
    fit = fitted(data.loc["1985":"2020Q2", ["claims", "UNRATE", "FFR"]], bounded)
    paths = fit.forecast(12, samples=PATHS, **QUIET).draws.sel(variable="UNRATE").values
    first = {f"UNRATE in 2020Q3, {q:.0%}": np.quantile(paths[:, 0], q) for q in (0.05, 0.5, 0.95)}
    return first | {"its highest median": np.median(paths, axis=0).max()}


def inflation_surge(data: pd.DataFrame, bounded: bool) -> dict[str, float]:
    sampling = {"start": "2020Q4", "end": "2022Q3", "draws": 200, "tune": 60, "samples": 2000}
    result = gv.backtest(data.loc["1990":], {"": {"bounded": bounded}}, **sampling, **QUIET)
    scores = result.scores.query("variable == 'CPI'").groupby("horizon")["crps"]
    crps = scores.apply(lambda x: x.mean(skipna=False))
    return {f"CRPS of CPI at horizon {horizon}": x for horizon, x in crps.items()}


def from_the_prior(data: pd.DataFrame, bounded: bool) -> dict[str, float]:
    model = gv.GPVAR(data, bounded=bounded)
    with model.pymc_model:
        prior = group(pm.sample_prior_predictive(500, random_seed=1), "prior")
    with np.errstate(all="ignore"):
        paths = model.attach(make_trace({"posterior": prior})).forecast(80, **QUIET).draws.values
    return {"median size over 80 quarters, in sds": np.median(distances(paths, data))}


def main() -> None:
    panel = gv.read_data(parser(__doc__.partition("\n")[0]).parse_args().panel)
    bundled, growth = gv.datasets.us_macro(end=None), us_growth()
    cases = {
        "64 variables": partial(long_forecast, panel, lags=2, draws=100),
        "bundled, to 2019": partial(long_forecast, bundled.loc[:"2019"]),
        "bundled": partial(long_forecast, bundled),
        "US growth": partial(long_forecast, growth),
        "US growth from 1987": partial(long_forecast, growth.loc["1987":]),
        "from 2020Q2": from_2020q2,
        "2021-22, growth": partial(inflation_surge, growth),
        "2021-22, bundled": partial(inflation_surge, bundled),
        "prior": partial(from_the_prior, bundled),
    }
    models = {"default": True, "no bounds": False}
    tasks = {(m, name): partial(case, x) for name, case in cases.items() for m, x in models.items()}
    found = results(tasks, "Bounds")
    table = {m: pd.concat({x: pd.Series(found[m, x]) for x in cases}) for m in models}
    print(pd.DataFrame(table).to_string(float_format="{:.3g}".format))


if __name__ == "__main__":
    main()
