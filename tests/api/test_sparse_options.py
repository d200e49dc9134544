"""The new options work with the rest, or are refused with the reason."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import gpvar_pymc as gv
from gpvar_pymc.cli import main
from tests.helpers.dense_variants import DATA, EXOG, GRID

pytestmark = [pytest.mark.usefixtures("interpreted"), pytest.mark.filterwarnings("ignore:After a")]

QUIET = {"random_seed": 1, "progressbar": False}
SPARSE = {"gp": "sparse"}


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (SPARSE, True),
        (SPARSE | {"intercept": False}, False),
        ({"gp": False}, False),
        ({"gp": "paper"}, False),
        ({}, True),
    ],
)
def test_only_the_sparse_model_has_an_intercept_unasked(options, expected):
    assert ("intercept" in gv.GPVAR(DATA, 1, **options).pymc_model.named_vars) == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gp": "Sparse"}, "'sparse', 'paper', or False"),
        ({"errors": "t"}, "'normal', 'student', 'dirichlet' or a gv.Errors"),
        ({"lag_decay": -1}, "lag_decay must be a number"),
        ({"lag_decay": np.nan}, "lag_decay must be a number"),
        ({"lag_decay": "1"}, "lag_decay must be a number"),
        ({"lag_decay": 1, "gp": False}, "no kernel on lags"),
        (SPARSE | {"lag_decay": 1}, "lag_decay describes the paper's processes"),
        (SPARSE | {"kernels": "matern32"}, "kernels describes"),
        (SPARSE | {"grid": "naive"}, "grid describes"),
        (SPARSE | {"persistence": "yes"}, "persistence must be"),
        (SPARSE | {"lags": 0, "exog": EXOG}, "lags must be 1 or more"),
        (SPARSE | {"priors": {"nu": 2}}, "strictly between 2 and inf"),
        (SPARSE | {"priors": {"curve_share": 0}}, "strictly between 0 and 1"),
        (SPARSE | {"priors": {"gamma": 0}, "volatility": "constant"}, "stochastic volatility"),
        ({"priors": {"nu": 5}}, "needs errors='student'"),
        ({"priors": {"block_scale": 1}}, "needs gp='sparse'"),
        (SPARSE | {"mean": lambda lags: {"A": pm.Normal("gamma")}}, "keeps the name 'gamma'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        gv.GPVAR(DATA, **{"lags": 2, "gp": "paper", **options})


@pytest.mark.parametrize("name", ["nu", "omega", "gamma", "s", "sum_tightness"])
def test_a_name_that_any_variant_uses_is_reserved_in_all(name):
    def pooled(key, dims):
        return pm.Normal(key, pm.Normal(name), dims=dims)

    with pytest.raises(ValueError, match=f"keeps the name '{name}' .* Rename it in mean"):
        gv.GPVAR(DATA, 1, gp=False, mean=lambda lags: {"A": pm.Normal(name) * lags["B", 1]})
    with pytest.raises(ValueError, match=f"keeps the name '{name}' .* Rename it in priors"):
        gv.GPVAR(DATA, 1, gp=False, priors={"h_mean": pooled})


def test_so_is_one_that_is_added_by_hand(short_fit):
    model = gv.GPVAR(DATA, 1, gp=False)
    idata = short_fit(model).idata
    with model.pymc_model:
        pm.Normal("nu")
    for call in (model.fit, lambda: model.attach(idata)):
        with pytest.raises(ValueError, match=r"keeps the name 'nu' .* Rename it in pymc_model"):
            call()


def test_a_grid_that_a_linear_var_would_ignore_is_refused():
    with pytest.raises(ValueError, match="gp=False leaves no Gaussian process for grid"):
        gv.GPVAR(DATA, 1, gp=False, grid="naive")


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"exog": EXOG, "exclude": "1991"},
        {"data": DATA["A"], "lags": 1},
        {"data": DATA.assign(C=1.0 * (DATA["C"] > DATA["C"].median())), "errors": "normal"},
        {"priors": {"Q": 0, "gamma": 1, "nu": 5, "curve_share": 0.2, "block_scale": 1}},
        {"priors": {"nu": pm.Gamma.dist(2, 0.1), "own_tightness": pm.HalfNormal.dist(1)}},
        {"gp": True, "errors": "student", "lag_decay": 1, "grid": GRID},
        {"gp": False, "errors": "student", "volatility": "constant"},
    ],
    ids=["exog", "one series", "dummy", "fixed", "replaced", "paper", "bvar"],
)
def test_all_that_a_fit_does(short_fit, tmp_path, options):
    model = gv.GPVAR(**{"data": DATA, "lags": 2, **SPARSE, **options})
    fit = short_fit(model, 8, tune=3, thin=1)
    has_code = any(hasattr(prior, "owner") for prior in options.get("priors", {}).values())
    loaded = gv.load(fit.save(tmp_path / "fit.nc"), model if has_code else None)
    for work in [
        lambda x: x.forecast(3, **QUIET).draws,
        lambda x: x.forecast(2, given={"A": 1.0}, particles=300, **QUIET).draws,
        lambda x: x.girf("A", [1, -1], horizon=3, samples=4, **QUIET).draws,
        lambda x: x.fevd(3, samples=2, **QUIET).draws,
        lambda x: x.lag_function("A").draws,
        lambda x: x.log_likelihood(),
        lambda x: x.simulate(2, rows=8, **QUIET),
    ]:
        found = work(fit)
        assert np.isfinite(found).all()
        np.testing.assert_array_equal(found, work(loaded))
    assert repr(loaded) == repr(fit)
    assert not any("curve_term" in name or "omega" in name for name in fit.summary().index)
    assert len(fit.convergence()) == model.data.shape[1]


def test_a_term_on_a_coefficient_goes_to_nuts_and_one_on_a_curve_is_refused():
    model = gv.GPVAR(DATA, 1, gp="sparse").pymc_model
    with model:
        pm.Potential("view", -(model["Q_free"].sum() ** 2))
        [nuts] = (step for step in gv.sweep().methods if step.name == "gpvar_nuts")
        assert {value.name for value in nuts.vars} == {"Q_free", "Q_scale_log__"}
        pm.Potential("smooth", -(model["s"] ** 2).sum())
        with pytest.raises(ValueError, match="smooth depends on it"):
            gv.sweep()


def test_a_start_outside_the_terms_is_refused():
    sweep = gv.sweep(gv.GPVAR(DATA, 1, gp="sparse").pymc_model)
    with pytest.raises(ValueError, match="curve_term lies outside"):
        sweep.step(sweep.first_point | {"curve_term": sweep.first_point["curve_term"] + 99})


def test_draws_do_not_attach_to_a_model_without_their_parts(short_fit):
    draws = short_fit(gv.GPVAR(DATA, 1, gp="sparse"), 2, tune=0).idata
    for options, message in [
        ({"gp": False}, "curve_term"),
        (SPARSE | {"errors": "normal"}, "omega"),
    ]:
        with pytest.raises(ValueError, match=f"another variant, with .*{message}"):
            gv.GPVAR(DATA, 1, **options).attach(draws)


def test_a_seed_gives_the_same_draws_on_any_number_of_cores(short_fit):
    model = gv.GPVAR(DATA, 1, gp="sparse")
    one, two = (short_fit(model, 3, tune=3, chains=2, cores=n).idata.posterior for n in (1, 2))
    np.testing.assert_array_equal(one["s"], two["s"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "thin"),
    [
        (SPARSE, 2),
        ({}, 2),
        ({"gp": False, "errors": "student"}, 2),
        ({"grid": GRID, "errors": "student"}, 1),
        ({"gp": False}, 1),
    ],
)
def test_the_default_thinning(options, thin, short_fit):
    model = gv.GPVAR(DATA, 1, **options)
    default, asked = (short_fit(model, 2, tune=2, **given) for given in ({}, {"thin": thin}))
    np.testing.assert_array_equal(default.idata.posterior["h"], asked.idata.posterior["h"])


def test_student_errors_learn_the_tails(short_fit, rng):
    data = np.column_stack([rng.standard_t(3, 600), rng.standard_normal(600)])
    model = gv.GPVAR(data, 1, gp=False, errors="student", volatility="constant")
    fat, thin = short_fit(model, 150, tune=50).idata.posterior["nu"].median(["chain", "draw"])
    assert 2.3 < fat < 4.5
    assert thin > 12


@pytest.mark.slow
def test_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    DATA.to_csv("in.csv")
    short = "--draws 8 --tune 2 --cores 1 --quiet --seed 1"
    for line in [
        f"fit in.csv --lags 1 --gp sparse --chains 1 {short} --out fit.nc",
        "nonlinearities fit.nc --variables B --out curves.csv --plot curves.png",
        f"placebo fit.nc --shock A --replications 2 --horizon 2 {short} --out placebo.csv",
        f"fit in.csv --lags 2 --errors student --lag-decay 1 --n-kappa 2 {short} --out paper.nc",
        f"backtest in.csv --lags 1 --first-origin 1995Q1 --horizons 1 --models bvar sparse {short}",
    ]:
        assert main(line.split()) == 0, line
    output = capsys.readouterr().out
    assert "sparse curves; Student-t errors" in output
    assert "lag decay 1; Student-t errors" in output
    assert "Bayes factors against bvar" in output
    assert set(pd.read_csv("curves.csv")["equation"]) == {"B"}
    assert list(pd.read_csv("placebo.csv")["variable"]) == list(DATA)
    assert main(["nonlinearities", "paper.nc"]) == 1
    assert "--gp sparse" in capsys.readouterr().err
