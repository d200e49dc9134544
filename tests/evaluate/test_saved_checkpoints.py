"""A checkpoint of every format resumes, with the models that made it."""

import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import gpvar_pymc as gv
from tests.helpers.dense import simulated_data

pytestmark = pytest.mark.usefixtures("interpreted")

SAVED = Path(__file__).parents[1] / "saved"
LINEAR = {"gp": False, "lags": 1}
DATA = simulated_data(16, 2)
WORKDAY = pd.offsets.CustomBusinessDay(holidays=["2020-12-25", "2021-01-01", "2021-01-08"])
DAILY = DATA.set_axis(pd.date_range("2020-12-14", periods=16, freq=WORKDAY))
MONTHLY = simulated_data(32, 2).set_axis(pd.period_range("2001-01", periods=32, freq="M"))
SKIPPING = simulated_data(24, 2).drop(pd.PeriodIndex(["1991Q4", "1993Q1", "1993Q2"], freq="Q"))
SKIPPING.attrs["gaps"] = "keep"
WITH_GAP = simulated_data(24, 3)
WITH_GAP.loc["1995Q2", "B"] = np.nan


def sample_mean(train, horizon, rng):
    return np.tile(train.mean(), (horizon, 1)), np.tile(train.cov(), (horizon, 1, 1))


def bend(lags):
    return {"A": pm.HalfNormal("slope", 0.5) * pm.math.tanh(lags["B", 1])}


BOTH = {"default": {"lags": 1}, "sparse": {"gp": "sparse", "lags": 1}}
CUSTOM = {
    "lags": 1,
    "grid": gv.Grid(n_kappa=2, n_xi=2),
    "kernels": lambda r: np.exp(-r),
    "priors": {"rho": pm.Normal.dist(0.5, 0.3), "h_mean": 0},
    "mean": bend,
    "exog": pd.Series(np.arange(16.0) % 3, DATA.index, name="x"),
}
# The data and the models with which each folder was made.
CALLS = {
    "1": (simulated_data(22, 3, seed=4), {"BVAR": LINEAR}),
    "1-holidays": (DAILY, {"bvar": LINEAR}),
    "2": (DAILY, {"bvar": LINEAR}),
    "3": (SKIPPING, {"BVAR": LINEAR}),
    "4": (WITH_GAP, {"BVAR": LINEAR | {"missing": "skip", "nowcast": "C"}}),
    "4-models": (DATA, BOTH),
    "5": (DATA, BOTH),
    "5-monthly": (MONTHLY, {"BVAR": {"gp": False}}),
    "6": (DATA, {"default": {"lags": 1}, "custom": CUSTOM, "mine": sample_mean}),
}


def unfinished(name, tmp_path):
    """Copies a saved folder without the scores of its last origin."""
    folder = shutil.copytree(SAVED / f"backtest-{name}", tmp_path / "kept")
    last = settings_of(folder)["origins"][-1]
    for file in folder.glob(f"*-{last}.json"):
        file.unlink()
    return folder


def settings_of(folder):
    return json.loads((folder / "backtest.json").read_text())["settings"]


def backtest(like, data, models, **options):
    """Runs with the settings of the folder ``like``. Returns the result and the warnings."""
    settings = settings_of(like)
    first, last = data.index[settings["origins"]][[0, -1]]
    options |= {key: settings[key] for key in ("horizons", "draws", "tune", "samples")}
    options |= {"random_seed": 1, "cores": 1, "progressbar": False}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = gv.backtest(data, models, start=first, end=last, **options)
    assert result.failures.empty
    return result, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.slow
def test_each_saved_checkpoint_resumes_and_keeps_its_files(name, tmp_path):
    folder = unfinished(name, tmp_path)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    data, models = CALLS[name]
    result, _ = backtest(folder, data, models, checkpoint=folder)
    assert set(result.scores["origin"]) == set(data.index[settings_of(folder)["origins"]])
    assert {path: path.read_bytes() for path in before} == before
    assert len(list(folder.iterdir())) == len(before) + len(models)


@pytest.mark.parametrize(
    ("default", "sparse", "told"),
    [({}, {"gp": "sparse"}, 2), ({"gp": "paper"}, {}, 1), ({"gp": True}, {"bounded": False}, 0)],
    ids=["as it was called", "upgraded", "spelled out"],
)
def test_format_4_goes_on_with_the_papers_model_and_without_bounds(default, sparse, told, tmp_path):
    folder = unfinished("4-models", tmp_path)
    models = {"default": default | {"lags": 1}, "sparse": sparse | {"lags": 1}}
    result, said = backtest(folder, DATA, models, checkpoint=folder)
    assert said.count("goes on as") == told
    expected = pd.read_csv(SAVED / "backtest-4-models.csv")
    # The sparse model's sweep uses its random numbers otherwise than it did for that file.
    afresh, _ = backtest(folder, DATA, {"sparse": {"lags": 1, "bounded": False}})
    expected.loc[len(expected) - 2 :, "crps"] = afresh.scores["crps"].to_numpy()[-2:]
    np.testing.assert_allclose(result.scores["crps"], expected["crps"], rtol=1e-4)


def test_format_4_holds_no_model_with_bounds(tmp_path):
    folder = unfinished("4-models", tmp_path)
    with pytest.raises(ValueError, match="before the sparse model had bounds"):
        backtest(folder, DATA, BOTH | {"default": {"bounded": True}}, checkpoint=folder)


@pytest.mark.parametrize(("lags", "told"), [({}, 1), ({"lags": 5}, 0)])
def test_monthly_data_goes_on_with_five_lags(lags, told, tmp_path):
    folder = unfinished("5-monthly", tmp_path)
    result, said = backtest(folder, MONTHLY, {"BVAR": {"gp": False, **lags}}, checkpoint=folder)
    assert said.count("goes on with 5 lags") == told
    expected = gv.Backtest.load(SAVED / "backtest-5-monthly")
    pd.testing.assert_frame_equal(result.scores, expected.scores, rtol=1e-4)


def test_trending_data_goes_on_without_levels(trending, tmp_path):
    folder = unfinished("5-trend", tmp_path)
    model = {"gp": False, "lags": 2}
    result, said = backtest(folder, trending, {"BVAR": model}, checkpoint=folder)
    assert "goes on with no series in levels" in said
    expected, _ = backtest(folder, trending, {"BVAR": model | {"levels": False}})
    pd.testing.assert_frame_equal(result.scores, expected.scores)


def test_an_earlier_format_says_when_its_scores_do_not_repeat(tmp_path):
    folder = unfinished("2", tmp_path)
    _, said = backtest(folder, DAILY, {"bvar": LINEAR | {"lags": 2}}, checkpoint=folder)
    assert "repeat only up to numerical or Monte Carlo error" in said
    with pytest.raises(ValueError, match="beyond Monte Carlo error"):
        backtest(folder, 1000 * DAILY, {"bvar": LINEAR}, checkpoint=folder)
    with pytest.raises(ValueError, match="with other data"):
        backtest(folder, DATA, {"bvar": LINEAR}, checkpoint=folder)


def test_format_1_opens_without_its_holidays():
    with pytest.warns(UserWarning, match="given as row numbers"):
        stored = gv.Backtest.load(SAVED / "backtest-1-holidays")
    assert stored.joint_scores["origin"].tolist() == [13, 14]
