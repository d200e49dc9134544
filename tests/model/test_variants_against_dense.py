"""Each variant's density, simulator and leave-one-out likelihood, against the dense ones."""

import numpy as np
import pytest
from scipy import stats

import gpvar_pymc as gv
from gpvar_pymc.simulate.simulator import Simulator
from tests.helpers.dense import from_pymc, to_pymc
from tests.helpers.dense_variants import AHEAD, DATA, VARIANTS, Variant

pytestmark = [pytest.mark.pymc5, pytest.mark.usefixtures("interpreted")]


@pytest.fixture(scope="module", params=VARIANTS)
def variant(request):
    return Variant(request.param)


@pytest.fixture(scope="module")
def fit(variant, short_fit):
    return short_fit(variant.model(), draws=4, tune=12)


@pytest.fixture
def point(fit):
    free = fit.model.pymc_model.free_RVs
    return {rv.name: fit.idata.posterior[rv.name].values[0, -1] for rv in free}


def test_the_joint_logp(variant, fit, point, rng):
    model = fit.model.pymc_model
    logp = model.compile_logp(jacobian=False)
    for values in (point, variant.prior_draw(rng)):
        assert logp(to_pymc(model, values)) == pytest.approx(variant.logp(values), abs=1e-3)


def test_the_simulators_moments_at_every_step(variant, fit, point, rng):
    simulator = Simulator.for_forecasts(fit._draws, AHEAD, None, None)
    paths, x = simulator.start(rng, np.full(5, 3)), np.tile(variant.x[-1], (5, 1, 1))
    for date in variant.T + np.arange(AHEAD):
        means, sd = simulator.next_moments(rng, paths)
        h, trend = paths.h[:, 0].T, np.transpose(paths.states.get("trend", 0.0))
        volatility, dates = np.exp(h / 2), np.full(5, date)
        mean, variance = variant.functions(point, x, dates)
        expected = variant.parametric(point, x, dates) + volatility * (mean + trend)
        np.testing.assert_allclose(means[:, 0].T, expected, atol=2e-3)
        np.testing.assert_allclose(sd.T, volatility * np.sqrt(1 + variance), rtol=1e-5)

        shocks = sd * rng.standard_normal(sd.shape)
        y = simulator.apply_shocks(paths, means, shocks)[:, 0]
        np.testing.assert_allclose(y @ variant.structural(point).T, means[:, 0] + shocks, atol=1e-9)
        x = np.concatenate([y[:, :, None], x[:, :, :-1]], axis=2)


def test_one_step_responses(variant, fit, point):
    """The dense ones need only the mean of the next date's volatility, which is known."""
    after, last = 12, fit.model.attach(fit.idata.isel(draw=[-1], missing_dims="ignore"))
    options = {"horizon": 1, "samples": 1, "paths": 4000, "random_seed": 1, "progressbar": False}
    found = last.girf("A", -2, histories=DATA.index[2 + after], **options).draws[0, 0, 0, 1]

    impact, x = np.linalg.inv(variant.structural(point)), np.tile(variant.x[after + 1], (2, 1, 1))
    x[1, :, 0] -= 2 * impact[:, 0]
    h, spread = variant.h(point)[:, after], point.get("sigma2", 0)
    h_mean = point.get("h_mean", 0)
    volatility = np.exp((h_mean + point.get("rho", 0) * (h - h_mean)) / 2 + spread / 8)
    dates = np.full(2, after + 1)
    gaps = np.diff(variant.parametric(point, x, dates))[:, 0]
    gaps += volatility * np.diff(variant.functions(point, x, dates)[0])[:, 0]
    np.testing.assert_allclose(found / variant.unit, impact @ gaps, atol=0.02)


