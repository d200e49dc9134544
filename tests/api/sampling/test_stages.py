"""A fit that chooses its own length has the draws of one run, and loses none between stages."""

import multiprocessing
import os
import signal
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import gpvar_pymc as gv
from gpvar_pymc.api.sampling import stages, stopping
from gpvar_pymc.api.sampling.arrays import DrawArrays
from gpvar_pymc.api.sampling.stopping import Length, StoppingRule
from gpvar_pymc.cli import main
from gpvar_pymc.model.compat import group
from gpvar_pymc.results import convergence
from tests.api.test_nothing_lost import ctrl_c_at
from tests.api.workflow.test_extend import DATA, VARIANTS, assert_same_draws, extended

pytestmark = [
    pytest.mark.usefixtures("interpreted"),
    pytest.mark.filterwarnings("ignore::gpvar_pymc.ConvergenceWarning", "ignore:Found chain dim"),
]


@pytest.fixture(scope="module")
def bvar():
    return gv.GPVAR(DATA, 1, gp=False)


@pytest.fixture
def scripted(monkeypatch):
    """Has a fit pass through 10 draws and then 16, and then through 11 that are thinned by 2."""
    following = {Length(10, 1): Length(16, 1), Length(16, 1): Length(11, 2)}
    monkeypatch.setattr(StoppingRule, "of", lambda *_: StoppingRule(Length(10, 1), 0, 0, 0))
    monkeypatch.setattr(StoppingRule, "following", lambda _, length, *__: following.get(length))


@pytest.mark.pymc5
@pytest.mark.parametrize(
    ("name", "cores"),
    [
        ("sparse", 1),
        ("sparse", 2),
        *(pytest.param(x, 1, marks=pytest.mark.slow) for x in ("paper", "nuts")),
    ],
)
def test_the_stages_give_the_draws_of_one_run(scripted, short_fit, name, cores):
    model = gv.GPVAR(DATA, 1, **VARIANTS[name])
    staged = short_fit(model, None, chains=2, cores=cores)
    whole = short_fit(model, 11, thin=2, chains=2, cores=1)
    assert_same_draws(staged, whole)
    pd.testing.assert_frame_equal(staged.convergence(), whole.convergence())
    assert_same_draws(extended(staged, 1), extended(whole, 1))


def test_a_default_fit_reaches_its_aim_and_is_judged_once_a_stage(monkeypatch, capsys):
    judged, table = [], convergence.convergence_table

    def counting(posterior, *arguments):
        judged.append(posterior.sizes["draw"])
        return table(posterior, *arguments)

    monkeypatch.setattr(convergence, "convergence_table", counting)
    monkeypatch.setattr(stopping, "FLOOR", 20)
    model = gv.GPVAR(DATA, 1, gp=False, volatility="constant")
    fit = model.fit(tune=20, cores=1, random_seed=1)
    assert fit.convergence()["r_hat"].max() <= 1.02
    assert fit.convergence()["ess_bulk"].min() >= 400
    assert len(judged) == len(set(judged))
    assert judged[-1] > stopping.FLOOR
    assert judged[-1] == fit._posterior.sizes["draw"]
    [line] = capsys.readouterr().out.splitlines()
    assert f"{4 * (20 + judged[-1])}/{4 * (20 + judged[-1])}" in line


def test_the_command_chooses_its_length_too(scripted, tmp_path):
    DATA.to_csv(tmp_path / "data.csv")
    words = ["fit", str(tmp_path / "data.csv"), "--gp=none", "--lags=1", "--tune=2", "--chains=1"]
    assert main([*words, "--quiet", "--out", str(tmp_path / "fit.nc")]) == 0
    assert gv.load(tmp_path / "fit.nc")._posterior.sizes["draw"] == 11


