"""The coordinates in which NUTS moves a user's variables take out the ties that would slow it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg

import gpvar_pymc as gv
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.steps.general.metric import GradientMetric
from gpvar_pymc.steps.general.shear import Shear, followers
from tests.helpers.dense import simulated_data
from tests.steps.general import laws

DATA = simulated_data(rows=24, variables=3).reset_index(drop=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{"exclude": 9}, {"gp": False, "exog": np.sin(DATA.index.to_series(name="x"))}]
)
def test_sheared_coefficients_keep_their_distance_from_their_conditional_mean(
    options, rng, interpreted
):
    model = gv.GPVAR(DATA, 2, mean=laws.volatility_in_mean, **options).pymc_model
    structure, start = Structure(model), model.initial_point()
    point = start | {key: rng.normal(start[key], 0.3) for key in ("h", "B_free", "Q_free")}
    shear = Shear(structure, followers(structure), start)
    inputs = shear.at(point)
    moved = point | shear.sheared(point, inputs) | {"premium": np.array(-1.0)}
    # Their conditional is normal, so that distance sets the gradient of PyMC's own density.
    gradient = model.compile_dlogp(followers(structure))
    found = gradient(moved | shear.plain(moved, inputs))
    np.testing.assert_allclose(found, gradient(point), atol=1e-7)
    assert np.abs(gradient(moved) - gradient(point)).max() > 1


def tuned_metric(precision, series, rng, draws):
    """Tune on independent draws from a normal, whose last element is a parameter."""
    size = len(precision)
    metric = GradientMetric(np.arange(size) == size - 1, series, rng)
    for x in rng.multivariate_normal(np.zeros(size), np.linalg.inv(precision), draws):
        metric.update(x, -precision @ x, tune=True)
    return metric, np.array([metric.velocity(unit) for unit in np.eye(size)])


@settings(max_examples=10)
@given(seed=st.integers(0, 1000), count=st.integers(0, 2))
def test_the_momentum_has_the_mass_matrix_as_its_covariance(seed, count):
    rng = np.random.default_rng(seed)
    root = rng.standard_normal((9, 12))
    series = rng.permutation(8).reshape(2, 4)[:count]
    metric, inverse = tuned_metric(root @ root.T, series, rng, 50)
    whitened = np.array([metric.random() for _ in range(3000)]) @ np.linalg.cholesky(inverse)
    np.testing.assert_allclose(np.cov(whitened.T), np.eye(9), atol=0.12)


def test_a_persistent_series_and_its_level_become_well_conditioned(rng):
    # An AR(1) about a level that is a parameter.
    dates = 60
    covariance = linalg.block_diag(linalg.toeplitz(0.95 ** np.arange(dates)), 0) + 4
    precision = np.linalg.inv(covariance)

    def condition(series):
        _, inverse = tuned_metric(precision, series, rng, 500)
        eigenvalues = np.linalg.eigvals(inverse @ precision).real
        return eigenvalues.max() / eigenvalues.min()

    assert condition(np.arange(dates)[None]) < 20
    assert condition(np.empty((0, dates), int)) > 1000
