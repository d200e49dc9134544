"""Models in levels against dense ones: the density, the simulator, and Geweke's test."""

import numpy as np
import pytest
from scipy import special, stats

import gpvar_pymc as gv
from gpvar_pymc.numerics.shrinkage.minnesota import ar_residual_sd
from gpvar_pymc.numerics.shrinkage.regression import MarginalRegression
from gpvar_pymc.simulate.simulator import Simulator
from tests.helpers.dense import to_pymc
from tests.helpers.dense_levels import IN_LEVELS
from tests.helpers.dense_variants import AHEAD
from tests.helpers.variant_drift import largest_drift

pytestmark = pytest.mark.usefixtures("interpreted")

LIMIT = 4.2


@pytest.mark.slow
@pytest.mark.parametrize("name", IN_LEVELS)
def test_the_density_and_the_simulator(name, short_fit, rng):
    variant = IN_LEVELS[name](name)
    fit = short_fit(variant.model(), draws=4, tune=8, thin=1)
    model = fit.model.pymc_model
    point = {rv.name: fit.idata.posterior[rv.name].values[0, -1] for rv in model.free_RVs}
    logp = model.compile_logp(jacobian=False)
    for values in (point, variant.prior_draw(rng)):
        assert logp(to_pymc(model, values)) == pytest.approx(variant.logp(values), abs=1e-3)

    simulator = Simulator.for_forecasts(fit._draws, AHEAD, None, None)
    paths, x = simulator.start(rng, np.full(5, 3)), np.tile(variant.x[-1], (5, 1, 1))
    for date in variant.T + np.arange(AHEAD):
        means, sd = simulator.next_moments(rng, paths)
        h, trend = paths.h[:, 0].T, np.transpose(paths.states.get("trend", 0.0))
        volatility, dates = np.exp(h / 2), np.full(5, date)
        mean, variance = variant.functions(point, x, dates)
        expected = variant.parametric(point, x, dates, *[h] * ("sparse" in name))
        expected += volatility * (mean + trend)
        np.testing.assert_allclose(means[:, 0].T, expected, atol=2e-3 if variant.kernels else 1e-9)
        if variant.kernels:
            np.testing.assert_allclose(sd.T, volatility * np.sqrt(1 + variance), rtol=1e-5)
        y = simulator.apply_shocks(paths, means, sd * rng.standard_normal(sd.shape))[:, 0]
        x = np.concatenate([y[:, :, None], x[:, :, :-1]], axis=2)

    fitted = fit.components(standardized=True)["fitted"].values[0, -1]
    errors = variant.z(point) - sum(variant.scaled(point, each) for each in variant.kernels)
    found = (variant.y - fitted) * np.exp(-variant.h(point) / 2)
    np.testing.assert_allclose(found[:, variant.used], errors, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["rich", "sparse, no bounds"])
def test_the_sweep_leaves_the_joint_distribution_unchanged(name):
    drift, statistic = largest_drift(IN_LEVELS[name](name), 300)
    assert drift < LIMIT, statistic


@pytest.mark.slow
@pytest.mark.parametrize("faulty", [False, True])
def test_each_equations_tightness_has_its_posterior_by_quadrature(
    faulty, trending, short_fit, monkeypatch
):
    """The joint distribution's few dates say too little of it to tell the equations apart."""
    if faulty:
        correct = MarginalRegression.log_likelihood
        monkeypatch.setattr(MarginalRegression, "log_likelihood", lambda *x: correct(*x)[::-1])
    data, fixed = trending[["gdp", "spending"]], {"Q": 0, "h_mean": -1, "start_tightness": 1}
    model = gv.GPVAR(data, 1, gp=False, levels=True, volatility="constant", priors=fixed)
    draws = np.log(short_fit(model, 2000, tune=100, thin=1).idata.posterior["sum_tightness"][0])

    z = ((data - data.iloc[0]) / data.diff().std()).to_numpy()
    levels, grid, gaps = z[:-1] / z.std(axis=0), np.linspace(-16, 12, 57), []
    for change, scale, found in zip(
        np.diff(z.T), ar_residual_sd(model._panel), draws.T, strict=True
    ):
        noise = np.exp(-1) * np.eye(len(change))
        laws = (
            stats.multivariate_normal(cov=noise + scale**2 * (1 + x * levels @ levels.T))
            for x in np.exp(grid)
        )
        prior = stats.norm(np.log(0.05), 3).logpdf(grid)
        weights = special.softmax(prior + [law.logpdf(change) for law in laws])
        mean = weights @ grid
        gaps.append(abs(found.values.mean() - mean) / np.sqrt(weights @ (grid - mean) ** 2))
    assert min(gaps) > 0.6 if faulty else max(gaps) < 0.2
