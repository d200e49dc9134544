"""The random numbers of lanes, against SciPy's distributions."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from gpvar_pymc.simulate.lanes.innovations import standard_normal, standard_t

COUNT = 200_001


def assert_follows(x, law):
    """The whole distribution must fit, and so must the tails, to which that test is blind."""
    assert stats.kstest(x, law.cdf).pvalue > 1e-3
    beyond = int((abs(x) > law.isf(5e-4)).sum())
    assert stats.binomtest(beyond, len(x), 1e-3).pvalue > 1e-3


@pytest.mark.parametrize("bits", [np.random.PCG64, np.random.MT19937])
def test_normal_numbers_are_normal_and_independent(bits):
    x = standard_normal(np.random.Generator(bits(1)), (COUNT,))
    assert_follows(x, stats.norm)
    # These two halves share their radii and angles.
    cosines, sines = x[: COUNT // 2], x[COUNT // 2 + 1 :]
    for power in 1, 2:
        assert stats.pearsonr(cosines**power, sines**power).pvalue > 1e-3


def test_each_row_of_t_numbers_has_its_own_degrees_of_freedom(rng):
    nu = np.array([2.1, 4.0, 15.0, 1e8])
    for x, degrees in zip(standard_t(rng, nu[:, None], (len(nu), COUNT)), nu, strict=True):
        assert_follows(x, stats.t(degrees))


@pytest.mark.parametrize("bits", [0, 2**64 - 1])
def test_the_most_extreme_bits_give_finite_numbers(bits):
    rng = SimpleNamespace(integers=lambda _, size, dtype: np.full(size, bits, dtype))
    assert np.isfinite(standard_normal(rng, (4,))).all()
    assert np.isfinite(standard_t(rng, np.array(2.0), (4,))).all()
