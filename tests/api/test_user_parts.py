"""The user's priors, mean and steps reach the posterior and the simulator."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy.special import expit, softmax

import gpvar_pymc as gv
from gpvar_pymc.model.ops.recursions import stationary_path
from tests.conftest import GRID, LAGS

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("interpreted")]

QUIET = {"random_seed": 1, "progressbar": False}
TARGETS = {
    "Q": -0.7,
    "h_mean": 1.5,
    "rho": 0.2,
    "sigma2": 0.8,
    "intercept": 2.0,
    "own_tightness": 3.0,
}


@pytest.mark.parametrize(
    "form",
    [
        lambda x: x,
        lambda x: pm.Normal.dist(x, 0.01),
        lambda x: pm.Uniform.dist(x - 0.03, x + 0.03),
        lambda x: lambda name, dims: x + pm.Normal(f"{name}_gap", 0, 0.01),
    ],
    ids=["fixed", "normal", "uniform", "function"],
)
def test_a_tight_prior_moves_the_posterior(data, short_fit, form):
    priors = {key: form(x) for key, x in TARGETS.items()}
    model = gv.GPVAR(data[["A", "B"]], 1, gp=False, linear="own", intercept=True, priors=priors)
    posterior = short_fit(model, 10, tune=40).idata.posterior
    for key, target in TARGETS.items():
        found = posterior["Q_free" if key == "Q" else key].mean(("chain", "draw"))
        np.testing.assert_allclose(found, target, atol=0.05, err_msg=key)


def test_a_prior_is_truncated_to_its_parameters_range_and_can_be_reused(data):
    priors = {"rho": pm.Normal.dist(1, 0.5), "sigma2": pm.Normal.dist(0, 1)}
    for _ in range(2):
        model = gv.GPVAR(data, 1, gp=False, priors=priors).pymc_model
        rho, sigma2 = pm.draw([model["rho"], model["sigma2"]], 100, random_seed=1)
        assert -1 < rho.min() < 0.3 < rho.max() < 1
        assert sigma2.mean() == pytest.approx(np.sqrt(2 / np.pi), abs=0.1)


def test_the_gradient_of_the_volatility_path(rng):
    values = [rng.standard_normal((2, 6)), np.array([0.9, -0.3])]
    pytensor.gradient.verify_grad(stationary_path, values, rng=rng)


def test_nuts_on_the_state_equation_finds_the_conjugate_steps_posterior(fit, new_model, short_fit):
    model, names = new_model(), ["h_mean", "rho", "sigma2"]
    with model.pymc_model as graph:
        pm.Potential("nothing", 1e-12 * sum(graph[name].sum() for name in names))
    with pytensor.config.change_flags(mode="NUMBA"):
        other = short_fit(model, 1000, tune=300, chains=2)
    assert "diverging" in other.idata.sample_stats
    first, second = fit.summary(names, round_to=6), other.summary(names, round_to=6)
    errors = np.hypot(first["mcse_mean"], second["mcse_mean"])
    assert (abs(first["mean"] - second["mean"]) < 4 * errors).all()


@pytest.fixture(scope="module")
def switching():
    """B follows A's second lag, but only where that is high."""
    y = np.random.default_rng(0).standard_normal((160, 2)) * [1, 0.3]
    y[2:, 1] += 1.5 * expit(4 * y[:-2, 0]) * y[:-2, 0]
    return pd.DataFrame(y, columns=["A", "B"])


def transition(lags, delay=2):
    x = lags["A", delay]
    return {"B": pm.Normal("slope", 0, 2) * pm.math.sigmoid(4 * x) * x}


def test_a_users_mean_is_estimated_and_simulated(switching, short_fit):
    small = gv.Grid(n_kappa=2, n_xi=1, xi_range=(0.01, 0.01))
    options = {"volatility": "constant", "intercept": True, "grid": small}
    fit = short_fit(gv.GPVAR(switching, 2, mean=transition, **options), 60, tune=60)
    sd = switching.std()
    assert fit.summary().loc["slope", "mean"] * sd["B"] / sd["A"] == pytest.approx(1.5, abs=0.12)

    history = int(switching["A"][2:].abs().idxmin())
    draws = fit.girf(
        "A", [2, -2], horizon=2, scale="unit", histories=history, samples=20, **QUIET
    ).draws
    up, down = draws.sel(variable="B", horizon=2).mean(("sample", "history"))
    assert up == pytest.approx(3, abs=0.3)
    assert abs(down) < 0.3


