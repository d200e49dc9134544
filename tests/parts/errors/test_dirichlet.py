"""Dirichlet-process errors: the law itself, what it recovers, and its use with the rest."""

import pickle

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import gpvar_pymc as gv
from gpvar_pymc import cli
from gpvar_pymc.model.interface.error_check import check_errors
from gpvar_pymc.model.interface.errors import Errors
from gpvar_pymc.model.structure import Structure

pytestmark = pytest.mark.usefixtures("interpreted")

# A law with two modes and mean zero.
WEIGHTS, MEANS, SDS = np.array([0.75, 0.25]), np.array([0.7, -2.1]), np.array([0.4, 0.6])
SD = np.sqrt(WEIGHTS @ (MEANS**2 + SDS**2))


def declare(data, **options):
    return gv.GPVAR(data, 1, **{"errors": "dirichlet", "gp": False, **options})


def step_names(model):
    return [step.name for step in gv.sweep(model).methods]


@pytest.fixture(scope="module")
def small(data, short_fit):
    return short_fit(declare(data, gp="sparse"), 12)


@pytest.fixture(scope="module")
def bimodal(short_fit):
    rng, y = np.random.default_rng(0), np.zeros(500)
    for t, k in enumerate(rng.choice(2, len(y) - 1, p=WEIGHTS), start=1):
        y[t] = 0.5 * y[t - 1] + rng.normal(MEANS[k], SDS[k])
    model = declare(pd.DataFrame({"y": y}), volatility="constant", intercept=True)
    return y, short_fit(model, 300, tune=100, thin=1)


@pytest.mark.slow
def test_the_plot_shows_a_known_density(bimodal):
    [ax] = bimodal[1].plot_errors().axes
    x, found = ax.lines[0].get_data()
    true = SD * stats.norm.pdf(SD * x[:, None], MEANS, SDS) @ WEIGHTS
    assert np.trapezoid(abs(found - true), x) < 0.2
    assert np.trapezoid(abs(ax.lines[1].get_ydata() - true), x) > 0.7
    heights, edges, _ = ax.patches[0].get_data()
    masses = np.diff(stats.norm.cdf(SD * edges[:, None], MEANS, SDS) @ WEIGHTS)
    assert abs(heights * np.diff(edges) - masses).sum() < 0.2


@pytest.mark.slow
def test_forecasts_have_the_known_quantiles(bimodal):
    y, fit = bimodal
    levels = [0.05, 0.15, 0.35, 0.6, 0.95]
    draws = fit.forecast(1, samples=6000, random_seed=1, progressbar=False).draws.values.ravel()
    errors = np.quantile(draws, levels) - 0.5 * y[-1]
    np.testing.assert_allclose(
        stats.norm.cdf(errors[:, None], MEANS, SDS) @ WEIGHTS, levels, atol=0.06
    )


@pytest.mark.slow
def test_declare_draw_and_logp_describe_one_law_of_mean_zero(data):
    model = declare(data.iloc[:, :2]).pymc_model
    structure = Structure(model)
    parts = structure.parts
    check_errors(model, parts.errors, parts.error_variables, *structure.noise.of_the_law())


def test_the_closed_forms_agree_with_quadrature(small, rng):
    law, p = small._draws.parts.errors, small._draws.parameters(np.array([5, 0, 5]))
    variance = law.variance(p, (3, 3))
    np.testing.assert_allclose(variance, Errors.variance(law, p, (3, 3)), rtol=1e-5)
    x, added = rng.normal(size=(3, 3, 4)), rng.uniform(0, 0.3, (3, 3, 4))
    expected = Errors._logp_plus_normal(law, x, added, p)
    np.testing.assert_allclose(law._logp_plus_normal(x, added, p), expected, atol=1e-4)
    grid = np.linspace(-40, 40, 1601)
    density = np.exp(law._logp_plus_normal(np.tile(grid, (3, 3, 1)), np.zeros((1, 1, 1)), p))
    for power, name in [(3, "mixture_skewness"), (4, "mixture_kurtosis")]:
        moment = np.trapezoid(density * grid**power, grid) / variance ** (power / 2)
        np.testing.assert_allclose(p[name], moment, atol=1e-4)


