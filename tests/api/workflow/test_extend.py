"""Chains that are run on give the draws of one longer run."""

import copy
import warnings
from pathlib import Path

import numpy as np
import pymc as pm
import pytest
import xarray as xr

import gpvar_pymc as gv
from gpvar_pymc.cli import main
from gpvar_pymc.model.compat import group
from tests.api.test_nothing_lost import ctrl_c_at
from tests.conftest import GRID
from tests.helpers.dense import simulated_data
from tests.steps.general import laws
from tests.steps.test_user_steps import walk

pytestmark = [
    pytest.mark.usefixtures("interpreted"),
    pytest.mark.filterwarnings("ignore::gpvar_pymc.ConvergenceWarning", "ignore:Found chain dim"),
]

DATA = simulated_data(24, 2)
SAVED = Path(__file__).parents[2] / "saved"
RETUNES = "tune it again"
# Between them these have every step that learns while it tunes.
VARIANTS = {
    "paper": {"grid": GRID, "linear": "minnesota", "errors": "student"},
    "sparse": {},
    "constant": {"grid": GRID, "volatility": "constant", "errors": "dirichlet"},
    "nuts": {"gp": False, "priors": {"sigma2": pm.HalfNormal.dist(0.3)}},
    "joint nuts": {"gp": False, "volatility": laws.Leverage()},
    "mixing": {"gp": False, "volatility": "constant", "errors": laws.Skewed()},
}


def assert_same_draws(first, second):
    for name in ("posterior", "sample_stats"):
        xr.testing.assert_equal(group(first.idata, name), group(second.idata, name))


