"""With ``gp`` left out the model is the sparse one, unless another option describes the paper's."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpvar_pymc as gv
from tests.helpers.dense_variants import DATA, EXOG, GRID

pytestmark = pytest.mark.usefixtures("interpreted")

QUIET = {"random_seed": 1, "progressbar": False}
SHORT = {"draws": 8, "tune": 2, "cores": 1, **QUIET}
SPARSE, PAPER = "sparse curves", "the paper's processes"
SPELLINGS = {
    "default": {},
    "sparse": {"gp": "sparse"},
    "paper": {"gp": "paper"},
    "True": {"gp": True},
    "linear": {"gp": False},
}


@pytest.fixture(scope="module")
def fits(interpreted, short_fit):
    return {name: short_fit(gv.GPVAR(DATA, 1, **x), 8, tune=2) for name, x in SPELLINGS.items()}


def family(model):
    return [words for words in (SPARSE, PAPER) if words in repr(model)]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"gp": None, "grid": None, "kernels": None, "linear": None},
        {"lag_decay": None, "persistence": False},
        {"errors": "normal", "volatility": "constant", "intercept": False},
        {"exog": EXOG, "exclude": "1991", "priors": {"h_mean": 0}},
        {"levels": "A", "missing": "skip"},
        {"gp": "sparse", "linear": "own"},
    ],
    ids=lambda options: ", ".join(options),
)
def test_other_options_leave_the_model_sparse(options):
    assert family(gv.GPVAR(DATA, 2, **options)) == [SPARSE]


@pytest.mark.parametrize(
    "options",
    [
        {"grid": GRID},
        {"grid": "semi-automatic"},
        {"kernels": "squared_exponential"},
        {"lag_decay": 1},
        {"lag_decay": 0},
        {"linear": "own"},
        {"linear": "minnesota"},
        {"persistence": True},
    ],
    ids=lambda options: ", ".join(options),
)
def test_an_option_of_the_papers_processes_asks_for_them(options):
    implied, named = gv.GPVAR(DATA, 2, **options), gv.GPVAR(DATA, 2, gp="paper", **options)
    assert family(implied) == [PAPER]
    assert implied._record == named._record


@pytest.mark.parametrize(("first", "second"), [("default", "sparse"), ("paper", "True")])
def test_two_spellings_give_the_same_draws(fits, first, second):
    xr.testing.assert_equal(fits[first]._posterior, fits[second]._posterior)


@pytest.mark.parametrize(
    ("name", "expected"), [("default", [SPARSE]), ("paper", [PAPER]), ("linear", [])]
)
def test_a_loaded_fit_is_of_the_same_family(fits, tmp_path, name, expected):
    fit = fits[name]
    path = fit.save(tmp_path / "fit.nc")
    for loaded in (gv.load(path), gv.load(path, gv.GPVAR(DATA, 1, **SPELLINGS[name]))):
        assert family(loaded) == expected
        assert repr(loaded) == repr(fit)
        np.testing.assert_array_equal(*(x.forecast(2, **QUIET).draws for x in (fit, loaded)))


def test_an_empty_entry_of_a_backtest_is_the_sparse_model():
    models = {name: {"lags": 1, **SPELLINGS[name]} for name in ("paper", "True")}
    models = {"default": {}, "sparse": {"gp": "sparse"}, **models}
    result = gv.backtest(DATA, models, start=DATA.index[-2], horizons=1, samples=50, **SHORT)
    scores = result.joint_scores.set_index("model")["log_score"]
    assert scores["default"] == pytest.approx(scores["sparse"])
    assert scores["paper"] == pytest.approx(scores["True"])


def test_an_ordering_study_is_of_the_sparse_model_unless_told():
    default, sparse, paper = (
        gv.ordering_study(DATA, "A", model, orderings=2, horizon=2, samples=4, **SHORT).medians
        for model in (None, {"gp": "sparse"}, {"gp": "paper"})
    )
    xr.testing.assert_allclose(default, sparse)
    assert not np.allclose(default, paper)


@pytest.mark.parametrize(("name", "model"), [("default", "sparse model"), ("linear", "linear VAR")])
@pytest.mark.parametrize("plot", ["plot_kappa", "plot_kernel_variance"])
def test_the_papers_plots_name_the_option(fits, name, model, plot):
    with pytest.raises(ValueError, match=f"{model}, which has no kernel.*gp='paper'"):
        getattr(fits[name], plot)()


def test_every_variable_that_only_the_papers_model_has_names_the_option(fits):
    papers = set(fits["paper"]._posterior) - set(fits["default"]._posterior)
    assert papers >= {"kappa", "xi", "f", "g", "grid_own", "grid_other"}
    for name in papers:
        with pytest.raises(ValueError, match=rf"has no '{name}'.*with gp='paper'\.$"):
            fits["default"].summary(["rho", name])


@pytest.mark.parametrize(
    ("fit", "name", "message"),
    [
        ("default", "trend", "gp='paper' and persistence=True"),
        ("default", "u", "gp='paper' and kernels="),
        ("linear", "xi", "linear VAR.*gp='paper'"),
        ("default", "rh", "Did you mean 'rho'"),
        ("paper", "trend", "There is no variable 'trend'"),
    ],
)
def test_other_variables_that_a_fit_lacks(fits, fit, name, message):
    with pytest.raises(ValueError, match=message):
        fits[fit].summary(name)


def test_the_papers_draws_do_not_attach_to_the_default_model(fits):
    with pytest.raises(ValueError, match=r"of the paper's model.*gp='paper'"):
        fits["default"].model.attach(fits["paper"].idata)


def test_grid_edges_warn_only_the_user_who_asks_a_model_without_a_grid(fits, tmp_path):
    with pytest.warns(UserWarning, match="empty.*gp='paper'"):
        table = fits["default"].grid_edges()
    assert table.empty
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        pd.testing.assert_index_equal(table.columns, fits["paper"].grid_edges().columns)
        fit = fits["default"].model.fit(chains=1, **SHORT)
        fit._repr_html_()
        fit.report(tmp_path / "report.html", variables="A", **QUIET)
    assert not [x for x in caught if "gp='paper'" in str(x.message)]
