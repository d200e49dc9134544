"""What the sparse model's bounds promise: paths that stay near, and doubt after a jump."""

import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy.signal import lfilter

import gpvar_pymc as gv
from gpvar_pymc.model.compat import group, make_trace
from gpvar_pymc.simulate.simulator import Simulator
from tests.helpers import dense_sparse
from tests.helpers.dense import simulated_data

pytestmark = pytest.mark.usefixtures("interpreted")

QUIET = {"random_seed": 1, "progressbar": False}
DATA = simulated_data(40, 2)


@pytest.fixture(scope="module")
def jumped():
    """A series with momentum, such as unemployment, that jumps by 40 shocks in its last row."""
    shocks = np.random.default_rng(0).standard_normal((2, 140))
    values = np.column_stack([shocks[0], lfilter([1], [1, -1.5, 0.58], shocks[1])])
    values[-1, 1] = values[-2, 1] + 40
    return pd.DataFrame(values, pd.period_range("1985Q3", periods=140, freq="Q"), ["A", "B"])


@pytest.mark.parametrize("bounded", [True, False])
def test_a_jump_is_not_projected_and_widens_the_band(jumped, bounded, short_fit):
    fit = short_fit(gv.GPVAR(jumped, 2, bounded=bounded), 60, tune=40, thin=1)
    with pytest.warns(UserWarning, match=r"starts outside .* ordinary data: B was \S+ in 2020Q2"):
        forecast = fit.forecast(6, samples=1000, **QUIET)
    table = forecast.summary().query("variable == 'B'")
    assert (table["median"].max() < jumped["B"].iloc[-1]) == bounded
    assert not bounded or table["q95"].iloc[0] - table["q05"].iloc[0] > 20
    assert forecast.notes[0] in repr(forecast)


@pytest.mark.parametrize("bounded", [True, False])
def test_series_from_the_prior_stay_within_a_few_sds(bounded):
    model = gv.GPVAR(DATA, 4, bounded=bounded)
    with model.pymc_model:
        prior = group(pm.sample_prior_predictive(100, random_seed=1), "prior")
    with np.errstate(all="ignore"):
        paths = model.attach(make_trace({"posterior": prior})).forecast(80, **QUIET).draws.values
    sizes = abs(paths - DATA.mean().to_numpy()) / DATA.std().to_numpy()
    assert (np.median(sizes) < 5 and np.quantile(sizes, 0.95) < 100) == bounded


@pytest.mark.parametrize("levels", [False, "B"])
def test_the_graph_the_results_and_the_simulator_are_of_one_model(jumped, levels, short_fit):
    data = jumped.iloc[-40:].copy()
    data.iloc[20] += 30
    fit = short_fit(gv.GPVAR(data, 3, levels=levels, priors={"gamma": 0.5}), 1)
    draws, model, dates = fit._draws, fit.model.pymc_model, np.arange(37)
    point = {rv: draws_of.values[0, 0] for rv, draws_of in fit._posterior.items()}
    given = {rv: point[rv.name] for rv in model.free_RVs}
    mean, sd = (
        x.eval(given, mode="FAST_COMPILE", on_unused_input="ignore")
        for x in model["y"].owner.inputs[-4:-2]
    )
    simulator = Simulator.in_sample(draws, 0, 1)
    paths = simulator.at(0 * dates, dates)
    simulated = simulator.means(paths)[:, 0].T
    assert draws.parts.scale.ceilings.added.max() > 0.1
    np.testing.assert_allclose(draws.parametric_mean()[0], mean, atol=1e-9)
    np.testing.assert_allclose(simulated + point["Q"] @ fit._panel.observed, mean, atol=1e-9)
    np.testing.assert_allclose(np.exp(draws.log_squared_scale(0)) * point["omega"], sd**2)


def test_each_scenario_of_a_path_has_the_variance_of_its_own_lags(short_fit, rng):
    variant = dense_sparse.variant("sparse")
    simulator = Simulator.in_sample(short_fit(variant.model(), 1)._draws, 1, 1)
    paths = simulator.start(rng, np.zeros(4, int), np.arange(4), scenarios=2)
    paths.lags[:, 1, :, 0] += 9
    before = paths.lags.copy()
    means, sd = simulator.next_moments(rng, paths)
    y = simulator.apply_shocks(paths, means, sd)
    errors = y @ (np.eye(3) - simulator.draws["Q"][0]).T - means
    calm, shocked = (variant.variance(paths.h[:, k].T, before[:, k]).T for k in (0, 1))
    assert (shocked > 1.5 * calm).all()
    np.testing.assert_allclose(errors[:, 1] / errors[:, 0], np.sqrt(shocked / calm))


@pytest.mark.parametrize("options", [{}, {"gp": False}, {"gp": False, "levels": "A"}])
def test_a_forecast_says_when_it_starts_from_a_record(options, short_fit):
    def notes(last):
        data = DATA.assign(A=[*DATA["A"].iloc[:-2], 0.8 * last, last])
        data = data.assign(A=data["A"].cumsum()) if "levels" in options else data
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "The forecast starts")
            return short_fit(gv.GPVAR(data, 2, **options), 2, tune=0).forecast(1, **QUIET).notes

    assert not notes(DATA["A"].median())
    [note] = notes(DATA["A"].max() + 0.01)
    subject = "the change in A" if "levels" in options else "A"
    assert f"outside the range of the earlier data: {subject} was" in note


def test_a_nowcast_says_when_an_early_value_is_extraordinary(short_fit):
    data = pd.concat([DATA, pd.DataFrame({"B": 50.0}, DATA.index[-1:] + 1)])
    fit = short_fit(gv.GPVAR(data, 1, gp=False), 2, tune=0)
    assert not fit.forecast(1, **QUIET).notes
    with warnings.catch_warnings(action="ignore"):
        assert "B was 50 in" in fit.nowcast(2, particles=50, **QUIET).notes[0]


@pytest.mark.parametrize("gp", ["paper", False])
def test_only_the_sparse_model_is_bounded(gp):
    with pytest.raises(ValueError, match="Only the sparse model is bounded"):
        gv.GPVAR(DATA, 1, gp=gp, bounded=True)
