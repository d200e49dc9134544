"""Draws of the prior, against the distributions that the manual gives."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import gpvar_pymc as gv
from tests.helpers import dense_sparse, linear
from tests.helpers.dense import simulated_data
from tests.steps.general import laws

pytestmark = pytest.mark.usefixtures("interpreted")

QUIET = {"random_seed": 1, "progressbar": False}
DATA = simulated_data(24, 2)


def arrays(prior):
    return {name: x.values[0] for name, x in prior._posterior.items()}


def assert_drawn_from(values, law):
    assert stats.kstest(np.ravel(values), law.cdf).pvalue > 1e-3


@pytest.fixture(scope="module")
def bvar():
    return gv.GPVAR(DATA, 1, gp=False)


@pytest.fixture(scope="module")
def prior(bvar):
    return bvar.prior(20, random_seed=1)


@pytest.mark.pymc5
def test_the_papers_prior_is_the_dense_one(model, dense):
    draws = arrays(model.prior(200, random_seed=1))
    assert_drawn_from(draws["h_mean"], stats.norm(0, np.sqrt(10)))
    assert_drawn_from(draws["rho"], stats.beta(25, 5, loc=-1, scale=2))
    assert_drawn_from(draws["sigma2"], stats.invgamma(3, scale=0.2))
    whitened = {"h": [], "f": [], "g": [], "Q": []}
    for i in range(200):
        point = {name: x[i] for name, x in draws.items()}
        whitened["Q"].append(point["Q_free"] / dense.q_sd(point))
        j, h = i % 3, point["h"][i % 3]
        root = np.linalg.cholesky(dense.h_covariance(point["rho"][j], point["sigma2"][j]))
        whitened["h"].append(np.linalg.solve(root, h - point["h_mean"][j]))
        for name in ("f", "g"):
            root = np.linalg.cholesky(dense.covariance(point, name, j))
            whitened[name].append(np.linalg.solve(root, point[name][j] * np.exp(-h / 2)))
    for values in whitened.values():
        assert_drawn_from(values, stats.norm())


def test_the_sparse_prior_is_the_dense_one(rng):
    variant = dense_sparse.variant("sparse")
    ours = arrays(variant.model().prior(250, random_seed=1))
    theirs = [variant.prior_draw(rng) for _ in range(250)]
    for name in theirs[0]:
        both = np.reshape([ours[name], [x[name] for x in theirs]], (2, 250, -1))
        assert stats.mannwhitneyu(*both[:, :, -1]).pvalue > 1e-3, name
        assert stats.mannwhitneyu(*(both**2).mean(axis=2)).pvalue > 1e-3, name


def test_what_depends_on_a_fixed_value_is_drawn_given_it(bvar):
    fixed = {"h_mean": {"B": 2.0, "A": -1.0}, "rho": 0.5, "sigma2": 0.75}
    prior = bvar.prior(200, fixed=fixed, random_seed=1)
    assert (prior._posterior["h_mean"] == [-1, 2]).all()
    assert_drawn_from(prior._posterior["h"][0, :, :, -1] - [-1, 2], stats.norm())


def test_a_fixed_linear_model_responds_as_the_textbook_says():
    model = gv.GPVAR(linear.DATA, 2, gp=False, volatility="constant")
    truth = model.prior(2, fixed={"Q": linear.Q, "B": linear.B, "h_mean": linear.H})
    found = truth.girf("A", scale="structural", horizon=5, samples=2, **QUIET).draws
    np.testing.assert_allclose(found[0, 0, 0], linear.moving_average(6)[:, :, 0], atol=1e-5)


@pytest.mark.parametrize(
    ("fixed", "message"),
    [
        ({"rh": 0.5}, "rho"),
        ({"rho": 1.5}, "in its range"),
        ({"sigma2": -1}, "in its range"),
        ({"rho": [0.1, 0.2, 0.3]}, r"shape \(2,\)"),
        ({"rho": pd.Series({"A": 0.5})}, "needs all of the model's"),
        ({"Q": 0.5}, "zero on and above"),
        ({"y": 0}, "cannot be fixed"),
    ],
    ids=str,
)
def test_a_bad_fixed_value_is_refused(bvar, fixed, message):
    with pytest.raises(ValueError, match=message):
        bvar.prior(2, fixed=fixed)


def test_a_prior_that_draws_would_misstate_is_refused():
    model = gv.GPVAR(DATA, 1, gp=False)
    with model.pymc_model:
        pm.Potential("belief", -(model.pymc_model["h_mean"] ** 2).sum())
    with pytest.raises(ValueError, match="'belief' reweights"):
        model.prior(2)
    flat = gv.GPVAR(DATA, 1, gp=False, mean=lambda lags: {"A": pm.Flat("slope") * lags["B", 1]})
    with pytest.raises(ValueError, match="slope has a flat prior"):
        flat.prior(2)
    assert (flat.prior(2, fixed={"slope": 1})._posterior["slope"] == 1).all()


@pytest.mark.pymc5
def test_h_follows_a_users_law():
    model = gv.GPVAR(DATA, 1, gp=False, volatility=laws.Common())
    prior = model.prior(60, random_seed=1)
    p = {name: x[..., None] if x.shape[1:] == (2,) else x for name, x in arrays(prior).items()}
    last = linear.standardised(DATA)[1:-1, 0]
    centre = p["h_mean"] + p["rho"] * (p["h"][..., :-1] - p["h_mean"])
    centre += p["loading"] * p["factor"][:, None, 1:] + p["response"][:, None, None] * last
    assert_drawn_from((p["h"][..., 1:] - centre) / p["sigma2"] ** 0.5, stats.t(6))
    assert_drawn_from(p["factor"][:, 1:] - 0.6 * p["factor"][:, :-1], stats.norm())


@pytest.mark.filterwarnings("ignore:.*exploded", "ignore:.*range of the data")
@pytest.mark.parametrize(
    "options",
    [
        {"levels": "A", "exclude": "1993Q1", "errors": "dirichlet"},
        {"grid": gv.Grid(n_kappa=2), "persistence": True, "linear": "own"},
        {"gp": False, "volatility": laws.Leverage(), "errors": laws.Skewed()},
        {"gp": False, "mean": laws.volatility_in_mean, "errors": laws.Outliers()},
    ],
    ids=["sparse", "paper", "laws", "mean"],
)
def test_a_variants_prior_forecasts_responds_and_is_saved(options, tmp_path):
    model = gv.GPVAR(DATA, 2, **options)
    prior = model.prior(6, random_seed=1)
    loaded = gv.load(prior.save(tmp_path / "prior.nc"), model)
    assert repr(loaded).startswith("GP-VAR prior")
    for result in (
        lambda x: x.forecast(2, **QUIET).draws,
        lambda x: x.girf("A", horizon=2, samples=2, **QUIET).draws,
        lambda x: x.simulate(rows=5, **QUIET),
    ):
        assert np.isfinite(result(prior)).all()
        np.testing.assert_allclose(result(loaded), result(prior), rtol=1e-5)


def test_a_prior_is_not_taken_for_a_posterior(prior, tmp_path):
    responses = prior.girf("A", horizon=2, samples=4, **QUIET)
    assert repr(responses).startswith("Prior responses")
    for call in (
        lambda: prior.report(tmp_path / "report.html"),
        lambda: prior.placebo("A"),
        prior.log_likelihood,
        responses.sensitivity,
    ):
        with pytest.raises(ValueError, match=r"prior.*model\.fit\(\)"):
            call()


@pytest.mark.filterwarnings("ignore:.*range of the data")
def test_the_priors_band_is_drawn_behind_the_posteriors(bvar, prior, short_fit):
    fit = short_fit(bvar)
    for result in (
        lambda x, horizon=3: x.forecast(horizon, **QUIET),
        lambda x, horizon=3: x.girf("A", horizon, horizon=3, samples=10, **QUIET),
    ):
        behind = result(prior)
        ax = result(fit).plot("B", prior=behind).axes[0]
        [band] = [x for x in ax.collections if "prior" in x.get_label()]
        table = behind.summary().query("variable == 'B'")
        assert np.isin(table["q84"].round(6), band.get_paths()[0].vertices[:, 1].round(6)).all()
        with pytest.raises((TypeError, ValueError), match=r"model\.prior\(\)"):
            result(fit).plot(prior=result(fit))
        with pytest.raises(ValueError, match="The prior's"):
            result(fit).plot(prior=result(prior, 2))
