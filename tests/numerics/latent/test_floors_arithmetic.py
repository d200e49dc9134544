"""Dynamics, densities and scores under a floor, against dense algebra and plain simulation."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from gpvar_pymc.numerics.latent.approximation import Layout
from gpvar_pymc.numerics.latent.censoring import Censored, log_densities
from gpvar_pymc.numerics.latent.dynamics import Ellipse
from gpvar_pymc.numerics.latent.scores import censored_crps, censored_mean

SEEDS = st.integers(0, 2**32 - 1)


def ellipse(rng, size, width, is_depth):
    """Return the dynamics of one cluster under a random banded normal, and its covariance."""
    root = np.triu(np.tril(rng.standard_normal((size, size))), 1 - width)
    precision = root @ root.T + np.eye(size)
    band = np.stack([np.r_[np.zeros(d), precision.diagonal(-d)] for d in range(width)], axis=1)
    first, unused = (np.arange(size) - width + 1).clip(0), np.zeros(size, int)
    terms = unused[:, None].copy()
    arrays = (unused, is_depth, terms, 0.0 * terms, terms, unused, unused, first)
    gradient = precision @ rng.normal(0, 0.3, size)
    found = Ellipse(Layout(*arrays, np.array([0, size])), band, gradient, np.zeros(size))
    np.testing.assert_allclose(found.mean, -np.linalg.solve(precision, gradient), atol=1e-10)
    return found, np.linalg.inv(precision)


@given(SEEDS, st.integers(3, 12), st.integers(1, 3))
def test_a_turn_stays_above_zero_keeps_its_energy_and_can_be_reversed(seed, size, width):
    rng = np.random.default_rng(seed)
    is_depth, time = rng.random(size) < 0.7, rng.uniform(0.1, 2, 1)
    dynamics, _ = ellipse(rng, size, width, is_depth)
    start, velocity = rng.exponential(size=size), dynamics.velocity(rng)

    def energy(values):
        return dynamics.kinetic_energy(velocity) + dynamics.kinetic_energy(values - dynamics.mean)

    values, before = start.copy(), energy(start)
    dynamics.turn(values, velocity, time)
    assert (values[is_depth] > 0).all()
    np.testing.assert_allclose(energy(values), before)
    dynamics.turn(values, -velocity, time)
    np.testing.assert_allclose(values, start, atol=1e-7)


def test_turns_draw_the_truncated_normal(rng):
    is_depth = np.array([True, True, False, True])
    dynamics, covariance = ellipse(rng, 4, 2, is_depth)
    plain = rng.multivariate_normal(dynamics.mean, covariance, 300_000)
    plain = plain[(plain[:, is_depth] > 0).all(axis=1)]
    values, draws = np.ones(4), []
    for _ in range(6000):
        dynamics.turn(values, dynamics.velocity(rng), np.array([1.5]))
        draws.append(values.copy())
    np.testing.assert_allclose(np.mean(draws, axis=0), plain.mean(axis=0), atol=0.03)
    np.testing.assert_allclose(np.cov(np.transpose(draws)), np.cov(plain.T), atol=0.03)


@given(SEEDS, st.floats(-2, 2), st.floats(-3, 3))
def test_the_scores_of_a_censored_mixture_are_those_of_its_quantiles(seed, floor, outcome):
    rng = np.random.default_rng(seed)
    means, sd = rng.standard_normal(3), rng.uniform(0.1, 2, 3)
    z = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
    x = np.sort(np.maximum(means + sd * z[:, None], floor), axis=None)
    spread = 2 * x @ (2 * np.arange(len(x)) - len(x) + 1) / len(x) ** 2
    expected = np.abs(x - outcome).mean() - spread / 2
    assert abs(censored_mean(means, sd, floor) - x.mean()) < 1e-3
    assert abs(censored_crps(means, sd, floor, outcome) - expected) < 2e-3


def test_a_later_series_sees_the_floor_and_not_the_shadow(rng):
    """The second series is twice the first, as that is seen, plus an error with an sd of 0.7."""
    impact, n = np.array([[1.0, 0.0], [2.0, 1.0]]), 200_000
    arrays = (np.array([0.3, 0.6]), impact * [1.0, 0.7], impact)
    censored = Censored(*(np.repeat(x[None], n, 0) for x in arrays), np.array([0.0, -np.inf]))
    both = log_densities(rng, censored, np.arange(2), np.array([-0.1, 0.5]))
    np.testing.assert_allclose(both, stats.norm.logcdf(-0.3) + stats.norm.logpdf(0.5, 0, 0.7))
    second = np.exp(log_densities(rng, censored, np.array([1]), np.array([0.5]))).mean()
    first = np.maximum(rng.normal(0.3, 1, n), 0)
    np.testing.assert_allclose(second, stats.norm.pdf(0.5, 2 * first, 0.7).mean(), rtol=0.01)
