import cloudpickle
import numpy as np
import pymc as pm
import pytensor
import pytest
from pymc.step_methods.compound import CompoundStep
from pytensor.graph.traversal import applys_between

import gpvar_pymc as gv
from gpvar_pymc.model.graph import compile_mode
from gpvar_pymc.model.ops import processes as ops
from gpvar_pymc.model.ops.base import CompiledOp
from tests.helpers.dense import to_pymc

pytestmark = pytest.mark.pymc5


QUICK = {"chains": 1, "progressbar": False, "compute_convergence_checks": False, "random_seed": 3}


@pytest.fixture(scope="module")
def sweep(model):
    with model.pymc_model:
        return gv.sweep()


def test_the_eight_steps_are_in_the_papers_order(sweep, model):
    assert isinstance(sweep, CompoundStep)
    assert [step.vars[0].name for step in sweep.methods] == [
        *("Q_free", "h", "f", "g", "grid_own", "grid_other", "h_mean", "Q_local_log__")
    ]
    assert set(sweep.vars) == set(model.pymc_model.value_vars)


def test_the_draws_go_through_the_ops(sweep):
    def custom_ops(step):
        nodes = applys_between([], step.draw.function.outputs)
        return {type(node.op) for node in nodes if isinstance(node.op, CompiledOp)}

    assert [custom_ops(step) for step in sweep.methods[2:6]] == [
        {ops.MarginalDraw, ops.KernelPower},
        {ops.ConditionalDraw},
        {ops.GridPointDraw, ops.ConditionalDraw},
        {ops.GridPointDraw, ops.ConditionalDraw},
    ]


@pytest.mark.slow
def test_the_ops_draw_alike_on_the_default_backend(sweep, model, point, rng):
    step, start = sweep.methods[4], to_pymc(model.pymc_model, point)
    ours, noise = step.draw.function, rng.standard_normal(point["h"].shape)
    extra = (rng.random(3), np.ones((3, 5)), noise)
    given = [*(start[x.name] for x in ours.inputs[:-3]), *extra]
    compiled = pytensor.function(ours.inputs, ours.outputs, mode=compile_mode())
    for found, expected in zip(ours(*given), compiled(*given), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-12)


def test_steps_5_to_8_run_in_every_second_sweep_and_slow_equations_again(
    sweep, model, point, rng, monkeypatch
):
    calls = []

    def watch(number, step, name):
        method = getattr(step, name)

        def watched(point, *equations):
            calls.append((number, *(x.tolist() for x in equations)))
            return method(point, *equations)

        monkeypatch.setattr(step, name, watched)

    sweep.start_chain()
    for number, step in enumerate(sweep.methods, start=1):
        step.set_rng(rng)
        watch(number, step, "update")
    current = to_pymc(model.pymc_model, point)
    for _ in range(3):
        current, _ = sweep.step(current)
    assert [x for (x,) in calls] == [*range(1, 9), *range(1, 5), *range(1, 9)]

    calls.clear()
    watch(2, sweep.methods[1], "update_equations")
    monkeypatch.setattr(sweep.methods[1].effort, "rounds", np.array([1.0, 3.0, 2.0]))
    sweep.step(current)
    assert calls == [(1,), (2,), (2, [1, 2]), (2, [1]), (3,), (4,)]


def test_a_further_round_leaves_the_other_equations_alone(sweep, model, point, rng):
    start = to_pymc(model.pymc_model, point)
    for step, name, moved in [(sweep.methods[0], "Q_free", [0]), (sweep.methods[1], "h", [1])]:
        step.set_rng(rng)
        end = step.structure.write(start, step.update_equations(start, np.array([1])))
        changed = (end[name] != start[name]).reshape(3, -1).any(axis=1)
        assert np.flatnonzero(changed).tolist() == moved


def test_a_step_changes_only_its_own_variables_and_never_its_input(sweep, model, point, rng):
    start = to_pymc(model.pymc_model, point)
    copy = {name: value.copy() for name, value in start.items()}
    for step in sweep.methods:
        step.set_rng(rng)
        end, _ = step.step(start)
        assert list(end) == list(start)
        changed = {name for name in end if not np.array_equal(end[name], copy[name])}
        assert changed
        assert changed <= {value.name for value in step.vars}
        np.testing.assert_equal(start, copy)


def test_a_bare_sample_runs_the_same_sweep_and_a_sweep_can_be_reused(sweep, model):
    with model.pymc_model:
        bare = pm.sample(20, tune=30, **QUICK)
        for _ in range(2):
            explicit = pm.sample(20, tune=30, step=sweep, **QUICK)
            np.testing.assert_array_equal(bare.posterior["f"], explicit.posterior["f"])


def test_a_pickled_sweep_continues_alike(sweep, model, point):
    """Chains get their steps this way where processes are spawned."""
    start = to_pymc(model.pymc_model, point)
    copy = cloudpickle.loads(cloudpickle.dumps(sweep))
    np.testing.assert_equal(copy.step(start)[0], sweep.step(start)[0])


def test_the_sweep_needs_a_gpvar():
    with pytest.raises(TypeError, match=r"with model\.pymc_model"):
        gv.sweep()
    with pm.Model():
        pm.Normal("h")
        with pytest.raises(ValueError, match="not a GP-VAR"):
            gv.sweep()


def test_other_models_keep_their_own_samplers(model):
    with pm.Model() as other:
        pm.Normal("h")
    assert list(pm.sampling.mcmc.assign_step_methods(other)[1]) == [pm.NUTS]


def test_a_start_outside_the_support_is_refused(sweep, model, point):
    start = to_pymc(model.pymc_model, point)
    with pytest.raises(ValueError, match="sigma2_log__ is not finite"):
        sweep.step({**start, "sigma2_log__": np.full(3, np.nan)})
    with pytest.raises(ValueError, match="grid_own lies outside the grid"):
        sweep.step({**start, "grid_own": np.array([0, 0, 20])})
