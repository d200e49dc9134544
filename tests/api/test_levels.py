"""What a model in levels must reproduce, and what it refuses."""

import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.tsa.api import VAR

import gpvar_pymc as gv
from benchmarks.levels import ECONOMIES, coverage
from gpvar_pymc.data.levels import Levels
from gpvar_pymc.data.trends import TrendWarning
from gpvar_pymc.data.trends import trending as trends_in

pytestmark = pytest.mark.usefixtures("interpreted")

QUIET = {"random_seed": 1, "progressbar": False}
LINEAR = {"gp": False, "volatility": "constant"}
LOGS = ["gdp", "spending"]


def test_a_loose_prior_gives_least_squares(trending, short_fit):
    loose = {f"{x}_tightness": 1e6 for x in ("own", "cross", "sum", "start")}
    model = gv.GPVAR(
        trending, 3, levels=True, priors=loose | {"Q": pm.Normal.dist(0, 10)}, **LINEAR
    )
    fit, ols = short_fit(model, 800), VAR(trending.to_numpy()).fit(3)
    last = {"histories": trending.index[-1], "paths": 1, "samples": 800}
    responses = fit.girf("gdp", scale="unit", horizon=8, **last, **QUIET).draws.values[:, 0, 0]
    known = ols.orth_ma_rep(8)[:, :, 0]
    forecasts = fit.forecast(12, samples=4000, **QUIET).draws.values
    for draws, expected in [
        (responses[:, 1:], known[1:] / known[0, 0]),
        (forecasts, ols.forecast(trending.to_numpy()[-3:], 12)),
    ]:
        assert (abs(np.median(draws, axis=0) - expected) < 0.17 * draws.std(axis=0)).all()


@pytest.mark.slow
@pytest.mark.parametrize("options", [LINEAR, {"gp": "sparse"}, {"linear": "own"}], ids=str)
def test_tight_priors_give_unit_roots_and_a_start_at_rest(trending, short_fit, options):
    tight = {"sum_tightness": 1e-14, "start_tightness": 1e-14}
    model = gv.GPVAR(trending[:40], 3, levels=LOGS, priors=tight, **options)
    draws = short_fit(model, 2, tune=2, thin=1)._draws
    sums = (draws.impact() @ draws["B"].sum(axis=3))[:, :, :2]
    np.testing.assert_allclose(sums, np.broadcast_to(np.eye(3)[:, :2], sums.shape), atol=1e-6)
    np.testing.assert_allclose(draws["intercept"], 0, atol=1e-6)
    np.testing.assert_allclose(model._panel.mean[:2], trending[LOGS][:3].mean())


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"gp": "sparse"}, {"linear": "own"}], ids=str)
def test_units_and_the_base_of_an_index_change_nothing_else(trending, short_fit, options):
    factor, shift = np.array([100, 100, 1]), np.array([-600, 50, 0])
    first, second = (
        short_fit(gv.GPVAR(x[:60], 3, levels=LOGS, **options), 3, tune=3, thin=1)
        for x in (trending, trending * factor + shift)
    )
    ahead, moved = (fit.forecast(6, **QUIET).draws.values for fit in (first, second))
    # The kernels are summed in single precision, and a level adds up their rounding.
    np.testing.assert_allclose(((moved - shift) / factor - ahead) / first._panel.sd, 0, atol=0.03)
    ahead, moved = (fit.girf("gdp", samples=3, **QUIET).draws for fit in (first, second))
    np.testing.assert_allclose(moved / factor / first._panel.sd, ahead / first._panel.sd, atol=0.03)


def test_forecasts_keep_the_drift_and_everything_else_works(trending, short_fit, tmp_path):
    fit = short_fit(gv.GPVAR(trending, 3, gp="sparse", levels=LOGS), 60, tune=30, thin=1)
    assert "gdp, spending in levels" in repr(fit)
    gain = fit.forecast(40, samples=500, **QUIET).draws[:, -1, :2] - trending[LOGS].iloc[-1].values
    np.testing.assert_allclose(gain.median("sample"), 40 * 0.008, rtol=0.3)

    responses = fit.girf("gdp", samples=20, **QUIET)
    np.testing.assert_allclose(responses.draws[:, 0, :, 0, 0], trending["gdp"].diff().std(), 1e-5)
    assert "sd of its changes" in responses._shock.meaning
    assert not responses.notes  # The levels leave their range, and the changes do not.

    # Nearly linear, so the slope is the first lag's coefficient on the change.
    curve = fit.lag_function("rate", values=[2, 4], samples=60).draws.mean("sample").values
    assert np.diff(curve[:, 0])[0] / 2 == pytest.approx(-0.002, abs=0.0015)
    curve = fit.lag_function("gdp", samples=20).draws.mean("sample")
    assert curve["value"].max() == pytest.approx(trending["gdp"].diff().max())
    assert float(curve[:, :2].mean()) == pytest.approx(0.008, abs=0.003)
    with pytest.raises(ValueError, match="3 lags hold only 2 of its changes"):
        fit.lag_function("gdp", 3)
    axes = fit.plot_nonlinearities(probability=0).axes
    assert any(ax.get_xlabel().startswith("change in ") for ax in axes)

    loaded = gv.load(fit.save(tmp_path / "fit.nc"))
    np.testing.assert_array_equal(*(x.forecast(3, **QUIET).draws for x in (fit, loaded)))
    with pytest.raises(ValueError, match="differ in: levels"):
        gv.load(tmp_path / "fit.nc", gv.GPVAR(trending, 3, gp="sparse", levels=True))