def test_a_users_step_samples_its_variable_from_the_collapsed_density(switching, short_fit):
    def mean(lags):
        return {"B": 1.4 * pt.maximum(lags["A", pm.DiscreteUniform("delay", 1, 3)], 0)}

    def gibbs(value, logp, rng):
        return 1 + rng.choice(3, p=softmax([logp(delay) for delay in (1, 2, 3)]))

    def metropolis(value, logp, rng):
        proposed = value + 0.3 * rng.standard_normal(value.shape)
        calls.append((logp(value), logp(-value)))
        return proposed if np.log(rng.random()) < logp(proposed) - logp(value) else value

    model, calls = gv.GPVAR(switching, 3, mean=mean, grid=gv.Grid(n_kappa=2)), []
    steps = [gv.Step("delay", gibbs), gv.Step("sigma2", metropolis)]
    names = [step.name for step in gv.sweep(model.pymc_model, steps=steps).methods]
    assert names[1:5] == ["gpvar_volatility", "gpvar_user", "gpvar_user", "gpvar_marginal_process"]
    assert all(np.isfinite(inside) and outside == -np.inf for inside, outside in calls)
    fit = short_fit(model, steps=steps)
    assert (fit.idata.posterior["delay"] == 2).all()
    assert np.isfinite(fit.forecast(3, **QUIET).draws).all()
    # Without a step of the user's, PyMC assigns one.
    assert "accept" in short_fit(model).idata.sample_stats


def test_a_pymc_step_goes_last_and_takes_its_variable_from_nuts(data, short_fit):
    model = gv.GPVAR(data, LAGS, mean=transition, grid=GRID)
    with model.pymc_model as graph:
        steps = [pm.Slice([graph["slope"]])]
        methods = gv.sweep(steps=steps).methods
    assert methods[-1] is steps[0]
    assert "gpvar_nuts" not in [step.name for step in methods]
    assert short_fit(model, steps=steps).idata.posterior["slope"].std() > 0


class Opaque(pytensor.graph.Op):
    itypes = otypes = (pt.dscalar,)

    def perform(self, node, inputs, outputs):
        outputs[0][0] = np.asarray(np.tanh(inputs[0]))


def test_a_term_without_a_gradient_is_slice_sampled_with_a_warning(data, short_fit):
    def mean(lags):
        return Opaque()(pm.Normal("slope")) * lags[:, 1]

    model = gv.GPVAR(data, 1, gp=False, mean=mean)
    with pytest.warns(UserWarning, match="slope will mix slowly"):
        fit = short_fit(model, 4, tune=0)
    assert fit.idata.posterior["slope"].std() > 0


def test_chains_with_nuts_do_not_depend_on_the_cores(data, short_fit):
    model = gv.GPVAR(data, LAGS, mean=transition, gp=False)
    one, two = (short_fit(model, 3, tune=5, chains=2, cores=n).idata.posterior for n in (1, 2))
    np.testing.assert_array_equal(one["slope"], two["slope"])


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([gv.Step("sigma", print)], "Did you mean 'sigma2'"),
        ([gv.Step("f", print)], "'f' cannot have a step of yours"),
        ([gv.Step("rho", lambda *_: 0.5)], r"shape \(3,\)"),
        ([print], "steps must be a list"),
    ],
)
def test_bad_steps(model, steps, message):
    with pytest.raises((TypeError, ValueError), match=message):
        gv.sweep(model.pymc_model, steps=steps)


def test_a_mean_that_is_not_finite_is_refused_before_sampling(data):
    def mean(lags):
        return pm.Normal("slope") * pt.log(lags[:, 1])

    with pytest.raises(ValueError, match="not finite"), np.errstate(invalid="ignore"):
        gv.GPVAR(data, 1, gp=False, mean=mean).fit()
