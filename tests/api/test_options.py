"""Options that are wrong, or at odds, are refused with their cause; and grid edges are reported."""

import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpvar_pymc as gv
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.numerics.processes.kernels import NAMED_KERNELS
from gpvar_pymc.numerics.processes.lookup import look_up, tabulate
from tests.helpers.dense_variants import DATA, EXOG

pytestmark = pytest.mark.usefixtures("interpreted")

FUTURE = EXOG.index[len(DATA) :]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"linear": "all"}, "linear must be None, 'own' or 'minnesota'"),
        ({"volatility": "fixed"}, "'stochastic', 'constant' or a gv.Volatility"),
        ({"gp": "no"}, "gp must be 'sparse', 'paper', or False"),
        ({"grid": "automatic"}, "'naive' or a gv.Grid"),
        ({"gp": False, "persistence": True}, "gp=False leaves no Gaussian process"),
        ({"lags": 0, "persistence": True, "linear": "own"}, "lags must be"),
        ({"kernels": "matern"}, "'matern52' or a function"),
        ({"kernels": {"cross": "matern32"}}, "'own', 'other' or 'exog'"),
        ({"kernels": {"exog": "matern32"}}, "no exog has no 'exog' kernel"),
        ({"kernels": lambda r: 2 * np.exp(-r)}, "must be 1 at r = 0, not 2"),
        ({"kernels": lambda r: 1 + r}, "The kernel is 1.0"),
        ({"kernels": lambda r: 1.0}, "array of its argument's shape"),
        ({"kernels": lambda d, kappa: d}, "failed on an array"),
        ({"kernels": lambda r: 1.0 * (r < 1)}, "too abruptly near r = 1"),
        ({"kernels": lambda r: np.exp(-(r**4))}, "not positive semi-definite"),
        ({"exclude": "2020Q2"}, "not a date of the sample"),
        ({"exclude": ("1991Q1", "1992Q1")}, r"slice\('1991Q1', '1992Q1'\)"),
        ({"exclude": slice("1991", "1994")}, "leaves 4 dates"),
        ({"exog": EXOG[3:]}, "no value of 'oil' for 1990Q3"),
        ({"exog": EXOG.reset_index(drop=True)}, "does not line up"),
        ({"exog": EXOG.set_axis(EXOG.index.asfreq("M"))}, "same frequency"),
        ({"exog": pd.concat([EXOG, EXOG[:1]])}, "more than one row for 1990Q1"),
        ({"exog": EXOG.to_numpy()}, "exog has 26 rows and the data 22"),
        ({"exog": EXOG.assign(one=1)}, "pass intercept=True"),
        ({"exog": DATA["A"]}, "both the data and exog"),
        ({"priors": [0]}, "priors must be a dict"),
        ({"priors": {"sigma": 1}}, "Did you mean 'sigma2'"),
        ({"priors": {"rho": 0.9}, "volatility": "constant"}, "no rho, which needs stochastic"),
        ({"priors": {"own_tightness": 1}}, "needs a linear part"),
        ({"priors": {"rho": 1}}, "strictly between -1 and 1"),
        ({"priors": {"rho": "beta"}}, "Give a number"),
        ({"priors": {"rho": pm.Beta}}, "is a class"),
        ({"priors": {"Q": pm.Poisson.dist(1)}}, "must be continuous"),
        ({"priors": {"h_mean": pm.Normal.dist([0, 1])}}, r"shape \(2,\)"),
        ({"priors": {"h_mean": lambda name, dims: pm.Normal(name)}}, "dims=dims"),
        ({"mean": 0}, "must be a function"),
        ({"mean": lambda lags: None}, "mean returned None"),
        ({"mean": lambda lags: lags["A", 1]}, "Return a dict"),
        ({"mean": lambda lags: {"a": lags["A", 1]}}, "Did you mean 'A'"),
        ({"mean": lambda lags: {"A": lags["A", 3]}}, "lags 1 to 2, not 3"),
        ({"mean": lambda lags: {"A": lags["A"]}}, "Name a variable and a lag"),
        ({"mean": lambda lags: {"A": lags["A", 1].cumsum()}}, "each date by itself"),
        ({"mean": lambda lags: {"A": np.arange(20.0)}}, "each date by itself"),
        ({"mean": lambda lags: {"A": pm.Normal.dist()}}, "not in the model"),
        ({"mean": lambda lags: {"A": pm.Normal("rho")}}, "keeps the name 'rho'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        gv.GPVAR(DATA, **{"lags": 2, "gp": "paper", **options})


def test_a_linear_var_too_large_to_finish_is_refused(rng):
    with pytest.raises(ValueError, match="900 coefficients in each equation"):
        gv.GPVAR(rng.standard_normal((60, 30)), 30, gp=False)


def test_the_repr_names_the_variant():
    model = gv.GPVAR(
        DATA, 1, linear="own", kernels={"own": "matern32"}, grid="naive", exclude="1991"
    )
    assert repr(model).endswith(
        "(21 periods, 4 excluded); the paper's processes; own linear part; naive grid; "
        "own kernel (matern32)"
    )


@pytest.mark.slow
def test_draws_of_one_variant_do_not_attach_to_another(short_fit):
    with_intercept = short_fit(gv.GPVAR(DATA, 1, gp=False, intercept=True))
    with pytest.raises(ValueError, match="another variant, with intercept"):
        gv.GPVAR(DATA, 1, gp=False).attach(with_intercept.idata)


@given(st.sampled_from(list(NAMED_KERNELS.values())), st.floats(0, 2.0**40, width=32))
def test_a_kernels_table_is_right_at_any_distance(kernel, squared):
    found = look_up(tabulate(kernel), np.float32(squared))
    assert found == pytest.approx(kernel(np.sqrt(squared)), abs=2e-6)


@pytest.mark.parametrize(
    "given",
    [
        None,
        EXOG[::-1][["war", "oil"]],
        EXOG.loc[FUTURE].to_timestamp(how="end"),
        EXOG.loc[FUTURE].reset_index(drop=True),
        EXOG.loc[FUTURE].to_numpy(),
        EXOG.loc[FUTURE].to_dict("list"),
    ],
    ids=["own rows", "reordered", "timestamps", "undated", "array", "dict"],
)
def test_future_exog_in_any_form(given):
    sample = EXOG[2 : len(DATA)]
    found = Panel.from_data(DATA, 2, EXOG).exog.future(FUTURE, given)
    np.testing.assert_allclose(found, (EXOG.loc[FUTURE] - sample.mean()) / sample.std())


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (None, r"no value of 'oil' for 1995Q3 and 3 later dates. .*its exog option"),
        (EXOG[:-1], "no value of 'oil' for 1996Q2"),
        (EXOG["oil"], "must have the model's columns, oil, war; it has oil"),
        ({"oil": 1, "war": [0, 1]}, "no value of 'war' for 1996Q1"),
        (np.ones((3, 2)), "3 undated rows for 4 periods"),
    ],
)
def test_missing_or_misaligned_future_exog(given, message):
    with pytest.raises(ValueError, match=message):
        Panel.from_data(DATA, 2, EXOG[: len(DATA)]).exog.future(FUTURE, given)


@pytest.mark.slow
def test_future_exog_for_a_model_without_any(us_fit):
    with pytest.raises(ValueError, match="no exogenous regressors"):
        us_fit.forecast(1, exog=[1.0])


@pytest.mark.slow
def test_the_default_grids_piles_are_reported_quietly(us_fit):
    edges = us_fit.grid_edges().set_index(["variable", "kernel", "parameter"])
    assert edges.loc[("FFR", "own", "xi"), "edge"] == "upper"
    assert "xi at the upper edge for" in repr(us_fit)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", gv.ConvergenceWarning)
        us_fit._warn_of_trouble()


def test_a_pile_on_the_users_own_range_is_a_warning(short_fit):
    rate = gv.datasets.us_macro()["FFR"]
    with pytest.warns(UserWarning, match="xi at the upper edge for FFR"):
        short_fit(gv.GPVAR(rate, 1, grid=gv.Grid(n_kappa=2, xi_range=(0.01, 0.1))), 20, tune=30)
    fit = short_fit(gv.GPVAR(rate, 1, grid=gv.Grid(n_kappa=2), linear="own"), 20, tune=30)
    assert "upper" not in fit.grid_edges()["edge"].tolist()
