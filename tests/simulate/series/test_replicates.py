"""Whole simulated series, against the equations that should have made them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gpvar_pymc as gv
from gpvar_pymc.simulate.series.remainders import NEIGHBOURS, Remainders
from tests.helpers import dense_sparse, linear
from tests.helpers.dense import NUGGET, posterior_point
from tests.steps.general import laws

pytestmark = pytest.mark.usefixtures("interpreted")

QUIET = {"random_seed": 1, "progressbar": False}
TRUTH = {"Q": linear.Q, "B": linear.B, "h_mean": linear.H}


def errors_of(series, bend=None):
    """(sample, time, variable): the known linear model's, given each series' own lags."""
    y = (series.values - linear.DATA.mean().values) / linear.SD
    return y[:, 2:] @ (np.eye(3) - linear.Q).T - linear.lag_mean(y[:, 1:-1], y[:, :-2], bend)


def assert_white(z, law=stats.norm):
    assert stats.kstest(z.ravel(), law.cdf).pvalue > 1e-3
    lagged = np.concatenate([z[:, 1:], z[:, :-1]], axis=2).reshape(-1, 2 * z.shape[2])
    assert abs(np.triu(np.corrcoef(lagged.T), 1)).max() < 4 / np.sqrt(len(lagged))


@pytest.mark.lowest
def test_a_series_feeds_on_its_own_lags(kinked):
    series = kinked.simulate(200, rows=30, **QUIET)
    assert series.dims == ("sample", "time", "variable")
    assert pd.Period(series["time"].values[-1], "Q") == linear.DATA.index[0] + 29
    np.testing.assert_array_equal(series[7, :2], linear.DATA[:2])
    assert_white(errors_of(series, abs) * np.exp(-linear.H / 2))


def test_a_fixed_or_fitted_volatility_is_followed():
    h = linear.H[:, None] + linear.SWINGS
    model = gv.GPVAR(linear.DATA, 2, gp=False, errors="student")
    fixed = model.prior(1, fixed=TRUTH | {"h": h, "nu": 5}, random_seed=1)
    assert_white(errors_of(fixed.simulate(200, **QUIET)) * np.exp(-h.T / 2), stats.t(5))
    drawn = model.prior(1, fixed=TRUTH | {"nu": 5, "sigma2": 0.5}, random_seed=1)
    series = drawn.simulate(200, volatility="fitted", **QUIET)
    assert_white(errors_of(series) * np.exp(-drawn._draws["h"][0].T / 2), stats.t(5))


def test_a_new_volatility_follows_its_law():
    fixed = TRUTH | {"rho": 0.8, "sigma2": 0.72}  # So h has the variance 2.
    prior = gv.GPVAR(linear.DATA, 2, gp=False).prior(300, fixed=fixed, random_seed=1)
    size = np.log(errors_of(prior.simulate(rows=60, **QUIET)) ** 2) - linear.H + 1.2704
    assert size.mean() == pytest.approx(0, abs=0.1)
    for lag in (1, 4):
        assert (size[:, lag:] * size[:, :-lag]).mean() == pytest.approx(2 * 0.8**lag, abs=0.15)


def test_volatility_answers_the_simulated_shocks():
    model = gv.GPVAR(linear.DATA, 2, gp=False, volatility=laws.Leverage())
    fixed = TRUTH | {"rho": 0, "sigma2": 1, "leverage": -0.9}
    prior = model.prior(100, fixed=fixed, random_seed=1)
    errors = errors_of(prior.simulate(**QUIET))
    after = np.log(errors[:, 1:] ** 2) * np.sign(errors[:, :-1])
    assert after.mean() == pytest.approx(-0.9 * laws.HALF_NORMAL_MEAN, abs=0.12)
    with pytest.raises(ValueError, match="answers its shocks"):
        prior.simulate(volatility="fitted")


def test_the_sparse_models_series_obey_its_dense_equations(short_fit):
    variant = dense_sparse.Sparse("sparse")
    # Each series has a drift of its own, and an h that answers its own lags. The dense equations
    # know neither.
    priors = variant.options.get("priors", {}) | {"drift_scale": 1e-6, "h_slopes": 0.0}
    variant.options = variant.options | {"priors": priors}
    fit = short_fit(variant.model(), 1, tune=20)
    point = {name: x.values[0, 0] for name, x in fit._posterior.items()}
    series = fit.simulate(150, volatility="fitted", **QUIET).values
    dates, z = np.arange(variant.T), []
    for y in (series - variant.centre) / variant.unit:
        x = np.array([y[t : t + 2][::-1].T for t in dates])
        errors = y[2:] - y[2:] @ point["Q"].T - variant.parametric(point, x, dates).T
        z.append(errors / np.sqrt(variant.variance(point["h"], x)).T)
    assert_white(stats.norm.ppf(stats.t.cdf(z, point["nu"])))


def test_what_is_left_of_the_processes_has_their_conditional_covariance(fit, dense, rng):
    point, n = posterior_point(fit, 0, 0), 6000
    inputs = 1.5 + 0.3 * rng.standard_normal((NEIGHBOURS + 1, 3, 2)).cumsum(axis=0)
    remainders = Remainders(fit._draws.take([0]), np.zeros(n, int), 1)
    found = [remainders.draw(rng, np.tile(x, (n, 1, 1)), np.empty(0)) for x in inputs]
    for j in range(3):
        expected = 0
        for name, looks_at in [("f", np.arange(3) == j), ("g", np.arange(3) != j)]:
            k, i = divmod(point["grid_own" if name == "f" else "grid_other"][j], len(dense.xi))
            gaps = ((inputs[:, None] - inputs) / dense.lag_sd)[:, :, looks_at]
            kernel = np.exp(-dense.kappa[name, j][k] * (gaps**2).sum(axis=(2, 3)) / 2)
            cross, _ = dense.cross_covariance(point, name, j, inputs)
            expected += dense.xi[i] * (kernel + NUGGET * np.eye(len(inputs)))
            expected -= cross @ np.linalg.solve(dense.covariance(point, name, j), cross.T)
        whitened = np.linalg.solve(np.linalg.cholesky(expected), np.array(found)[:, :, j])
        np.testing.assert_allclose(np.cov(whitened), np.eye(len(inputs)), atol=0.07)


def test_the_papers_first_step_has_the_dense_moments(fit, dense):
    point = posterior_point(fit, 0, 0)
    one = fit.model.attach(fit.idata.isel(chain=[0], draw=[0]))
    y = (one.simulate(3000, rows=4, volatility="fitted", **QUIET) - fit._panel.mean).values
    y /= dense.unit
    x = y[:, 2:0:-1].transpose(0, 2, 1)
    mean, variance = dense.function_moments(point, x)
    scaled = y[:, 3] @ (np.eye(3) - dense.q_matrix(point)).T * np.exp(-point["h"][:, 1] / 2)
    assert stats.kstest(((scaled - mean) / np.sqrt(1 + variance)).ravel(), "norm").pvalue > 1e-3


def test_a_series_that_explodes_ends_in_nan_and_is_counted():
    model = gv.GPVAR(linear.DATA, 2, gp=False, volatility="constant")
    prior = model.prior(3, fixed=TRUTH | {"B": 20 * linear.B})
    with pytest.warns(UserWarning, match="3 of the 3 series exploded"):
        series = prior.simulate(**QUIET)
    assert np.isfinite(series[:, :5]).all()
    assert np.isnan(series[:, -1]).all()
    with pytest.raises(ValueError, match="All 500 simulated series exploded"):
        prior.check(**QUIET)


def test_the_seed_alone_decides(fit):
    first, second = (fit.simulate(8, cores=cores, **QUIET) for cores in (1, 2))
    np.testing.assert_array_equal(first, second)
    with pytest.raises(ValueError, match="rows"):
        fit.simulate(rows=2)
