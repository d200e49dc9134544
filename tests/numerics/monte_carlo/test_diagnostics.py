import arviz as az
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from gpvar_pymc.numerics.monte_carlo.diagnostics import r_hat_and_ess

pytestmark = pytest.mark.compiled


@given(
    seed=st.integers(0, 1000),
    chains=st.integers(2, 4),
    length=st.sampled_from([200, 301, 60]),
    rho=st.sampled_from([-0.3, 0.0, 0.6, 0.95]),
    offset=st.sampled_from([0.0, 1.0]),
    ties=st.booleans(),
)
def test_r_hat_and_ess_are_those_of_arviz(seed, chains, length, rho, offset, ties):
    draws = lfilter([1], [1, -rho], np.random.default_rng(seed).standard_normal((chains, length)))
    draws[0] += offset
    draws = draws.round() if ties else draws
    [r_hat], [ess] = r_hat_and_ess(draws[None])
    dataset = xr.Dataset({"x": (("chain", "draw"), draws)})
    assert r_hat == pytest.approx(float(az.rhat(dataset)["x"]), rel=1e-3)
    assert ess == pytest.approx(float(az.ess(dataset)["x"]), rel=0.02)


def test_a_constant_has_no_diagnostics():
    assert np.isnan(r_hat_and_ess(np.ones((1, 2, 20)))).all()
