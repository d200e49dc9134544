"""A reader shares work between graphs, and never gives a stale value."""

import pickle

import numpy as np
import pytensor
import pytensor.tensor as pt
from hypothesis import given
from hypothesis import strategies as st

from gpvar_pymc.model.ops.recursions import stationary_path
from gpvar_pymc.model.reader import Reader


def graphs():
    x, y, data = pt.dvector("x"), pt.dvector("y"), pytensor.shared(np.ones(2))
    outputs = [[pt.exp(x) * data], [pt.exp(x) * data + y, y[::-1]], [data + 1, pt.zeros(2)]]
    return x, y, data, outputs


CHANGES = st.sampled_from(["nothing", "replace x", "write to x", "write to y", "set the data"])


@given(st.lists(st.tuples(CHANGES, st.integers(0, 2)), max_size=12))
def test_any_order_of_changes_and_reads_gives_current_values(actions):
    x, y, data, outputs = graphs()
    reader, point = Reader([x, y]), {"x": np.zeros(2), "y": np.ones(2)}
    functions = [reader.function(x) for x in outputs]
    for i, (change, which) in enumerate(actions):
        if change == "replace x":
            point["x"] = point["x"] + 0.1
        elif change.startswith("write"):
            point[change[-1]][0] += 0.1
        elif change == "set the data":
            data.set_value(np.full(2, i + 2.0))
        product = np.exp(point["x"]) * data.get_value()
        expected = [
            [product],
            [product + point["y"], point["y"][::-1]],
            [data.get_value() + 1, [0, 0]],
        ]
        found = functions[which](point)
        np.testing.assert_allclose(found, expected[which])
        for array in found:  # What a caller does to its results must not last.
            array[:] = np.nan


def test_a_node_is_computed_once_for_each_value_of_its_inputs(monkeypatch):
    calls, x, y = [], pt.dvector("x"), pt.dvector("y")
    monkeypatch.setattr(
        type(stationary_path), "evaluate", lambda _, a, b: calls.append(b[0]) or a * b
    )
    reader = Reader([x, y])
    first, second = (reader.function([stationary_path(np.ones((1, 1)), x) + z]) for z in (1, y))
    for value, other in [(2.0, 0.0), (2.0, 1.0), (3.0, 1.0)]:
        point = {"x": np.array([value]), "y": np.array([other])}
        assert (first(point), second(point)) == ([value + 1], [value + other])
    assert calls == [2.0, 3.0]


def test_its_functions_survive_pickling():
    x, y, _data, outputs = graphs()
    reader, point = Reader([x, y]), {"x": np.ones(2), "y": np.arange(2.0)}
    functions = [reader.function(x) for x in outputs]
    for copy, function in zip(pickle.loads(pickle.dumps(functions)), functions, strict=True):
        np.testing.assert_array_equal(copy(point), function(point))
