"""Draws attach if the simulator can follow their model, and are refused if it cannot."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from pymc.model.fgraph import clone_model

import gpvar_pymc as gv
from gpvar_pymc.model.compat import group
from gpvar_pymc.model.graph import parameters
from tests.conftest import GRID
from tests.helpers.dense import simulated_data

pytestmark = pytest.mark.usefixtures("interpreted")

DATA, DATES = simulated_data(16, 2), 15
QUIET = {"random_seed": 1, "progressbar": False}
FAMILIES = {"sparse": {}, "paper": {"grid": GRID}}
PATH = np.linspace(-1, -3, DATES) + np.array([[0.0], [1.0]])


def sampled(model, draws=4, tune=0, **options):
    options |= {"chains": 1, "compute_convergence_checks": False}
    return pm.sample(draws, tune=tune, model=model, **QUIET, **options)


def by_nuts(model):
    return sampled(model, step=pm.NUTS(model=model, max_treedepth=2, step_scale=0.05))


def linear(**options):
    return gv.GPVAR(DATA, 1, gp=False, priors={"Q": pm.Normal.dist()}, **options)


def with_leverage(model):
    with model:
        errors, h = model["series"] - parameters(model["y"])[0], model["h"]
        pm.Potential("leverage", -pt.sum(errors[:, :-1] * (h[:, 1:] - h[:, :-1])))
    return model


def first_variance(fit):
    """Of A's next value under the last draw, in standardised units."""
    one = fit.model.attach(fit.idata.isel(draw=[-1], missing_dims="ignore"))
    paths = one.forecast(1, samples=20_000, **QUIET).draws.sel(variable="A")
    return float(paths.var()) / DATA["A"].var(), group(one.idata, "posterior").isel(endogenous=0)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_fixed_rho_gives_the_forecasts_of_a_model_declared_with_it(family, tmp_path):
    model, rho = gv.GPVAR(DATA, 1, **FAMILIES[family]), np.array([0.2, -0.5])
    fit = model.attach(sampled(pm.do(model.pymc_model, {"rho": rho})))
    declared = gv.GPVAR(DATA, 1, priors={"rho": rho}, **FAMILIES[family])
    expected = declared.attach(sampled(declared.pymc_model)).forecast(3, **QUIET).draws
    for found in (fit, gv.load(fit.save(tmp_path / "fit.nc"))):
        xr.testing.assert_allclose(found.forecast(3, **QUIET).draws, expected)


@pytest.mark.slow
@pytest.mark.parametrize("state", [{}, {"h_mean": 1.0, "rho": 0.5, "sigma2": 0.2}])
def test_a_fixed_h_is_held_unless_its_state_equation_is_fixed_too(state, tmp_path):
    model, fixed = linear(), {name: np.full(2, value) for name, value in state.items()}
    fit = model.attach(sampled(pm.do(model.pymc_model, {"h": PATH, **fixed}), 8))
    expected = np.exp(1 + 0.5 * (-3 - 1) + 0.2 / 2 if state else -3)
    for found in (fit, gv.load(fit.save(tmp_path / "fit.nc"), model)):
        assert first_variance(found)[0] == pytest.approx(expected, rel=0.05)
    assert np.isfinite(fit.convergence()["r_hat"]).all()


@pytest.mark.slow
def test_an_observed_h_goes_on_by_the_state_equation_that_it_informs():
    model = linear()
    found, draw = first_variance(model.attach(sampled(pm.observe(model.pymc_model, {"h": PATH}))))
    h = draw["h_mean"] + draw["rho"] * (-3 - draw["h_mean"])
    assert found == pytest.approx(np.exp(h + draw["sigma2"] / 2).item(), rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "fixed"),
    [
        ("sparse", {"h": PATH}),
        ("sparse", {"nu": np.full(2, 6.0), "gamma": np.full(2, 0.5), "curve_share": 0.3}),
        ("sparse", {"Q": np.array([[0, 0], [0.3, 0]]), "slope": 0.4}),
        ("paper", {"h": PATH, "grid_own": np.array([3, 7])}),
    ],
)
def test_whatever_is_fixed_is_in_the_fit_and_in_its_file(family, fixed, tmp_path):
    def mean(lags):
        return {"B": pm.Normal("slope") * abs(lags["A", 1])}

    model = gv.GPVAR(DATA, 1, mean=mean, **FAMILIES[family])
    fit = model.attach(sampled(pm.do(model.pymc_model, fixed)))
    loaded = gv.load(fit.save(tmp_path / "fit.nc"), model)
    for name, value in fixed.items():
        assert (group(loaded.idata, "posterior")[name].values == value).all()
    xr.testing.assert_allclose(*(x.forecast(2, **QUIET).draws for x in (fit, loaded)))
    assert "Q" not in fixed or fit.summary("Q")["mean"].item() == 0.3


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_draws_with_a_formula_for_h_are_refused(family):
    model = gv.GPVAR(DATA, 1, **FAMILIES[family])
    trend = model.pymc_model["h_mean"][:, None] + np.linspace(0, 1, DATES)
    with pytest.raises(ValueError, match="other dynamics"):
        model.attach(sampled(pm.do(model.pymc_model, {"h": trend})))