def test_only_what_labels_cannot_change_is_summarised(small):
    names = {label.split("[")[0] for label in small.summary(kind="stats").index}
    assert {x for x in names if "mixture" in x} == {"mixture_skewness", "mixture_kurtosis"}
    assert "concentration" in names


@pytest.mark.pymc5
def test_a_fit_is_saved_and_pickled_whole(small, tmp_path):
    def forecast(fit):
        return fit.forecast(2, samples=20, random_seed=1, progressbar=False).draws.values

    for copy in (gv.load(small.save(tmp_path / "fit.nc")), pickle.loads(pickle.dumps(small))):
        assert "Dirichlet-process errors" in repr(copy)
        np.testing.assert_array_equal(forecast(copy), forecast(small))


@pytest.mark.slow
@pytest.mark.pymc5
def test_plain_sampling_works_and_draws_attach_only_to_their_own_law(data, short_fit):
    options = {"gp": "paper", "grid": gv.Grid(n_kappa=2, n_xi=2)}
    model, normal = declare(data, **options), declare(data, errors="normal", **options)
    with model.pymc_model:
        idata = pm.sample(
            5, tune=5, chains=1, random_seed=1, progressbar=False, compute_convergence_checks=False
        )
    assert np.isfinite(model.attach(idata).log_likelihood(random_seed=1)).all()
    with pytest.raises(ValueError, match="another variant, with mixture_labels"):
        normal.attach(idata)
    with pytest.raises(ValueError, match=r"lacks .*mixture_labels"):
        model.attach(short_fit(normal, 2, tune=0).idata)


@pytest.mark.parametrize("name", ["mixture_sticks", "mixture_means", "mixture_kurtosis"])
def test_an_altered_mixture_is_refused(data, name):
    model = declare(data).pymc_model
    with pytest.raises(ValueError, match=name):
        gv.sweep(pm.do(model, {name: np.ones(model[name].type.shape)}))
    with model:
        pm.Potential("mine", -model[name].sum())
    with pytest.raises(ValueError, match="mine depends on it"):
        gv.sweep(model)


def test_the_scale_does_not_move_against_a_fixed_level(data):
    model = declare(data, volatility="constant", priors={"h_mean": 0}).pymc_model
    assert "gpvar_mixture_scale" not in step_names(model)


@pytest.mark.slow
@pytest.mark.parametrize("prior", [1e-4, pm.Gamma.dist(400, 4e6), pm.LogNormal.dist(-9.2, 0.05)])
def test_the_concentration_takes_a_prior_and_may_be_tiny(data, short_fit, prior):
    model = declare(data, volatility="constant", priors={"concentration": prior})
    posterior = short_fit(model, 4, tune=8, thin=1).idata.posterior
    np.testing.assert_allclose(posterior["concentration"], 1e-4, rtol=0.3)
    assert not posterior["mixture_labels"].any()


@pytest.mark.slow
def test_the_command_line_fits_it_and_the_report_shows_the_density(data, tmp_path):
    table, fit, report = (str(tmp_path / x) for x in ("data.csv", "fit.nc", "report.html"))
    data.iloc[:, :1].set_axis(pd.period_range("2000Q1", periods=len(data), freq="Q")).to_csv(table)
    short = ["--lags", "1", "--draws", "4", "--tune", "2", "--chains", "1", "--seed", "1"]
    cli.main(["fit", table, "--gp", "none", "--errors", "dirichlet", *short, "--out", fit])
    assert cli.main(["report", fit, "--out", report]) == 0
    assert "The shape of the shocks" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_backtest_runs(data):
    options = {"draws": 5, "tune": 2, "cores": 1, "random_seed": 1, "progressbar": False}
    models = {"mixture": {"lags": 1, "gp": False, "errors": "dirichlet"}}
    result = gv.backtest(data, models, start=data.index[-2], horizons=1, samples=50, **options)
    assert len(result.summary())


@pytest.mark.slow
def test_the_plot_serves_another_law(data, short_fit):
    fit = short_fit(declare(data, errors="student", priors={"nu": 5}), 2, tune=0)
    [ax] = fit.plot_errors(data.columns[1]).axes
    x, found = ax.lines[0].get_data()
    np.testing.assert_allclose(found, stats.t.pdf(x, 5, scale=np.sqrt(3 / 5)))
