"""The density, the simulator and the likelihoods of the new options, against the dense ones."""

import numpy as np
import pymc as pm
import pytest
from scipy import integrate, stats

import gpvar_pymc as gv
from gpvar_pymc.numerics.volatility import student
from gpvar_pymc.simulate.simulator import Simulator
from gpvar_pymc.steps.volatility.engines import IndependentEngine
from tests.helpers import dense_sparse
from tests.helpers.broken_sparse import step_2
from tests.helpers.dense import from_pymc, to_pymc
from tests.helpers.dense_sparse import SPARSE, STUDENT
from tests.helpers.dense_variants import AHEAD

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("interpreted")]

QUIET = {"random_seed": 1, "progressbar": False}


@pytest.fixture(scope="module", params=[*SPARSE, *STUDENT])
def variant(request):
    return dense_sparse.variant(request.param)


@pytest.fixture(scope="module")
def fit(variant, short_fit):
    return short_fit(variant.model(), draws=4, tune=12)


@pytest.fixture
def point(fit):
    free = fit.model.pymc_model.free_RVs
    return {rv.name: fit.idata.posterior[rv.name].values[0, -1] for rv in free}


@pytest.mark.lowest
def test_the_joint_logp(variant, fit, point, rng):
    model = fit.model.pymc_model
    logp = model.compile_logp(jacobian=False)
    for values in (point, variant.prior_draw(rng), variant.prior_draw(rng)):
        assert logp(to_pymc(model, values)) == pytest.approx(variant.logp(values), abs=1e-3)


def test_the_simulators_means_and_errors(variant, fit, point, rng):
    simulator, count = Simulator.for_forecasts(fit._draws, AHEAD, None, None), 500
    paths, x = simulator.start(rng, np.full(count, 3)), np.tile(variant.x[-1], (count, 1, 1))
    chances, innovations = [], []
    if variant.responsive:
        last_own = np.array([point["h"][j, -1] - variant.h_law(point, j)[0][-1] for j in range(3)])
    for date in variant.T + np.arange(AHEAD):
        means, sd = simulator.next_moments(rng, paths)
        h, trend = paths.h[:, 0].T, np.transpose(paths.states.get("trend", 0.0))
        volatility, dates = np.exp(h / 2), np.full(count, date)
        mean, variance = variant.functions(point, x, dates)
        given = [h, np.transpose(paths.states.get("intercept_drift"))] * (variant.name in SPARSE)
        if variant.responsive:
            offset = paths.states["h_factor"] + variant.signals(x) @ point["h_slopes"].T
            own = h.T - offset - point.get("h_mean", 0)
            innovations += [*((own - point["rho"] * last_own) / np.sqrt(point["sigma2"])).ravel()]
            last_own = own
        expected = variant.parametric(point, x, dates, *given) + volatility * (mean + trend)
        np.testing.assert_allclose(means[:, 0].T, expected, atol=2e-3 if variant.kernels else 1e-9)
        scale = np.sqrt(variant.variance(h, x)) if given else volatility
        omega = (sd.T / scale) ** 2 - variance
        if "nu" in point:
            chances.append(dense_sparse.omega_law(point, count).cdf(omega))
        else:
            np.testing.assert_allclose(omega, 1)
        y = simulator.apply_shocks(paths, means, sd * rng.standard_normal(sd.shape))[:, 0]
        x = np.concatenate([y[:, :, None], x[:, :, :-1]], axis=2)
    assert not chances or stats.kstest(np.ravel(chances), "uniform").pvalue > 1e-3
    assert not innovations or stats.kstest(innovations, "norm").pvalue > 1e-3


def test_leave_one_out_densities_have_omega_integrated_out(variant, fit, point):
    found, z = fit.log_likelihood(), variant.z(point)
    for j, t in [(0, 0), (1, 5), (2, 15)]:
        covariance, rest = variant.marginal(point, j), np.arange(z.shape[1]) != t
        weights = np.linalg.solve(covariance[rest][:, rest], covariance[rest, t])
        gap = z[j, t] - weights @ z[j, rest]
        errors = stats.t(point["nu"][j]) if "nu" in point else stats.norm()
        density = errors.pdf(gap)
        if variant.kernels:
            spread = covariance[t, t] - variant.omega(point)[j, t] - weights @ covariance[rest, t]
            f = stats.norm(gap, np.sqrt(spread))
            density = integrate.quad(
                lambda x, e=errors, f=f: e.pdf(x) * f.pdf(x), *f.interval(1 - 1e-12)
            )[0]
        expected = np.log(density) - variant.log_variance(point)[j, variant.used][t] / 2
        expected -= np.log(variant.unit[j])
        assert float(found[0, -1, j, t]) == pytest.approx(expected, abs=1e-4)


def test_the_components_add_up_and_volatility_is_an_sd(variant, fit, point):
    parts = fit.components(standardized=True).isel(chain=0, draw=-1)
    scale = np.exp(variant.log_variance(point) / 2)
    errors = variant.z(point) - sum(variant.scaled(point, name) for name in variant.kernels)
    found = (variant.y - parts["fitted"]) / scale
    np.testing.assert_allclose(found[:, variant.used], errors, atol=1e-9)
    terms = sum(parts.drop_vars(["fitted", "volatility"]).values())
    contemporaneous = variant.y - variant.structural(point) @ variant.y
    np.testing.assert_allclose(terms + contemporaneous, parts["fitted"], atol=1e-9)
    sd = stats.t.std(point["nu"])[:, None] if "nu" in point else 1
    np.testing.assert_allclose(parts["volatility"], scale * sd)

    impact = fit.girf("A", scale="structural", horizon=0, samples=4, **QUIET).draws[-1, 0, :, 0, 0]
    np.testing.assert_allclose(impact, (scale * sd)[0, variant.used] * variant.unit[0], rtol=1e-5)


