"""The float32 simulator against a plain float64 one, and forecasts against the exact density."""

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import gpvar_pymc as gv
from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.simulate.loops import kernel_sums
from gpvar_pymc.simulate.processes import LagFunctions
from gpvar_pymc.simulate.simulator import Simulator
from tests.helpers.dense import Dense, posterior_point, simulated_data

pytestmark = pytest.mark.compiled


GRID = gv.Grid(n_kappa=3, n_xi=3)


@numba.njit
def gaussian_sum_of(distances, weights, own, other):
    return kernel_sums.gaussian_sum(distances, 0, weights, np.float32(own), np.float32(other))


def exp2(x):
    """As the one date with any weight gives it, at the kappa whose rate is -1."""
    distances, weights = np.zeros((2, 2, kernel_sums.LANES), np.float32)
    distances[:, 3], weights[0, 3] = -x, 1
    return gaussian_sum_of(distances, weights, 2 * np.log(2), 0)


@given(st.floats(-80, 0, width=32))
def test_the_polynomial_exponential_is_right_to_rounding(x):
    assert exp2(x) == pytest.approx(2.0**x, rel=3e-7, abs=0)


@pytest.mark.parametrize("x", [-81, -1e30, -np.inf])
def test_it_vanishes_far_out(x):
    assert 0 <= exp2(x) < 1e-20


def simulator_for(model, dense, point):
    arrays = {
        name: np.asarray(x)[None] for name, x in {**point, "Q": dense.q_matrix(point)}.items()
    }
    return Simulator.in_sample(Draws(model._panel, model._parts, arrays), 4, None)


def functions_of(simulator):
    """The processes are the last term of the mean."""
    return simulator.terms[-1].functions


def path_error(simulator, dense, point, periods):
    """Gaps between the two simulators' paths from every date, on the same random numbers."""
    rng, h = np.random.default_rng(0), point["h"].T
    paths = simulator.start(rng, np.zeros(dense.T, int), np.arange(dense.T))
    found = np.asarray_chkfinite([y[:, 0].copy() for y in simulator.run(rng, paths, periods)])
    noise = np.random.default_rng(0).standard_normal((periods, 2, *h.shape))
    start = np.array([dense.window(t + 1) for t in range(dense.T)])
    return np.abs(found - dense.path(point, start, h, noise))


@settings(max_examples=20)
@given(variables=st.integers(1, 4), lags=st.integers(1, 11), rows=st.integers(10, 70))
def test_paths_match_float64_for_any_shape(variables, lags, rows):
    data = simulated_data(rows + lags, variables)
    dense = Dense(data, lags, GRID)
    point = dense.prior_draw(np.random.default_rng(rows))
    point["Q_free"] = np.tanh(point.get("Q_free", []))
    for name in dense.names:
        point[name] *= np.exp(-(1 + point["h_mean"][:, None]) / 2)
    point["h"] -= 1 + point["h_mean"][:, None]
    point["h_mean"][:] = -1
    simulator = simulator_for(gv.GPVAR(data, lags, gp="paper", grid=GRID), dense, point)

    assert path_error(simulator, dense, point, periods=3).mean() < 2e-3
    x = 1.1 * dense.x[:5]
    variance = functions_of(simulator).predictive_variance(x, np.zeros(5, int))
    np.testing.assert_allclose(variance, dense.function_moments(point, x)[1], atol=1e-7)


def test_paths_match_float64_on_the_us_data_unless_kappa_is_wrong(us_fit):
    model, point = us_fit.model, posterior_point(us_fit, 0, -1)
    dense = Dense(model.data, model.lags, gv.Grid(n_kappa=32, n_xi=2))
    # Keep the draw's kappas, with the smaller reference grid's largest xi: a function ignores xi.
    simulator = simulator_for(model, dense, point)
    for name in ("grid_own", "grid_other"):
        point[name] = point[name] // 32 * 2 + 1
    assert path_error(simulator, dense, point, periods=4).mean() < 1e-3
    functions_of(simulator).arrays.kappa[:] *= 1.02
    assert path_error(simulator, dense, point, periods=4).mean() > 1e-3


def one_step_pits(dense, point, draws):
    """Each structural equation's exact predictive distribution, at standardised ``draws``."""
    [mean], [variance] = dense.function_moments(point, dense.window(dense.T)[None])
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    centre = point["h_mean"] + point["rho"] * (point["h"][:, -1] - point["h_mean"])
    sd = np.exp((centre + np.sqrt(point["sigma2"]) * nodes[:, None]) / 2)
    structural = dense.residual(point, draws.T).T[:, None]
    return (
        weights @ stats.norm.cdf(structural, sd * mean, sd * np.sqrt(1 + variance)) / sum(weights)
    )


@pytest.mark.parametrize("broken", [False, True], ids=["right", "broken"])
def test_one_step_forecasts_follow_the_exact_density(model, fit, data, dense, monkeypatch, broken):
    if broken:
        monkeypatch.setattr(LagFunctions, "predictive_variance", lambda *_: 0.0)
    draw = int(fit.idata.posterior["kappa"][0].sum(("endogenous", "kernel")).values.argmax())
    single = model.attach(fit.idata.isel(chain=[0], draw=[draw], missing_dims="ignore"))
    forecast = single.forecast(1, samples=60_000, random_seed=1, progressbar=False)
    draws = (forecast.draws.values[:, 0] - data.mean().values) / data.std().values

    pits = np.asarray_chkfinite(one_step_pits(dense, posterior_point(fit, 0, draw), draws))
    spread = stats.norm.ppf(pits).var(axis=0)
    right = stats.kstest(pits, "uniform").pvalue.min() > 1e-3 and np.abs(spread - 1).max() < 0.02
    assert right != broken
    np.testing.assert_allclose(np.corrcoef(pits.T), np.eye(dense.M), atol=0.025)
