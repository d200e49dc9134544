"""Another library's NUTS samples a model that it can, and is refused the others with the cure."""

import numpy as np
import pymc as pm
import pytest

import gpvar_pymc as gv
from gpvar_pymc.model.compat import group
from tests.helpers.dense import simulated_data

DATA = simulated_data(40, 1)
QUIET = {"random_seed": 1, "progressbar": False, "quiet": True}


@pytest.mark.pymc5
@pytest.mark.parametrize(
    ("options", "name"), [({}, "curve_term"), ({"gp": False, "errors": "dirichlet"}, "mixture_")]
)
def test_a_model_with_discrete_variables_is_refused(options, name, interpreted):
    refusal = pytest.raises(ValueError, match=f"discrete {name}.*Leave out nuts_sampler")
    with gv.GPVAR(DATA, 1, **options).pymc_model, refusal:
        pm.sample(nuts_sampler="nutpie")


@pytest.mark.slow
def test_nutpie_finds_the_sweeps_posterior(short_fit, tmp_path):
    pytest.importorskip("nutpie")
    model = gv.GPVAR(DATA, 1, gp=False, volatility="constant")
    trace = pm.sample(3000, chains=1, nuts_sampler="nutpie", model=model.pymc_model, **QUIET)
    assert trace.posterior.attrs["inference_library"] == "nutpie"
    theirs = gv.load(model.attach(trace).save(tmp_path / "fit.nc"))
    ours = short_fit(model, 3000, tune=100)
    tables = [fit.summary(["B", "h_mean"])[["mean", "sd"]] for fit in (ours, theirs)]
    np.testing.assert_allclose(*tables, atol=0.02)


@pytest.mark.pymc5
def test_a_plain_call_still_runs_the_sweep(interpreted):
    model = gv.GPVAR(DATA, 1, gp=False).pymc_model
    for options in ({}, {"nuts_sampler": "pymc"}):
        trace = pm.sample(2, tune=1, chains=1, model=model, **options, **QUIET)
        assert "h_acceptance" in group(trace, "sample_stats")
