"""By default a series that plainly trends is in levels, and earlier draws keep their model."""

import shutil
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gpvar_pymc as gv
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.data.trends import TrendWarning

pytestmark = pytest.mark.usefixtures("interpreted")

QUIET = {"random_seed": 1, "progressbar": False}
LINEAR = {"gp": False, "volatility": "constant", "lags": 1}
LOGS = ["gdp", "spending"]


def test_the_default_model_forecasts_the_trend(trending, short_fit):
    with warnings.catch_warnings():
        warnings.simplefilter("error", TrendWarning)
        model = gv.GPVAR(trending, 2)
    assert "gdp, spending in levels" in repr(model)
    draws = short_fit(model, 30, tune=30, thin=1).forecast(20, samples=300, **QUIET).draws
    growth = draws.sel(variable="gdp", horizon=20).median() - trending["gdp"].iloc[-1]
    assert growth == pytest.approx(20 * 0.008, abs=0.05)


@pytest.mark.parametrize(
    ("options", "levels", "warns"),
    [
        (LINEAR, LOGS, False),
        ({"linear": "own", "grid": gv.Grid(n_kappa=2, n_xi=2)}, LOGS, False),
        ({"linear": "own", "persistence": True, "grid": gv.Grid(n_kappa=2, n_xi=2)}, [], False),
        (LINEAR | {"exog": np.arange(120.0)}, [], False),
        (LINEAR | {"levels": False}, [], True),
        ({"lags": 1}, [], True),
        ({"lags": 1, "gp": False, "volatility": "responsive"}, [], True),
    ],
)
def test_which_models_choose(trending, options, levels, warns, recwarn):
    assert gv.GPVAR(trending, **options)._panel.levels.names == levels
    assert any(x.category is TrendWarning for x in recwarn) == warns


@pytest.mark.filterwarnings("ignore::gpvar_pymc.data.trends.TrendWarning")
@pytest.mark.parametrize("levels", [False, None])
def test_draws_keep_the_levels_that_made_them(trending, short_fit, levels, tmp_path):
    fit, now = short_fit(gv.GPVAR(trending, 2, levels=levels), 2, tune=1), gv.GPVAR(trending, 2)
    fit.save(tmp_path / "fit.nc")
    load = partial(gv.load, tmp_path / "fit.nc")
    for found in (load(), load(model=now), now.attach(fit.idata)):
        assert repr(found.model) == repr(fit.model)
        np.testing.assert_allclose(*(x.forecast(2, **QUIET).draws for x in (found, fit)), rtol=1e-5)


@pytest.mark.filterwarnings("ignore::gpvar_pymc.data.trends.TrendWarning")
@pytest.mark.slow
def test_a_checkpoint_keeps_the_levels_that_made_it(trending, tmp_path):
    quick = {"horizons": 1, "draws": 4, "tune": 2, "samples": 20, "cores": 1, **QUIET}

    def score(options, **where):
        result = gv.backtest(trending, {"BVAR": options}, start="2019Q3", **quick, **where)
        return result.joint_scores["log_score"].item()

    # Made with levels left out, and stopped before its one fit.
    old = shutil.copytree(Path(__file__).parents[1] / "saved" / "backtest-5-trend", tmp_path / "a")
    with pytest.warns(UserWarning, match="goes on with no series in levels"):
        assert score(LINEAR, checkpoint=old) == score(LINEAR | {"levels": False})
    score(LINEAR | {"levels": False}, checkpoint=old)

    first = score(LINEAR, checkpoint=tmp_path / "new")
    next((tmp_path / "new").glob("*-118.json")).unlink()
    assert first == score(LINEAR, checkpoint=tmp_path / "new") == score(LINEAR | {"levels": LOGS})


def test_a_regressor_that_copies_a_series_is_not_fitted(data):
    copy = (100 * data.iloc[:, 0]).round(1).rename("x")
    with pytest.warns(UserWarning, match="is a copy of"):
        model = gv.GPVAR(data, exog=copy, **LINEAR)
    with pytest.raises(ValueError, match="is a copy of"):
        model.fit()
    with pytest.raises(ValueError, match="is a copy of"):
        gv.backtest(data, {"model": LINEAR | {"exog": copy}}, start=data.index[-2])


def test_the_lag_of_a_smooth_series_is_no_copy(rng):
    level = pd.Series((1 + 0.1 * rng.standard_normal(300)).cumsum(), name="prices")
    assert level.corr(level.shift()) > 0.99999
    assert not Panel.from_data(level, 2, level.shift().rename("lag")).copied_exog
