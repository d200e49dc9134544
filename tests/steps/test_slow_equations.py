"""The further rounds go to an equation that mixes slowly, and agree with the model's graph."""

import numpy as np
import pymc as pm
import pytest

import gpvar_pymc as gv
from gpvar_pymc.numerics.volatility import student
from gpvar_pymc.steps.slow_equations import MAX_ROUNDS, SlowEquationStep

DATA = gv.datasets.us_macro()[["RGDP", "CPI", "FFR"]].iloc[-70:]
WITH_A_GAP = DATA.mask((np.arange(70) == 20)[:, None] & (DATA.columns == "CPI"))


def sweep_and_step(data=DATA, **options):
    sweep = gv.sweep(gv.GPVAR(data, lags=2, **options).pymc_model)
    for step in sweep.methods:
        step.set_rng(np.random.default_rng(0))
    return sweep, next((x for x in sweep.methods if isinstance(x, SlowEquationStep)), None)


@pytest.mark.parametrize(
    "options",
    [
        {"exclude": DATA.index[30:32], "exog": np.sin(np.arange(70.0))[:, None]},
        {"bounded": False, "priors": {"gamma": 0.6}},
        {"data": WITH_A_GAP, "floor": {"FFR": 0.25}, "missing": "impute"},
    ],
    ids=["excluded", "gamma", "unknowns"],
)
def test_the_last_round_has_the_errors_of_the_new_point_and_leaves_the_rest(options, monkeypatch):
    sweep, step = sweep_and_step(**options)
    start = sweep.first_point
    for _ in range(5):
        start, _ = sweep.step(start)
    sweep.stop_tuning()
    step.equations, step.rounds = np.array([1, 2]), 3
    monkeypatch.setattr(student, "draw_variances", lambda _, z, __, nu: nu[:, None] + z * z)
    end, _ = step.step(start)

    structure = sweep.structure
    z, nu, omega = structure.reader([structure.shocks, *step.step_2.engine.variables[::-1]])(end)
    np.testing.assert_allclose(omega[1:], (nu[:, None] + z * z)[1:])
    for name in ("h", "B_free", "curve_weights"):
        moved = ~np.isclose(end[name], start[name]).reshape(3, -1).all(axis=1)
        assert moved.tolist() == [False, True, True]


def test_tuning_chooses_the_equation_that_mixes_slowly(rng):
    sweep, step = sweep_and_step()
    point, h = sweep.first_point, np.zeros(sweep.first_point["h"].shape)
    for _ in range(250):
        h = np.array([[0.2], [0.95], [0.4]]) * h + rng.standard_normal(h.shape)
        assert step.update(point | {"h": h}) == ({}, {})
    step.stop_tuning()
    assert (step.equations.tolist(), step.rounds) == ([1], MAX_ROUNDS)
    step.set_rng(rng)
    step.stop_tuning()
    assert step.update(point) == ({}, {})


@pytest.mark.parametrize(
    "options", [{"errors": "dirichlet"}, {"priors": {"nu": pm.Uniform.dist(5, 9)}}]
)
def test_there_are_no_rounds_if_another_step_draws_the_noise(options):
    assert sweep_and_step(**options)[1] is None
