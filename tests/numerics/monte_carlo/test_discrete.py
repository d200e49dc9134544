"""The draws among a few values, by their exact transition matrices."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from gpvar_pymc.numerics.monte_carlo.discrete import (
    draw_categorical,
    reflected_update,
    shifted_update,
)

pytestmark = pytest.mark.compiled


UNIFORM = (np.arange(400) + 0.5) / 400
LOG_MASSES = st.lists(st.floats(-4, 4) | st.just(-np.inf), min_size=0, max_size=5).map(
    lambda logs: 800 + np.array([*logs[:2], 0.0, *logs[2:]])
)


def shares(values, size):
    return np.bincount(values, minlength=size) / len(UNIFORM)


@given(LOG_MASSES)
def test_a_pick_has_the_law_of_the_masses(logs):
    found = shares([draw_categorical(logs.copy(), u) for u in UNIFORM], len(logs))
    np.testing.assert_allclose(found, special.softmax(logs), atol=1 / len(UNIFORM))


@given(LOG_MASSES)
def test_the_shifted_update_is_reversible_and_stays_only_where_it_must(logs):
    law, size = special.softmax(logs), len(logs)
    moves = [
        shares([shifted_update(logs.copy(), i, u) for u in UNIFORM], size) for i in range(size)
    ]
    flow = law[:, None] * moves
    np.testing.assert_allclose(flow, flow.T, atol=2 / len(UNIFORM))
    np.testing.assert_allclose(flow.diagonal(), (2 * law - 1).clip(min=0), atol=2 / len(UNIFORM))
    assert not flow[:, law == 0].any()


@given(LOG_MASSES)
def test_the_reflected_update_is_reversible_and_turns_the_order_round(logs):
    law, size = special.softmax(logs), len(logs)
    ends = np.array([[reflected_update(logs.copy(), i, u) for u in UNIFORM] for i in range(size)])
    flow = law[:, None] * [shares(row, size) for row in ends]
    np.testing.assert_allclose(flow, flow.T, atol=2 / len(UNIFORM))
    assert (np.diff(ends[law > 0].ravel()) <= 0).all()
