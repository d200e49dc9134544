"""The coordinates in which NUTS moves a user's variables take out the ties that would slow it."""

import re

import numpy as np
import pymc as pm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg

import gpvar_pymc as gv
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.steps.general.coordinates.change import PathCoordinates
from gpvar_pymc.steps.general.coordinates.shear import Shear, followers
from gpvar_pymc.steps.general.metric import GradientMetric
from gpvar_pymc.steps.general.partial import PartialFunction
from gpvar_pymc.steps.general.target import target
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


def both_ways(lags):
    first, second, _ = lags.names
    premium = pm.Normal("premium", 1, 0.5)
    return {first: premium * lags.h[second], second: premium * pm.math.exp(lags.h[first] / 2)}


def only_when_turbulent(lags):
    """This is zero wherever the sampler tries it before it starts."""
    excess = pm.math.maximum(lags.h[lags.names[0]] - 5, 0)
    return {lags.names[-1]: pm.Normal("premium") * excess}


def path_coordinates(mean, rng, **options):
    """Coordinates for h and the premium, and a point about which they have been tuned."""
    model = gv.GPVAR(DATA[:12], 1, mean=mean, **options).pymc_model
    structure, start = Structure(model), model.initial_point()
    point = start | {key: rng.normal(start[key], 0.3) for key in ("h", "B_free", "Q_free")}
    variables, following = [model["h"], model["premium"]], followers(structure)
    density, _ = target(structure, [*variables, *following])
    values = [model.rvs_to_values[rv] for rv in variables]
    coordinates = PathCoordinates(structure, density, values, following, start, collapsed=False)
    return model, coordinates, point


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mean", "options"),
    [
        (laws.volatility_in_mean, {"volatility": laws.Leverage(), "exclude": 4}),
        (both_ways, {"gp": False, "volatility": "responsive"}),
        (only_when_turbulent, {"gp": False}),
    ],
)
def test_the_density_in_nuts_coordinates_is_pymcs_own_times_a_numerical_jacobian(
    mean, options, rng, interpreted
):
    model, coordinates, point = path_coordinates(mean, rng, **options)
    coordinates.learn(rng, point)
    entered, inputs = coordinates.enter(point)
    ours = PartialFunction(model, [coordinates.log_density], coordinates.moving, coordinates.inputs)
    ours.hold(entered, *inputs)
    logp = model.compile_logp()

    def plain(u, premium):
        return point | coordinates.leave(entered | {"h": u, "premium": np.array(premium)}, inputs)

    def difference(u, premium):
        steps = 1e-5 * np.eye(u.size).reshape(-1, *u.shape)
        rows = [(plain(u + x, premium)["h"] - plain(u - x, premium)["h"]) / 2e-5 for x in steps]
        _, log_jacobian = np.linalg.slogdet(np.reshape(rows, (u.size, u.size)))
        return ours(u, np.array(premium))[0] - logp(plain(u, premium)) - log_jacobian

    for key, value in plain(entered["h"], point["premium"]).items():
        np.testing.assert_allclose(value, point[key], atol=1e-10)
    found = [difference(rng.standard_normal(point["h"].shape), x) for x in (1.0, -0.5, 2.0)]
    assert np.ptp(found) < 1e-6


@pytest.mark.slow
def test_at_fixed_coordinates_a_precisely_measured_h_makes_up_for_its_premium(rng, interpreted):
    _, coordinates, point = path_coordinates(laws.volatility_in_mean, rng, gp=False)
    # The last equation's errors are tiny, and its coefficients have no room to help.
    point["h"][-1] = point["h_mean"][-1] = -12
    point |= {key: x - 20 for key, x in point.items() if re.search("tightness|Q_global", key)}
    coordinates.learn(rng, point)
    entered, inputs = coordinates.enter(point)
    doubled = coordinates.leave(entered | {"premium": 2 * point["premium"]}, inputs)
    halved = coordinates.leave(entered | {"premium": point["premium"] / 2}, inputs)
    assert np.ptp(halved["h"][0]) == pytest.approx(4 * np.ptp(doubled["h"][0]), rel=0.01)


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
