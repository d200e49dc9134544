"""Two forecasts that need no VAR: the mean of the last ten years, and professional forecasters'."""

from pathlib import Path

import numpy as np
import pandas as pd

QUARTERS = 40
HORIZONS = (1, 4)


def ten_year_mean(
    train: pd.DataFrame, horizon: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A normal forecast with the last ten years' mean and covariance, alike at every horizon."""
    recent = train.iloc[-QUARTERS:]
    covariance = recent.cov().to_numpy() * (1 + 1 / len(recent))  # The mean is estimated too.
    return np.tile(recent.mean(), (horizon, 1)), np.tile(covariance, (horizon, 1, 1))


def survey_errors(path: Path, data: pd.DataFrame) -> pd.Series:
    """The errors of the Survey of Professional Forecasters, by horizon, variable and origin.

    The file has a row for each survey, and its mean forecasts of the level RGDP and of the annual
    rate CPI. The suffix 1 is the quarter before the survey, which is the origin here, and 2 is the
    survey's own. ``data`` has both as 400 times the change in logs.
    """
    survey = pd.read_csv(path, index_col=0)
    survey.index = pd.PeriodIndex(survey.index, freq="Q") - 1
    errors = {}
    for horizon in HORIZONS:
        # The base year of GDP changes between surveys, so growth is taken within one.
        growth = 400 * np.log(survey[f"RGDP{horizon + 1}"] / survey[f"RGDP{horizon}"])
        inflation = 100 * np.log1p(survey[f"CPI{horizon + 1}"] / 100)
        for name, forecast in {"RGDP": growth, "CPI": inflation}.items():
            errors[horizon, name] = data[name].shift(-horizon) - forecast
    return pd.concat(errors, names=["horizon", "variable", "origin"]).dropna()
