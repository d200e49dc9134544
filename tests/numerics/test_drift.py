"""The Kalman filter and the simulation smoother of a drifting intercept, against dense matrices."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gpvar_pymc.numerics import drift


def problem(seed, dates):
    """Weights with excluded dates among them, a law, and the drift's covariance."""
    rng = np.random.default_rng(seed)
    weight = rng.lognormal(size=dates) * (rng.random(dates) < 0.8)
    rho, sigma2 = rng.uniform(0.5, 0.999), rng.lognormal(-3, 2)
    apart = np.abs(np.subtract.outer(np.arange(dates), np.arange(dates)))
    return rng, weight, np.array([rho, sigma2]), sigma2 / (1 - rho**2) * rho**apart


@given(st.integers(0, 10**6), st.integers(2, 40), st.integers(0, 40))
def test_filtered_rows_have_the_gram_matrix_with_the_drift_integrated_out(seed, dates, cut):
    rng, weight, law, covariance = problem(seed, dates)
    rows = rng.standard_normal((dates, 4)) * weight[:, None]
    marginal = np.eye(dates) + np.outer(weight, weight) * covariance
    expected = rows.T @ np.linalg.solve(marginal, rows)

    means, variance = np.zeros(4), drift.stationary_variance(law)
    for part in (slice(cut), slice(cut, None)):  # The filter goes on from one block to the next.
        variance = drift.filter_rows(rows[part], weight[part], law, means, variance)
    np.testing.assert_allclose(rows.T @ rows, expected, rtol=1e-7, atol=1e-9)
    log_determinant = drift.log_determinant(weight, law)
    np.testing.assert_allclose(log_determinant, np.linalg.slogdet(marginal)[1], atol=1e-8)


def test_the_determinant_of_a_long_sample_does_not_overflow():
    _, weight, law, covariance = problem(0, 300)
    marginal = np.eye(300) + 1e6 * np.outer(weight, weight) * covariance
    np.testing.assert_allclose(
        drift.log_determinant(1e3 * weight, law), np.linalg.slogdet(marginal)[1]
    )


@given(st.integers(0, 10**6), st.integers(2, 25))
def test_the_draw_has_the_conditional_mean_and_covariance(seed, dates):
    rng, weight, law, covariance = problem(seed, dates)
    residual = rng.standard_normal(dates)
    expected = np.linalg.inv(np.linalg.inv(covariance) + np.diag(weight**2))

    # The draw is linear in its noise, so no noise gives the mean, and unit vectors give a root.
    noise = np.vstack([np.zeros(dates), np.eye(dates)])
    mean, *others = drift.drift_draw(
        noise, *(np.tile(x, (dates + 1, 1)) for x in (residual, weight, law))
    )
    root = np.array(others) - mean
    np.testing.assert_allclose(mean, expected @ (weight**2 * residual), atol=1e-7)
    np.testing.assert_allclose(root.T @ root, expected, atol=1e-7)