@pytest.mark.slow
def test_a_plain_sample_with_a_prior_that_joins_the_equations(trending):
    def shared(name, dims):
        return pm.LogNormal(name, pm.Normal("centre", -3, 1), 1, dims=dims)

    model = gv.GPVAR(trending, 1, levels=True, priors={"sum_tightness": shared}, **LINEAR)
    with model.pymc_model:
        steps = {step.name: {x.name for x in step.vars} for step in gv.sweep().methods}
        idata = pm.sample(4, tune=4, chains=1, compute_convergence_checks=False, **QUIET)
    assert steps["gpvar_nuts"] == {"centre"}
    assert "sum_tightness_log__" in steps["gpvar_coefficients"]
    assert np.isfinite(model.attach(idata).forecast(2, **QUIET).draws).all()


@pytest.mark.slow
def test_bands_cover_in_a_cointegrated_economy():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gv.ConvergenceWarning)
        shares = [coverage(x, "BVAR", seed) for seed, x in enumerate(ECONOMIES.values())]
    assert (abs(np.mean(shares, axis=0) - 0.9) < 0.05).all()


@pytest.mark.slow
def test_the_placebo_keeps_the_levels_and_the_gaps(trending):
    gappy = trending[:70].copy()
    gappy.iloc[30, 1] = np.nan
    with pytest.warns(UserWarning, match="Skipped 3 of"):
        model = gv.GPVAR(gappy, 2, gp="sparse", levels=LOGS, missing="skip")
    with pytest.warns(gv.ConvergenceWarning):
        fit = model.fit(20, tune=10, chains=1, thin=1, **QUIET)
    result = fit.placebo("gdp", horizon=3, replications=2, draws=5, tune=5, cores=1, **QUIET)
    assert (abs(result.draws) < 3 * model._panel.sd).all()


@given(st.lists(st.booleans(), min_size=1, max_size=4), st.integers(1, 5), st.integers(0, 99))
def test_the_error_correction_form_is_the_same_function(mask, order, seed):
    levels = Levels(np.array(mask), ["x"] * any(mask))
    lags, slopes = np.random.default_rng(seed).standard_normal((2, len(mask), order))
    found = (levels.on_lags(slopes) * lags).sum()
    assert found == pytest.approx((slopes * levels.regressors(lags)).sum())
    higher = lags + 100 * np.array(mask)[:, None]
    np.testing.assert_allclose(*(levels.seen(x, np.ones(4)) for x in (lags, higher)), atol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"levels": True, "gp": "paper"},
            "needs a linear part.*linear='own'.*gp='sparse'.*forecast.levels",
        ),
        ({"levels": ["gpd"], "gp": False}, "Did you mean 'gdp'"),
        ({"levels": 1, "gp": False}, "levels must be True, or a list"),
        ({"levels": True, "gp": "sparse", "lags": 1}, "one lag holds no change"),
        ({"priors": {"sum_tightness": 1}, "levels": False}, "needs series in levels"),
        ({"levels": "year", "gp": False}, "changes by the same amount"),
    ],
)
@pytest.mark.filterwarnings("ignore::gpvar_pymc.data.trends.TrendWarning")
def test_refusals(trending, options, message):
    data = trending.assign(year=np.arange(120) / 4) if "year" in options.values() else trending
    with pytest.raises((ValueError, TypeError), match=message):
        gv.GPVAR(data, **options)


def test_a_trend_is_warned_of_with_its_cure(trending):
    with pytest.warns(TrendWarning, match=r"levels=\['gdp', 'spending'\] with gp='sparse'"):
        gv.GPVAR(trending, 1, grid=gv.Grid(n_kappa=2))
    with pytest.warns(TrendWarning, match=r"^'spending' plainly trends.*'spending'\], or model"):
        gv.GPVAR(trending, levels="gdp", **LINEAR)
    with warnings.catch_warnings():
        warnings.simplefilter("error", TrendWarning)
        gv.GPVAR(trending, levels=LOGS, **LINEAR)
        gv.GPVAR(trending, exog=pd.Series(np.arange(120.0), trending.index, name="t"), **LINEAR)
    assert trends_in(np.exp(-5 * trending)) == LOGS


def test_no_stretch_of_the_bundled_data_trends():
    data = gv.datasets.us_macro(size=15, start=None, end=None)
    for length in (30, 48, 60, 80, 120, 160, 220, len(data)):
        for start in range(0, len(data) - length + 1, 12):
            assert trends_in(data[start : start + length]) == []


@pytest.mark.slow
@pytest.mark.parametrize("levels", [False, "rate"])
def test_a_rate_that_stands_still_keeps_a_volatility(levels, trending, short_fit):
    data = trending.assign(gdp=trending["gdp"].diff())[["gdp", "rate"]][1:].copy()
    data.iloc[40:100, 1] = 0.25
    with pytest.warns(UserWarning, match="'rate' does not change in 59 of 118"):
        model = gv.GPVAR(data, 1, gp=False, levels=levels)
    still = short_fit(model, 100, tune=100).components()["volatility"][..., 1, 50:90].median()
    assert 0.003 < still / data["rate"].diff().std() < 0.03
    pd.testing.assert_frame_equal(model.data, data)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", gv.FloorWarning)
        assert not gv.GPVAR(data, 1, gp=False, volatility="constant")._panel.noise.any()