def test_pymcs_own_tools(variant, fit, point):
    with fit.model.pymc_model as model:
        y = pm.sample_posterior_predictive(fit.idata, **QUIET).posterior_predictive["y"].values[0]
        prior = pm.sample_prior_predictive(3, random_seed=1).prior_predictive["y"]
    fitted = fit.components(standardized=True)["fitted"].values[0]
    posterior = fit.idata.posterior
    h = posterior["h"].values[0]
    variance = variant.variance(h, variant.x[:-1]) if variant.name in SPARSE else np.exp(h)
    sd = np.sqrt(variance * (posterior["omega"].values[0] if "nu" in point else 1))
    y = (y - variant.centre[:, None]) / variant.unit[:, None]
    errors = (y - fitted[..., variant.used]) / sd[..., variant.used]
    assert stats.kstest(errors.ravel(), "norm").pvalue > 1e-3
    assert np.isfinite(prior).all()
    assert "h -> y" in pm.model_to_graphviz(model).source


def test_the_dense_models_meet_every_bound():
    """Otherwise the comparisons here would say nothing of the bounds."""
    variant = dense_sparse.variant("sparse")
    x, bounds = variant.x[:-1][variant.used], variant.bounds
    assert abs(bounds.lags(x) - x).max() > 0.5
    assert abs(bounds.lags(variant.x[-1:]) - variant.x[-1]).max() > 0.5
    assert abs(bounds.y - variant.y[:, variant.used]).max() > 0.5
    assert variant.terms._fade(len(variant.terms.prior) - 1, bounds.lags(variant.x)).min() < 0.5


def test_prior_draws_of_the_new_distributions(rng):
    variant = dense_sparse.variant("sparse")
    model = variant.model().pymc_model
    terms, nu = pm.draw([model["curve_term"], model["nu"]], 1500, random_seed=1)
    assert stats.kstest(nu.ravel(), stats.gamma(2, loc=4, scale=5).cdf).pvalue > 1e-3
    expected = [variant.prior_draw(rng)["curve_term"] for _ in range(200)]
    for count in (np.count_nonzero, lambda x: len(np.unique(x)), lambda x: (x == 1).sum()):
        assert stats.ttest_ind(*([*map(count, x)] for x in (terms, expected))).pvalue > 1e-3


def test_the_gradient_passes_through_the_curves(rng):
    variant = dense_sparse.variant("sparse")
    model, point = variant.model().pymc_model, variant.prior_draw(rng)
    gradient = model.compile_dlogp([model["curve_weights"]])(to_pymc(model, point))
    move = rng.standard_normal(point["curve_weights"].shape)
    up, down = (
        variant.logp(point | {"curve_weights": point["curve_weights"] + step * move})
        for step in (1e-5, -1e-5)
    )
    assert gradient @ move.ravel() == pytest.approx((up - down) / 2e-5, rel=1e-5)


@pytest.mark.parametrize("name", ["sparse", "sparse, no bounds"])
def test_step_2_draws_omega_given_its_new_h_and_nu(name, rng, monkeypatch):
    variant = dense_sparse.variant(name)
    model = variant.model().pymc_model
    step, start = step_2(gv.sweep(model)), variant.prior_draw(rng)
    if not variant.bounded:
        start["grid_gamma"][:] = [0, 2, 4]
    step.set_rng(rng)
    monkeypatch.setattr(student, "draw_variances", lambda _, z, __, nu: nu[:, None] + z * z)
    end = from_pymc(model, step.step(to_pymc(model, start))[0])
    assert not np.isclose(end["nu"], start["nu"]).any()
    expected = end["nu"][:, None] + variant.z(end) ** 2
    np.testing.assert_allclose(end["omega"][:, variant.used], expected)


@pytest.mark.parametrize(
    ("name", "order"),
    [
        ("sparse", "sparse_mean drift offset volatility slow_equations state_equation"),
        ("student, linear", "coefficients volatility student"),
        ("sparse, custom", "sparse_mean volatility nuts slow_equations state_equation"),
        ("student, constant", "coefficients constant_volatility marginal_process grid_point"),
    ],
)
@pytest.mark.pymc5
def test_a_plain_sample_runs_the_collapsed_order(name, order):
    model = dense_sparse.variant(name).model()
    with model.pymc_model:
        sweep = gv.sweep()
        steps = sweep.methods
        options = {"tune": 2, "chains": 1, "compute_convergence_checks": False, **QUIET}
        plain, ours = pm.sample(3, **options), pm.sample(3, step=gv.sweep(), **options)
    assert " ".join(step.name.removeprefix("gpvar_") for step in steps).startswith(order)
    assert "constant" in name or isinstance(step_2(sweep).engine, IndependentEngine)
    np.testing.assert_array_equal(plain.posterior["h"], ours.posterior["h"])
    assert np.isfinite(model.attach(plain).forecast(2, **QUIET).draws).all()