@pytest.mark.pymc5
def test_draws_with_other_kernels_are_refused():
    def declared(kernel, ls):
        kernels = {"own": kernel(4, ls=np.tile(ls, 2))}
        return gv.GPVAR(DATA, 2, kernels=kernels, grid=gv.Grid(n_kappa=2, n_xi=2))

    cov = pm.gp.cov
    trace = sampled(declared(cov.ExpQuad, [1, 2]).pymc_model)
    declared(cov.ExpQuad, [1, 2]).attach(trace)
    for other in (declared(cov.Matern32, [1, 2]), declared(cov.ExpQuad, [2, 1])):
        with pytest.raises(ValueError, match="other kernels"):
            other.attach(trace)


@pytest.mark.slow
def test_leverage_under_nuts_is_refused_wherever_it_was_added():
    model = linear()
    copy = with_leverage(clone_model(model.pymc_model))
    trace = by_nuts(copy)
    with pytest.raises(ValueError, match="log density of these draws is not this model's"):
        model.attach(trace)
    with pytest.raises(ValueError, match="'leverage' depends on h and y"):
        model.attach(trace, pymc_model=copy)
    with_leverage(model.pymc_model)
    with pytest.raises(ValueError, match="'leverage' depends on h and y"):
        model.attach(trace)


@pytest.mark.slow
def test_nuts_attaches_with_the_declared_density_or_with_its_model(tmp_path):
    model = linear()
    with model.pymc_model as graph:
        pm.Potential("view", -(graph["h_mean"] ** 2).sum())
        pm.Normal("survey", graph["h"][0, -1], observed=1.0)
    model.attach(by_nuts(graph))
    model.attach(by_nuts(pm.do(graph, {"rho": np.zeros(2)})))
    with clone_model(graph) as copy:
        pm.Potential("another view", -(copy["rho"] ** 2).sum())
    trace = by_nuts(copy)
    with pytest.raises(ValueError, match=r"attach\(idata, pymc_model=that\)"):
        model.attach(trace)
    gv.load(model.attach(trace, pymc_model=copy).save(tmp_path / "fit.nc"), model)


@pytest.mark.slow
def test_a_sampler_that_records_no_density_needs_its_model():
    model = linear(volatility="constant")
    trace = sampled(model.pymc_model, step=pm.Metropolis(model=model.pymc_model))
    with pytest.raises(ValueError, match="did not record the log density"):
        model.attach(trace)
    model.attach(trace, pymc_model=model.pymc_model)


@pytest.mark.slow
def test_the_sweeps_draws_under_other_priors_attach():
    model = linear()
    with clone_model(model.pymc_model) as copy:
        pm.Potential("view", -(copy["h_mean"] ** 2).sum())
    tied = pm.do(copy, {"sigma2": 1 - copy["rho"] ** 2})
    assert np.isfinite(model.attach(sampled(tied)).forecast(2, **QUIET).draws).all()


def test_a_potential_on_the_errors_is_refused_before_the_fit(monkeypatch):
    monkeypatch.delattr(pm, "sample")
    model = linear(volatility="constant")
    with model.pymc_model as graph:
        errors = graph["series"] - parameters(graph["y"])[0]
        pm.Potential("serial", 0.1 * pt.sum(errors[:, 1:] * errors[:, :-1]))
    with pytest.raises(ValueError, match="'serial' depends on y"):
        model.fit()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("user_mean", lambda m: np.ones((2, DATES)), "user_mean fixed"),
        ("user_mean", lambda m: m["slope"] * np.ones((2, DATES)), "another user_mean"),
        ("f", lambda m: np.zeros((2, DATES)), "f fixed"),
        ("Q", lambda m: np.eye(2) / 2, "zero on and above its diagonal"),
        ("exog_values", lambda m: np.ones((1, DATES)), "exog_values differs"),
    ],
)
def test_other_interventions_that_forecasts_would_ignore(name, value, message):
    def mean(lags):
        return {"B": pm.Normal("slope") * abs(lags["A", 1])}

    model = gv.GPVAR(DATA, 1, grid=GRID, mean=mean, exog=np.sin(DATA["A"]).rename("x"))
    trace = sampled(pm.do(model.pymc_model, {name: value(model.pymc_model)}))
    with pytest.raises(ValueError, match=message):
        model.attach(trace)
