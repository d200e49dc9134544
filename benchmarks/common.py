"""What the benchmark scripts share. Run each from the checkout: python -m benchmarks.NAME."""

import argparse
import time
from collections.abc import Callable
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

import gpvar_pymc as gv
from gpvar_pymc.data import bundled
from gpvar_pymc.numerics.monte_carlo.diagnostics import r_hat_and_ess
from gpvar_pymc.support.parallel.tasks import Failure, run_tasks


def parser(description: str) -> argparse.ArgumentParser:
    result = argparse.ArgumentParser(description=description)
    result.add_argument("panel", help="CSV file of the paper's panel: dates, then its 64 series")
    return result


def read_panel(path: str, variables: int = 8) -> pd.DataFrame:
    return pd.read_csv(path, index_col=0).iloc[:, :variables]


def us_levels() -> pd.DataFrame:
    """The bundled series as published, each from its own first date."""
    levels = pd.read_csv(files(bundled) / "us_macro_levels.csv", index_col="date")
    names = {"GDPC1": "RGDP", "CE16OV": "EMP", "CPIAUCSL": "CPI", "FEDFUNDS": "FFR"}
    return levels.rename(columns=names).set_axis(pd.PeriodIndex(levels.index, freq="Q"))


def us_growth() -> pd.DataFrame:
    """Seven bundled series from 1960Q3 to 2026, with growth at annual rates over one quarter."""
    series = us_levels()[["UNC", "RGDP", "EMP", "UNRATE", "CPI", "HOUST", "FFR"]]
    for name in ("RGDP", "EMP", "CPI"):
        series[name] = 400 * np.log(series[name]).diff()
    return series.assign(HOUST=np.log(series["HOUST"])).dropna()


def timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return work(*arguments, **options), time.perf_counter() - start


def diagnostics(*blocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """R-hat and bulk ESS of every quantity that varies in these (chain, draw, ...) arrays."""
    flat = np.concatenate([block.reshape(*block.shape[:2], -1) for block in blocks], axis=2)
    r_hat, ess = r_hat_and_ess(np.ascontiguousarray(flat.transpose(2, 0, 1)))
    return r_hat[~np.isnan(ess)], ess[~np.isnan(ess)]


def our_diagnostics(idata: Any) -> tuple[np.ndarray, np.ndarray]:
    names = ("Q", "kappa", "xi", "h_mean", "rho", "sigma2", "h")
    return diagnostics(*(idata.posterior[name].values for name in names))


def results(tasks: dict[Any, Callable[[], Any]], description: str) -> dict[Any, Any]:
    """Run the tasks on every core, and return their results in the same order."""
    found = dict(run_tasks(tasks, description, None, None, progressbar=True))
    for key, result in found.items():
        if isinstance(result, Failure):
            raise RuntimeError(f"{key}: {result.error}")
    return {key: found[key] for key in tasks}


def us_monthly(fred_md: str) -> pd.DataFrame:
    """Seven series of a FRED-MD file, and the bundled GDP in its quarters' last months."""
    growing = ["INDPRO", "PAYEMS", "DPCERA3M086SBEA", "CLAIMSx", "CPIAUCSL"]
    columns = [*growing[:4], "UNRATE", "CPIAUCSL", "FEDFUNDS"]
    series = gv.read_data(fred_md, columns=columns)
    series = gv.transform(series, dict.fromkeys(growing, "growth")).dropna()
    gdp = 100 * np.log(us_levels()["RGDP"]).diff()
    series.insert(5, "GDP", gdp.set_axis(gdp.index.asfreq("M", "end")))
    return series
