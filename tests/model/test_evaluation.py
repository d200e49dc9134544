"""Graphs evaluated with NumPy against PyTensor's own answers, and fits that compile nothing."""

import logging
import weakref

import cloudpickle
import numba
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytensor.link.c.basic import CLinker
from pytensor.link.numba import NumbaLinker

import gpvar_pymc as gv
from gpvar_pymc.model.evaluation import NumPyFunction
from gpvar_pymc.model.graph import INTERPRETED, function_of
from gpvar_pymc.numerics import jit
from gpvar_pymc.support.machine import memory
from tests.helpers.dense import simulated_data

pytestmark = pytest.mark.pymc5


# Each makes a 3 x 3 matrix from two.
PIECES = [
    lambda a, b: a + b * 2,
    lambda a, b: pt.add(a, b, 1) * pt.mul(a, b, 0.5),
    lambda a, b: a @ b.T / 7,
    lambda a, b: pt.exp(-abs(a)) - pt.softplus(b),
    lambda a, b: pt.sigmoid(a) + pt.gammaln(1 + b**2),
    lambda a, b: pt.switch(a > b, a, 0),
    lambda a, b: pt.clip(a, -1, 1) * pt.sqrt((b > 0).astype("int8")),
    lambda a, b: a.astype("int64") // 2 + b.astype("int64") % 3,
    lambda a, b: a.sum(axis=0)[:, None] - b.max() + pt.ones_like(b),
    lambda a, b: a[None, :, None].dimshuffle(3, "x", 1)[:, 0] + b.mean(axis=1),
    lambda a, b: a[[0, 2], [1, 1]].set(b[0, :2]),
    lambda a, b: pt.concatenate([a, b]).reshape((3, -1))[:, ::2],
    lambda a, b: pt.broadcast_to(a[1], b.shape) + pt.specify_shape(b, (3, 3)),
    lambda a, b: pt.stack([x.sum() for x in pt.split(a, [1, 1, 1], n_splits=3)]) * b,
]


def test_the_reciprocal_of_an_integer_is_not_rounded_down():
    for rate in (2, 5):  # PyTensor prepares the first such node by itself, and no later one.
        [value] = NumPyFunction([], [pm.logp(pm.Exponential.dist(rate), 1.0)])()
        assert value == pytest.approx(np.log(rate) - rate, rel=1e-6)


@settings(max_examples=80)
@given(st.integers(0, 10**6))
def test_random_graphs_give_what_pytensor_gives(seed):
    rng, inputs = np.random.default_rng(seed), [pt.dmatrix(), pt.tensor(shape=(3, 3))]
    values = rng.standard_normal((4, 3, 3))
    nodes = [*inputs, pt.constant(values[2]), pytensor.shared(values[3])]
    for piece in rng.integers(len(PIECES), size=6):
        nodes.append(PIECES[piece](*(nodes[i] for i in rng.integers(len(nodes), size=2))))
    theirs = pytensor.function(inputs, nodes, mode=INTERPRETED)(*values[:2])
    for found, expected in zip(NumPyFunction(inputs, nodes)(*values[:2]), theirs, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-9, strict=True)


def test_results_are_the_callers_own_and_data_is_read_afresh():
    x, data, given = pt.dvector(), pytensor.shared(np.zeros(2)), np.ones(2)
    function = NumPyFunction([x], [x, data, pt.ones(2), x + data])
    for result in function(given):
        result += 5
    np.testing.assert_equal(function(given), [[1, 1], [0, 0], [1, 1], [1, 1]])
    data.set_value(np.full(2, 2.0))
    assert cloudpickle.loads(cloudpickle.dumps(function))(given)[3].tolist() == [3, 3]


@pytest.mark.usefixtures("interpreted")
def test_a_scan_or_a_lazy_choice_is_left_to_pytensor():
    x = pt.dvector()
    sums = pytensor.scan(lambda x, total: total + x, x, x[0] * 0, return_updates=False)
    for graph, expected in [
        (sums, [1, 3]),
        (pytensor.ifelse(x.shape[0] > 5, x[5:] + x[5], x), [1, 2]),
    ]:
        assert function_of([x], [graph], False)(np.array([1.0, 2.0]))[0].tolist() == expected


def test_a_users_formula_is_stabilised():
    x = pt.dvector()
    formulas = [pt.log(1 + pt.exp(x)), pt.exp(x) / (1 + pt.exp(x))]
    np.testing.assert_equal(function_of([x], formulas, True)(np.array([900.0])), [[900], [1]])


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"gp": "paper"},
        {"gp": "sparse"},
        {"linear": "own", "errors": "student", "exclude": "1993Q1"},
    ],
    ids=str,
)
def test_new_data_needs_no_compiling(options, short_fit, monkeypatch):
    def refuse(*_, **__):
        pytest.fail("PyTensor compiled a graph.")

    model = gv.GPVAR(simulated_data(rows=33, variables=4), 3, **options)
    monkeypatch.setattr(NumbaLinker, "fgraph_convert", refuse)
    if not pm.__version__.startswith("5."):  # Its C code serves every data set.
        monkeypatch.setattr(CLinker, "__compile__", refuse)
    assert np.isfinite(short_fit(model).forecast(2, progressbar=False).draws).all()
    quiet = {"progressbar": False, "compute_convergence_checks": False}
    trace = pm.sample(3, tune=1, chains=1, model=model.pymc_model, **quiet)
    free = trace.posterior["Q"].values[0][:, *np.tril_indices(4, -1)]
    np.testing.assert_array_equal(free, trace.posterior["Q_free"][0])


def test_a_dropped_fit_is_gone_before_the_next_large_one(new_model, short_fit, monkeypatch):
    fit = short_fit(new_model())
    tables = weakref.ref(fit.model._parts.tables[0].eigenvectors)
    del fit
    monkeypatch.setattr(memory, "_WORTH_COLLECTING", 0)
    new_model()
    assert tables() is None


def test_compiling_our_loops_is_announced_once(caplog, monkeypatch):
    monkeypatch.setattr(jit.NOTICE, "given", False)
    monkeypatch.setattr(jit.multiprocessing, "parent_process", lambda: None)
    with caplog.at_level(logging.WARNING, "gpvar_pymc"):
        for module, said in [("theirs", 0), ("gpvar_pymc.ours", 1), ("gpvar_pymc.ours", 1)]:
            function = lambda: 1  # noqa: E731
            function.__module__ = module
            numba.njit(function)()
            assert sum("compiling" in line for line in caplog.messages) == said
