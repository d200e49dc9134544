"""What a user adds to or changes in the PyMC model is never silently ignored."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats
from scipy.special import softmax

import gpvar_pymc as gv
from gpvar_pymc.model.structure import Structure

pytestmark = [pytest.mark.pymc5, pytest.mark.usefixtures("interpreted")]

QUICK = {"chains": 1, "progressbar": False, "compute_convergence_checks": False, "random_seed": 3}


@pytest.mark.slow
def test_a_potential_on_a_parameter_is_not_ignored(new_model):
    with new_model().pymc_model as model:
        pm.Potential("tight", -0.5 * (((model["sigma2"] - 0.5) / 0.01) ** 2).sum())
        owners = [
            s.name for s in gv.sweep().methods if model.rvs_to_values[model["sigma2"]] in s.vars
        ]
        assert owners == ["gpvar_nuts"]
        trace = pm.sample(100, tune=100, **QUICK)
    np.testing.assert_allclose(trace.posterior["sigma2"].mean(("chain", "draw")), 0.5, atol=0.02)


def test_a_term_that_the_sweep_would_ignore_is_refused(new_model):
    with new_model().pymc_model as model:
        pm.Normal("survey", model["h"][0, 0], observed=1.0)
        with pytest.raises(ValueError, match="cannot update 'h': survey depends on it"):
            gv.sweep()


def test_fixed_parameters_stay_fixed(model):
    fixed = {"h_mean": np.full(3, -3.0), "grid_other": np.array([1, 2, 3])}
    with pm.do(model.pymc_model, fixed):
        assert len([step for step in gv.sweep().methods if step.vars]) == 7
        posterior = pm.sample(30, tune=30, **QUICK).posterior
    assert (posterior["xi"].sel(kernel="other").std("draw") < 1e-12).all()
    # The data wants h near -1, which so low a mean allows only if h is very persistent.
    assert posterior["rho"].mean() > 0.8


@pytest.mark.slow
@pytest.mark.parametrize(("name", "anchored"), [("Q", True), ("B", False), ("B_free", True)])
def test_fixing_a_matrix_takes_its_free_elements_out_of_the_regression(data, name, anchored):
    model = gv.GPVAR(data, 1, gp=False).pymc_model
    with pm.do(model, {name: np.zeros((3, 3) if name == "Q" else (3, 3, 1))}):
        step = gv.sweep().methods[0]
    drawn = {value.name for value in step.vars} & {"Q_free", "B_free"}
    assert drawn == ({"B_free"} if name == "Q" else {"Q_free"})
    assert isinstance(step.structure.sample.prior_forecast, np.ndarray) == anchored


def with_mean(data, **options):
    def mean(lags):
        return {"B": pm.Normal("slope") * lags["A", 1] ** 2}

    return gv.GPVAR(data, 1, mean=mean, errors="student", **options).pymc_model


@pytest.mark.parametrize(
    ("gp", "target", "source", "formula"),
    [
        *((gp, "user_mean", "h", lambda x: 2 * x) for gp in ("sparse", "paper", False)),
        ("paper", "user_mean", "f", lambda x: 2 * x),
        ("paper", "user_mean", "omega", pm.math.log),
        ("paper", "f", "g", lambda x: 2 * x),
        ("sparse", "intercept", "h", lambda x: x[:, -1]),
        ("sparse", "gamma", "h", lambda x: pm.math.sigmoid(x[:, 0])),
        ("sparse", "user_mean", "curve_weights", lambda x: x.sum() * np.ones((3, 19))),
    ],
)
def test_a_formula_of_a_variable_that_only_the_sweep_can_draw_is_refused(
    data, gp, target, source, formula
):
    model = with_mean(data, gp=gp)
    with pytest.raises(ValueError, match=f"cannot update '{source}': {target} depends on it"):
        gv.sweep(pm.do(model, {target: formula(model[source])}))


@pytest.mark.filterwarnings("ignore:Intervention expression references")
def test_a_variable_cannot_be_made_a_function_of_itself(data):
    model = with_mean(data, gp=False, volatility="constant")
    with pytest.raises(ValueError, match="makes h a function of itself"):
        gv.sweep(pm.do(model, {"h": 2 * model["h"]}))


@pytest.mark.parametrize(
    ("options", "target", "source", "formula"),
    [
        ({"gp": "paper"}, "sigma2", "rho", lambda x: 1 - x**2),
        ({"gp": "sparse"}, "intercept", "Q_free", lambda x: 2 * x),
        ({"gp": "sparse"}, "cross_tightness", "own_tightness", lambda x: x / 2),
        ({"gp": False}, "Q", "Q_free", lambda x: np.tri(3, k=-1) * x**2),
        ({"volatility": "constant"}, "h", "h_mean", lambda x: x[:, None] * np.ones((3, 19)) / 2),
    ],
)
def test_a_parameter_in_a_formula_of_the_users_is_not_the_sweeps(
    data, options, target, source, formula
):
    def ours(model):
        structure = Structure(model)
        found = [*structure.updated_state.values(), *structure.coefficients.tightness]
        found += [structure.coefficients.q_free] if structure.coefficients.updates_q else []
        return {rv.name for rv in found}

    model = with_mean(data, **options)
    assert source in ours(model)
    assert source not in ours(pm.do(model, {target: formula(model[source])}))


@pytest.mark.parametrize(("gp", "name"), [(False, "lagged"), ("sparse", "anchor")])
def test_regressors_that_no_longer_match_are_refused(data, gp, name):
    model = gv.GPVAR(data, 1, gp=gp).pymc_model
    with pytest.raises(ValueError, match=f"cannot run with {name} changed"):
        gv.sweep(pm.do(model, {name: 2 * model[name].get_value()}))


def test_a_tightness_in_a_users_prior_is_not_the_sweeps(data):
    def prior(name, dims):
        return pm.Normal(name, pm.modelcontext(None)["own_tightness"], 0.1, dims=dims)

    model = gv.GPVAR(data, 1, gp=False, intercept=True, priors={"intercept": prior}).pymc_model
    assert [rv.name for rv in Structure(model).coefficients.tightness] == ["cross_tightness"]


@pytest.mark.slow
def test_a_coefficient_that_also_sets_the_variance_has_its_posterior(data, short_fit):
    """With all else fixed, the posterior of one intercept is found by quadrature."""

    def h_mean(name, dims):
        return 3 * pm.modelcontext(None)["intercept"] - 1

    options = {"gp": False, "volatility": "constant", "intercept": True}
    priors = {"h_mean": h_mean, "own_tightness": 1e-12}
    model = gv.GPVAR(data[["A"]], 1, priors=priors, **options)
    posterior = short_fit(model, 1200, tune=200).idata.posterior
    y = ((data["A"] - data["A"].mean()) / data["A"].std()).to_numpy()
    errors, c = y[1:] - float(posterior["B"].mean()) * y[:-1], np.linspace(-2, 2, 2001)
    density = stats.norm.logpdf(errors[:, None], c, np.exp((3 * c - 1) / 2)).sum(axis=0)
    weights = softmax(density + stats.norm.logpdf(c))
    mean = weights @ c
    assert float(posterior["intercept"].mean()) == pytest.approx(mean, abs=0.02)
    assert float(posterior["intercept"].var()) == pytest.approx(weights @ (c - mean) ** 2, rel=0.25)