@pytest.mark.pymc5
@pytest.mark.slow
def test_the_trace_is_laid_out_as_pymcs_own(short_fit):
    def mean(lags):
        pm.modelcontext(None).add_coord("unlabelled", length=2)
        weights = (
            pm.Normal("weights", shape=(2, 3)) * pm.HalfNormal("w", dims="unlabelled")[:, None]
        )
        return {"A": weights.sum() * pm.Bernoulli("on", 0.5) * lags["B", 1]}

    model = gv.GPVAR(DATA, 1, gp=False, mean=mean)
    options = {"tune": 2, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
    theirs = pm.sample(3, model=model.pymc_model, compute_convergence_checks=False, **options)
    ours, theirs = short_fit(model, 3, **options).idata, model.attach(theirs).idata
    for name in ("posterior", "sample_stats", "observed_data", "constant_data"):
        first, second = group(ours, name), group(theirs, name)
        xr.testing.assert_equal(xr.zeros_like(first), xr.zeros_like(second))
        assert first.dtypes == second.dtypes
        assert set(first.attrs) == set(second.attrs)
    # PyMC gave the Bernoulli a step of its own, whose state the chains do not report.
    assert not gv.sweep(model.pymc_model).can_run_in_stages(model.pymc_model)


def test_chains_without_a_state_run_once(bvar, scripted, short_fit, monkeypatch):
    step = pm.Metropolis([bvar.pymc_model["h_mean"]], model=bvar.pymc_model)
    step.chain_state, step.notes = ("notes",), {1, 2}
    monkeypatch.setattr(stopping, "FIXED_DRAWS", 13)
    assert short_fit(bvar, None, steps=[step])._posterior.sizes["draw"] == 13


def test_ctrl_c_between_stages_or_in_a_later_one_keeps_the_draws_so_far(
    bvar, scripted, short_fit, ctrl_c
):
    options = {"chains": 2, "cores": 1, "tune": 2}
    whole = short_fit(bvar, 22, steps=ctrl_c_at(-5), **options)._posterior["h"].values
    # The chains run in turn: for 12 sweeps each, then 6, and then 6 more.
    for sweep, expected in [
        (24, whole[:, :10]),
        (33, whole[:, :13]),
        (46, whole[:, 1:20:2]),
    ]:
        with pytest.warns(UserWarning, match=f"Interrupted. The fit keeps {expected.shape[1]} dr"):
            cut = short_fit(bvar, None, steps=ctrl_c_at(sweep), **options)
        np.testing.assert_array_equal(cut._posterior["h"], expected)
        assert cut.idata.posterior.attrs["interrupted"]
        assert cut.idata.sample_stats["h_acceptance"].shape[:2] == expected.shape[:2]


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_a_chain_that_dies_later_leaves_the_earlier_stages(bvar, scripted, short_fit, monkeypatch):
    late, go_on = [], stages._go_on

    def draw(value, logp, rng):
        if late and multiprocessing.parent_process():
            os.kill(os.getpid(), signal.SIGKILL)
        return value

    monkeypatch.setattr(stages, "_go_on", lambda *arguments: late.append(1) or go_on(*arguments))
    with pytest.warns(UserWarning, match="process died.*keeps 10 draws from each of 2 chains"):
        fit = short_fit(bvar, None, chains=2, cores=2, steps=[gv.Step("h_mean", draw)])
    assert extended(fit, 1)._posterior.sizes["draw"] == 11


def test_nor_does_an_error_or_a_lack_of_memory_lose_them(bvar, scripted, short_fit, monkeypatch):
    sweeps = iter(range(23))  # One sweep runs before sampling starts.

    def draw(value, logp, rng):
        return value if next(sweeps, None) is not None else 1 / 0

    with pytest.raises(ZeroDivisionError) as raised:
        short_fit(bvar, None, steps=[gv.Step("h_mean", draw)])
    assert bvar.attach(raised.value.idata)._posterior.sizes["draw"] == 10
    monkeypatch.setattr(stages, "memory_room", lambda: 0)
    with pytest.warns(UserWarning, match="no memory for the further draws"):
        assert short_fit(bvar, None)._posterior.sizes["draw"] == 10


def test_the_draws_are_held_once():
    model = gv.GPVAR(DATA, 1).pymc_model
    arrays = DrawArrays(model, model.initial_point(), chains=4)
    tracemalloc.start()
    try:
        for draws in (1000, 2000):
            arrays.resize(draws)
        arrays.keep(slice(1, None, 2))
        arrays.resize(2000)
        posterior = arrays.as_dataset()
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert posterior.nbytes < peak < 1.2 * posterior.nbytes
