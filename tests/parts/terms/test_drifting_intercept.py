"""The sparse model's drifting intercepts: their defaults, their paths and their local means."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

import gpvar_pymc as gv
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.parts.terms.drift import half_life, long_run, scale_medians
from tests.helpers.dense import simulated_data
from tests.helpers.linear import Q

pytestmark = pytest.mark.usefixtures("interpreted")

QUIET = {"random_seed": 1, "progressbar": False}
DATA = simulated_data(60, 3)
B = np.stack([np.diag([0.5, 0.2, -0.3]), [[0.1, 0.1, 0], [0, 0.2, 0], [0.2, 0, 0.1]]], axis=2)
LINEAR = {"Q": Q, "B": B, "curve_share": 0, "intercept": [0.1, 0, -0.1]}


@pytest.mark.parametrize(
    ("options", "responsive", "drifts"),
    [
        ({}, True, True),
        ({"gp": "sparse", "volatility": "responsive", "persistence": True}, True, True),
        ({"persistence": False}, True, False),
        ({"intercept": False}, True, False),
        ({"volatility": "stochastic"}, False, True),
        ({"bounded": False}, False, False),
        ({"mean": lambda lags: abs(lags[:, 1])}, False, False),
        ({"gp": False}, False, False),
        ({"persistence": True, "grid": gv.Grid(n_kappa=2)}, False, False),
    ],
)
def test_which_models_have_the_parts_that_move(options, responsive, drifts):
    names = gv.GPVAR(DATA[:20], 1, **options).pymc_model.named_vars
    assert ("h_factor" in names, "intercept_drift" in names) == (responsive, drifts)


@pytest.mark.parametrize(
    ("frequency", "rows", "periods"),
    [("Y", 60, 25), ("Q", 60, 100), ("M", 400, 300), ("D", 500, 499)],
)
def test_the_half_life_is_25_years_where_the_sample_allows(frequency, rows, periods, rng):
    data = pd.DataFrame(
        {"A": rng.standard_normal(rows)}, pd.period_range("1960", periods=rows, freq=frequency)
    )
    panel = gv.GPVAR(data, 1, gp=False)._panel
    assert (half_life(panel), long_run(panel)) == (periods, np.ceil(0.4 * periods))


def medians(values, frequency="Q"):
    dates = pd.period_range("1000", periods=len(values), freq=frequency)
    data = pd.DataFrame(values, dates).add_prefix("y")
    return scale_medians(Panel.from_data(data, 1, None, None, 0, False, "error"))


@pytest.mark.filterwarnings("ignore:.*seasonal pattern")
@pytest.mark.parametrize(("frequency", "per_year"), [("Y", 1), ("Q", 4), ("M", 12)])
def test_the_prior_finds_a_drift_and_takes_no_cycle_or_season_for_one(frequency, per_year, rng):
    time = np.arange(800 * per_year) / per_year
    noise, slow = rng.standard_normal(len(time)), np.sqrt(2) * np.sin(time / 30)
    cycle = np.sin(2 * np.pi * time / 8) + 0.01 * noise
    season = 0.3 * noise + (time % 1 == 0)
    found = medians(np.column_stack([0.8 * slow + 0.6 * noise, cycle, season]), frequency)
    least = 0.35 * np.sqrt(4 / per_year)
    assert found == pytest.approx([np.hypot(0.8, least), least, least], abs=0.03)


@given(st.integers(12, 90), st.sampled_from(["Y", "Q", "M", "10Y"]), st.floats(-1, 1))
def test_that_prior_is_proper_and_the_same_in_any_units(rows, frequency, rho):
    values = lfilter([1], [1, -rho], np.random.default_rng(rows).standard_normal((rows, 1)), axis=0)
    [median] = medians(values, frequency)
    assert 0 < median < 4
    assert medians(7 - 1000 * values, frequency) == pytest.approx([median])


def test_beside_a_drift_the_own_lags_are_centred_on_the_series_autoregression(rng):
    values = lfilter([1], [1, -1.3, 0.6], rng.standard_normal((3000, 2)), axis=0)
    data = pd.DataFrame({"cycle": values[:, 0], "trend": values[:, 1].cumsum()})
    data["slow"] = np.sqrt(2) * np.sin(np.arange(3000) / 60) + rng.standard_normal(3000)

    def centres(**options):
        prior = gv.GPVAR(data, 3, levels="trend", **options).prior(1, fixed={"B_free": 0, "Q": 0})
        return prior.idata.posterior["B"].values[0, 0].diagonal().T

    cycle, trend, slow = centres()
    np.testing.assert_allclose([cycle, trend], [[1.3, -0.6, 0], [1, 0, 0]], atol=0.05)
    assert slow.sum() == pytest.approx(0.5, abs=0.03)  # Least squares would give 0.75.
    np.testing.assert_allclose(
        centres(persistence=False), [[1.3 / 1.6, 0, 0], [1, 0, 0], [0.5, 0, 0]], atol=0.03
    )


def test_a_local_mean_is_the_steady_state_of_that_dates_intercepts():
    fit = gv.GPVAR(DATA, 2).prior(3, fixed=LINEAR, random_seed=1)
    intercepts = fit.idata.posterior["intercept_drift"].values[0] + np.c_[LINEAR["intercept"]]
    steady = np.linalg.solve(np.eye(3) - Q - B.sum(axis=2), intercepts).mT
    means = fit.local_means()
    expected = DATA.mean().to_numpy() + DATA.std().to_numpy() * steady
    np.testing.assert_allclose(means.draws, expected, atol=0.01)
    table = means.summary().set_index(["variable", "date"])["median"]
    assert table["C", DATA.index[-1]] == pytest.approx(np.median(expected[:, -1, 2]), abs=0.01)


def test_that_of_a_series_in_levels_is_its_trend_growth():
    data = DATA[["A"]].cumsum() + 5 * np.arange(60)[:, None]
    fixed = {"B": [[[1.4, -0.4]]], "curve_share": 0, "intercept": 1.0}
    fit = gv.GPVAR(data, 2, levels=True).prior(2, fixed=fixed, random_seed=1)
    growth = (1 + fit.idata.posterior["intercept_drift"].values[0, :, 0]) / 0.6
    np.testing.assert_allclose(fit.local_means().draws[..., 0], growth * data["A"].diff().std())
    assert fit.local_means().plot().axes[0].get_ylabel() == "change"


def test_in_a_forecast_the_drift_goes_on_as_it_did_in_the_sample():
    quiet = {"B": 0, "Q": 0, "intercept": 0, "h_mean": -40, "drift_scale": 0.3, "curve_share": 0}
    fit = gv.GPVAR(DATA, 1, volatility="constant").prior(2000, fixed=quiet, random_seed=1)
    drift = fit.idata.posterior["intercept_drift"].values[0]
    paths = ((fit.forecast(20, **QUIET).draws - DATA.mean().values) / DATA.std().values).values
    ahead, before = paths[:, -1] - drift[..., -1], drift[..., -1] - drift[..., -21]
    np.testing.assert_allclose(ahead.std(axis=0), before.std(axis=0), rtol=0.07)


def test_any_independent_prior_on_the_scale_stays_with_step_1(short_fit):
    model = gv.GPVAR(DATA, 1, priors={"drift_scale": pm.Uniform.dist(0.2, 0.3)})
    assert "gpvar_nuts" not in [step.name for step in gv.sweep(model.pymc_model).methods]
    scale = short_fit(model, 30).idata.posterior["drift_scale"].values
    assert 0.2 < scale.min() < scale.max() < 0.3
    with pytest.raises(ValueError, match="do not drift"):
        gv.GPVAR(DATA, 1, persistence=False).prior(2).local_means()


def test_draws_without_the_parts_keep_their_model(short_fit, tmp_path):
    plain = short_fit(gv.GPVAR(DATA, 1, volatility="stochastic", persistence=False), 4)
    default, path = gv.GPVAR(DATA, 1), plain.save(tmp_path / "plain.nc")
    expected = plain.forecast(2, **QUIET).draws
    for fit in (default.attach(plain.idata), gv.load(path), gv.load(path, model=default)):
        np.testing.assert_array_equal(fit.forecast(2, **QUIET).draws, expected)
    with pytest.raises(ValueError, match="They differ in: persistence"):
        gv.load(path, model=gv.GPVAR(DATA, 1, gp="sparse", persistence=True))


@pytest.mark.slow
def test_the_default_follows_a_mean_that_moves_and_leaves_one_that_does_not(short_fit):
    rng, rows = np.random.default_rng(1), 240
    truth = np.column_stack([2 * np.sin(np.arange(rows) / 40), np.zeros(rows)])
    noise = np.zeros((rows, 2))
    for t in range(1, rows):
        noise[t] = 0.3 * noise[t - 1] + rng.standard_normal(2)
    fit = short_fit(gv.GPVAR(pd.DataFrame(truth + noise), 2), 200, tune=100, thin=1)
    low, median, high = fit.local_means().draws.quantile([0.05, 0.5, 0.95], "sample").values
    assert np.sqrt(np.mean((median - truth[2:]) ** 2, axis=0)) == pytest.approx(0, abs=0.4)
    assert np.mean((low < truth[2:]) & (truth[2:] < high)) > 0.8
    moving, still = fit.idata.posterior["drift_scale"].median(["chain", "draw"])
    assert moving > 2 * still