def test_leave_one_out_densities(variant, fit, point):
    found, z = fit.log_likelihood(), variant.z(point)
    assert found.dims == ("chain", "draw", "endogenous", "included")
    for j, t in [(0, 0), (1, 5), (2, 15)]:
        covariance, rest = variant.marginal(point, j), np.arange(z.shape[1]) != t
        weights = np.linalg.solve(covariance[rest][:, rest], covariance[rest, t])
        sd = np.sqrt(covariance[t, t] - weights @ covariance[rest, t])
        expected = stats.norm.logpdf(z[j, t], weights @ z[j, rest], sd)
        expected -= variant.h(point)[j, variant.used][t] / 2 + np.log(variant.unit[j])
        assert float(found[0, -1, j, t]) == pytest.approx(expected, abs=1e-6)


def test_the_components_add_up(variant, fit, point):
    parts = fit.components(standardized=True).isel(chain=0, draw=-1)
    errors = variant.z(point) - sum(variant.scaled(point, name) for name in variant.kernels)
    found = (variant.y - parts["fitted"]) / parts["volatility"]
    np.testing.assert_allclose(found[:, variant.used], errors, atol=1e-9)
    terms = parts.drop_vars(["fitted", "volatility"])
    contemporaneous = variant.y - variant.structural(point) @ variant.y
    np.testing.assert_allclose(sum(terms.values()) + contemporaneous, parts["fitted"], atol=1e-9)


def test_step_1_regresses_on_what_the_coefficients_multiply(rng):
    """Its Gram matrices must not depend on the coefficients that it is about to draw."""
    variant = Variant("rich")
    model, point, other = variant.model().pymc_model, *(variant.prior_draw(rng) for _ in range(2))
    other = point | {name: other[name] for name in ("Q_free", "B_free", "exog", "intercept")}
    step = gv.sweep(model).methods[0]

    def grams(x):
        return step._grams(to_pymc(model, x), x["Q_free"], np.arange(variant.M))

    np.testing.assert_allclose(grams(point), grams(other), atol=1e-8)
    step.structure.sample.prior_forecast = 0.0
    assert not np.allclose(grams(point), grams(other))


def test_nuts_sees_the_collapsed_density_with_h_or_its_innovations_held(rng):
    variant = Variant("custom")
    model, point = variant.model().pymc_model, variant.prior_draw(rng)
    [step] = (step for step in gv.sweep(model).methods if step.name == "gpvar_nuts")
    step.set_rng(rng)
    step.stop_tuning()
    start, _ = step.step(to_pymc(model, point))
    point, keys = from_pymc(model, start), [value.name for value in step.centred.values]
    assert keys == ["slope", "Q_free", "sigma2_log__"]

    for sampler in (step.centred, step.non_centred):
        sizes = {value.name: start[value.name].size for value in sampler.values}

        def dense(flat, sampler=sampler, sizes=sizes):
            pieces = dict(
                zip(sizes, np.split(flat, np.cumsum(list(sizes.values()))[:-1]), strict=True)
            )
            moved = from_pymc(model, start | pieces)
            jacobian = np.log(moved["sigma2"]).sum()
            if sampler is step.non_centred:
                stretch, h_mean = np.sqrt(moved["sigma2"] / point["sigma2"]), point["h_mean"]
                moved["h"] = h_mean[:, None] + stretch[:, None] * (point["h"] - h_mean[:, None])
                jacobian += variant.T * np.log(stretch).sum()
            return variant.logp(moved, collapsed=True) + jacobian

        sampler.function.set_extra_values(start)
        here = np.concatenate([start[key].ravel() for key in sizes])
        move = 0.3 * rng.standard_normal(len(here))
        (height, gradient), (other, _) = sampler.function(here), sampler.function(here + move)
        assert other - height == pytest.approx(dense(here + move) - dense(here), abs=1e-6)
        # A shorter step would magnify the dense density's rounding, which can reach 1e-8.
        slope = (dense(here + 1e-3 * move) - dense(here - 1e-3 * move)) / 2e-3
        assert gradient @ move == pytest.approx(slope, rel=1e-4)
