"""The rate by which the control variate's echo is damped, against NumPy's eigenvalues."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpvar_pymc.simulate.responses.control import explosive_growth


@given(st.integers(1, 5), st.integers(1, 6), st.floats(0, 1.5), st.integers(0, 2**32))
def test_growth_is_the_spectral_radius_if_that_is_over_one(variables, lags, scale, seed):
    size = variables * lags
    slopes = np.random.default_rng(seed).normal(0, scale / size**0.5, (variables, size))
    companion = np.vstack([slopes, np.eye(size - variables, size)])
    radius = abs(np.linalg.eigvals(companion)).max()
    expected = 1.0 if radius < 0.99 else pytest.approx(max(radius, 1), rel=3e-3)
    assert explosive_growth(slopes) == expected