def extended(fit, draws, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", f".*{RETUNES}")
        return fit.extend(draws, **{"cores": 1, "progressbar": False} | options)


@pytest.fixture(scope="module")
def bvar():
    return gv.GPVAR(DATA, 1, gp=False)


@pytest.fixture(scope="module")
def short(bvar, short_fit):
    return short_fit(bvar, 6, chains=2, cores=1)


@pytest.mark.parametrize(
    "name",
    [pytest.param(x, marks=() if x in ("paper", "sparse") else pytest.mark.slow) for x in VARIANTS],
)
def test_a_saved_fit_goes_on_as_one_longer_run(name, short_fit, tmp_path):
    model = gv.GPVAR(DATA, 1, **VARIANTS[name])
    options = {"tune": 8 if "nuts" in name else 60, "cores": 1}
    whole = short_fit(model, 8, **options)
    loaded = gv.load(short_fit(model, 3, **options).save(tmp_path / "fit.nc"), model)
    assert_same_draws(extended(loaded, 5), whole)


@pytest.mark.pymc5
@pytest.mark.parametrize("cores", [1, 2])
def test_each_chain_goes_on_by_itself_and_again(bvar, short, short_fit, cores):
    before = copy.deepcopy(short.idata.posterior)
    longer = extended(extended(short, 1, cores=cores), 5, cores=cores)
    assert_same_draws(longer, short_fit(bvar, 12, chains=2, cores=1))
    xr.testing.assert_identical(short.idata.posterior, before)


def test_a_chain_that_was_picked_out_keeps_its_own_state(bvar, short):
    second = extended(bvar.attach(short.idata.sel(chain=[1])), 3)
    np.testing.assert_array_equal(second._posterior["h"][0], extended(short, 3)._posterior["h"][1])


def test_the_options_of_the_fit_are_kept(bvar, short_fit, tmp_path):
    steps = [gv.Step("rho", walk(0.1))]
    options = {"thin": 3, "whole_path": True, "steps": steps}
    first, whole = short_fit(bvar, 3, **options), short_fit(bvar, 7, **options)
    assert_same_draws(extended(first, 4), whole)
    loaded = gv.load(first.save(tmp_path / "fit.nc"))
    with pytest.raises(ValueError, match="steps of yours for rho"):
        extended(loaded, 4)
    assert_same_draws(extended(loaded, 4, steps=steps), whole)


@pytest.mark.pymc5
def test_a_state_is_not_used_after_its_draw_has_gone(bvar, short, monkeypatch):
    monkeypatch.setattr("gpvar_pymc.api.workflow.fit_chains.TUNE", 5)
    cut = bvar.attach(short.idata.sel(draw=slice(0, 3)))
    with pytest.warns(UserWarning, match=RETUNES):
        longer = cut.extend(3, cores=1, progressbar=False)
    np.testing.assert_array_equal(longer._posterior["h"][:, :4], cut._posterior["h"])
    assert longer._posterior["draw"].values.tolist() == list(range(7))
    assert extended(longer, 1)._posterior.sizes["draw"] == 8


@pytest.mark.slow
@pytest.mark.filterwarnings(f"ignore:.*{RETUNES}")
@pytest.mark.parametrize("name", ["fit-1-pymc5", "fit-7", "fit-7-chains"])
def test_the_chains_of_an_earlier_release_go_on(name, monkeypatch):
    monkeypatch.setattr("gpvar_pymc.api.workflow.fit_chains.TUNE", 5)
    old = gv.load(SAVED / f"{name}.nc")
    before, after = old._posterior["h"], old.extend(2, cores=1, progressbar=False)._posterior["h"]
    assert after.sizes["draw"] == before.sizes["draw"] + 2
    np.testing.assert_array_equal(after[:, :-2], before)


def test_what_was_computed_from_the_old_draws_is_dropped(bvar, short):
    fit = bvar.attach(copy.deepcopy(short.idata))
    fit.log_likelihood(random_seed=1)
    longer = extended(fit, 2)
    assert group(longer.idata, "log_likelihood") is None
    assert longer.log_likelihood().sizes["draw"] == 8


def test_draws_of_another_posterior_are_not_joined(bvar, short):
    other = gv.GPVAR(DATA, 1, gp=False, priors={"sigma2": pm.HalfNormal.dist(0.3)})
    fixed = pm.do(bvar.pymc_model, {"rho": [0.5, 0.5]})
    trace = pm.sample(2, tune=1, chains=1, model=fixed, quiet=True, random_seed=1)
    for fit, reason in [
        (bvar.prior(2), "are of the prior"),
        (other.attach(short.idata), "another posterior"),
        (bvar.attach(trace), "a copy of the model"),
        (gv.load(SAVED / "fit-5.nc"), "priors of an earlier release"),
    ]:
        with pytest.raises(ValueError, match=reason):
            fit.extend(2)
    with pytest.raises(ValueError, match="draws"):
        short.extend(0)


def test_ctrl_c_keeps_the_old_draws_and_the_new(bvar, short_fit, ctrl_c):
    options = {"chains": 2, "cores": 1, "steps": ctrl_c_at(-5)}
    first, whole = short_fit(bvar, 3, **options), short_fit(bvar, 11, **options)._posterior["h"]
    # The chains run in turn, and each would make 8 more sweeps.
    for sweep, chains, draws in [(7, 1, 10), (12, 2, 7)]:
        with pytest.warns(UserWarning, match=f"keeps {draws} draws from each of {chains} chain"):
            cut = extended(first, 8, steps=ctrl_c_at(sweep))
        np.testing.assert_array_equal(cut._posterior["h"], whole[:chains, :draws])


def test_the_warning_points_to_it(bvar):
    with pytest.warns(gv.ConvergenceWarning, match=r"fit = fit\.extend\(\d+\)"):
        bvar.fit(20, tune=10, chains=1, random_seed=1, progressbar=False)


def test_the_command_replaces_no_file(short, tmp_path, capsys):
    file = short.save(tmp_path / "fit.nc")
    words = ["extend", str(file), "--draws", "3", "--quiet", "--cores", "1"]
    assert main(words) == 0
    assert_same_draws(gv.load(tmp_path / "fit-extended.nc"), extended(short, 3))
    assert main(words) == main([*words, "--out", str(file)]) == 1
    assert "would be lost" in capsys.readouterr().err
    assert_same_draws(gv.load(file), short)
