"""A proposal of h that is so low that z' P z overflows must be rejected, whatever P's signs."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from gpvar_pymc.numerics.volatility import blocks, dense

pytestmark = pytest.mark.compiled


T = 6
STATE = np.array([0.0, 0.8, 1.0])
# A strong, smooth kernel gives P negative entries beside its diagonal.
PRECISION = np.linalg.inv(np.eye(T) + 10 * 0.9 ** np.abs(np.subtract.outer(range(T), range(T))))


@pytest.mark.parametrize("shift", [np.empty(0), np.full(T, 0.5)], ids=["plain", "shifted"])
@given(path=st.lists(st.floats(-1400, 0), min_size=T, max_size=T))
@example(path=[0, -364, -1115, -637, -288, 0])
@example(path=[-637, -1115, 0, 0, 0, 0])
def test_a_path_far_below_the_residuals_is_never_a_better_one(shift, path):
    likelihoods = dense.DenseLikelihoods(np.ones((1, T)), shift[None], PRECISION[None], np.ones(T))
    h, likelihood = np.array(path, float), dense.equation(likelihoods, 0)
    h[1] = min(h[1], -20)
    usual = np.zeros(T)
    block = dense.make_block(likelihood, 0, T, blocks.block_prior(0, T, usual, STATE))
    assert dense.log_density(block, h) < dense.log_density(block, usual)
    assert dense.evaluate(likelihood, h)[0] < dense.evaluate(likelihood, usual)[0]
