"""A chain's first point, computed in NumPy, is the one that PyMC would compile."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from pymc.initial_point import make_initial_point_fn
from pytensor import ifelse

import gpvar_pymc as gv
from gpvar_pymc.model.stored import InitialPoint, Model
from gpvar_pymc.model.structure import Structure

pytestmark = pytest.mark.pymc5


def assert_same_points(first, second):
    assert list(first) == list(second)
    for name, value in first.items():
        np.testing.assert_allclose(value, second[name], rtol=1e-12, atol=1e-15, strict=True)


@pytest.mark.parametrize("gp", ["sparse", "paper"])
def test_the_first_point_is_pymcs(data, gp):
    model = gv.GPVAR(data, 2, gp=gp).pymc_model
    assert_same_points(InitialPoint(model, {})(0), make_initial_point_fn(model=model)(0))
    overrides = dict.fromkeys(Structure(model).started_from_prior, "prior")
    ours = model._make_initial_point(overrides=overrides)
    theirs = make_initial_point_fn(model=model, overrides=overrides)
    for seed in (1, 2):
        assert_same_points(ours(seed), theirs(seed))


def test_a_graph_that_numpy_cannot_evaluate_is_left_to_pymc():
    with Model() as model:
        pm.Normal("x", ifelse(pm.Normal("z") < 1, pt.zeros(3) + 2, pt.zeros(3)))
    np.testing.assert_array_equal(model.initial_point()["x"], [2, 2, 2])
