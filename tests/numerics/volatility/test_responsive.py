"""The moves of the slopes and of the common factor keep distributions that are known."""

from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from gpvar_pymc.numerics.volatility.ceilings import Ceilings
from gpvar_pymc.numerics.volatility.dense import DenseLikelihoods
from gpvar_pymc.numerics.volatility.independent import IndependentLikelihoods
from gpvar_pymc.numerics.volatility.interface import differentiate, equation
from gpvar_pymc.numerics.volatility.responsive import factor, slopes

T = 12
STATES = np.array([[0.3, 0.9, 0.1], [-0.2, 0.6, 0.3]])
LAW = np.array([0.0, 0.7, 0.2])


def covariance(state):
    _, rho, sigma2 = state
    return sigma2 / (1 - rho**2) * rho ** np.abs(np.subtract.outer(np.arange(T), np.arange(T)))


def path(state, rng):
    return state[0] + np.linalg.cholesky(covariance(state)) @ rng.standard_normal(T)


def normal_likelihoods(errors, offset=0.0):
    count = len(errors)
    constants = astuple(Ceilings.unbounded(np.zeros(count), T))
    fixed = (np.ones(T), np.zeros(count), np.full((1, count), np.inf), *constants)
    return IndependentLikelihoods(
        errors, 0 * errors, np.empty((count, 0)), *fixed, offset + 0 * errors
    )


def values_and_gradients(likelihoods, h):
    gradients = np.empty(h.shape)
    values = [differentiate(equation(likelihoods, j), h[j], gradients[j]) for j in range(len(h))]
    return np.array(values), gradients


@given(st.integers(0, 10**6))
def test_each_likelihood_has_its_value_and_its_gradient(seed):
    rng = np.random.default_rng(seed)
    errors, shift, h, offset, direction = rng.standard_normal((5, 2, T))
    roots = rng.standard_normal((2, T, T))
    precision = roots @ roots.mT / T + np.eye(T)

    def dense(h):
        z = errors * np.exp(-h / 2) - shift
        return -0.5 * (h.sum(axis=1) + np.einsum("js,jst,jt->j", z, precision, z))

    def independent(h):
        return stats.norm.logpdf(errors, 0, np.exp((h + offset) / 2)).sum(axis=1)

    for likelihoods, exact in [
        (DenseLikelihoods(errors, shift, precision, np.ones(T)), dense),
        (normal_likelihoods(errors, offset), independent),
    ]:
        (here, gradient), (there, _) = (
            values_and_gradients(likelihoods, x) for x in (h, h + direction)
        )
        np.testing.assert_allclose(there - here, exact(h + direction) - exact(h), atol=1e-6)
        slope = (exact(h + 1e-5 * direction) - exact(h - 1e-5 * direction)) / 2e-5
        np.testing.assert_allclose((gradient * direction).sum(axis=1), slope, rtol=1e-5, atol=1e-5)


def test_the_slopes_move_keeps_the_joint_distribution_and_moves(rng):
    """Each row is a replication, drawn from the prior and the likelihood."""
    count, signals = 6000, rng.standard_normal((T, 2))
    sd = np.array([0.4, 1.2])
    states, start = np.tile(STATES[0], (count, 1)), sd * rng.standard_normal((count, 2))
    x = STATES[0, 0] + rng.multivariate_normal(np.zeros(T), covariance(STATES[0]), count)
    beta, h = start.copy(), x + start @ signals.T
    errors = np.exp(h / 2) * rng.standard_normal(h.shape)
    for _ in range(3):
        given = (states, signals.T.copy(), np.full(T, 0.42), beta, np.tile(sd, (count, 1)))
        beta = beta + slopes.update_slopes(rng, normal_likelihoods(errors), h, x, *given)

    np.testing.assert_allclose(h, x + beta @ signals.T, atol=1e-10)
    white = np.linalg.solve(np.linalg.cholesky(covariance(STATES[0])), (x - STATES[0, 0]).T)
    for values in (beta / sd, white, errors * np.exp(-h / 2)):
        assert stats.kstest(values.ravel(), "norm").pvalue > 1e-3
    assert (beta != start).mean() > 0.8


def test_the_factors_trajectories_keep_the_joint_distribution_and_move(rng):
    whites, shocks, accepted = [], [], []
    for _ in range(3000):
        g, rest = path(LAW, rng), rng.standard_normal((2, T))
        errors = np.exp((rest + g) / 2) * rng.standard_normal(rest.shape)
        likelihood = factor.FactorLikelihood(normal_likelihoods(errors), rest)
        # So long a step would bias the draws if the trajectory's end were always accepted.
        given = (likelihood, np.full(T, 0.84), LAW, 1.0)
        accepted += [factor.update_given_x(rng, g, *given) for _ in range(2)]
        whites.append(np.linalg.solve(np.linalg.cholesky(covariance(LAW)), g))
        shocks.append(errors * np.exp(-(rest + g) / 2))
    for values in (whites, shocks):
        assert stats.kstest(np.ravel(values), "norm").pvalue > 1e-3
    assert 0.3 < np.mean(accepted) < 0.9


def test_the_move_of_the_factors_law_keeps_the_joint_distribution_and_moves(rng):
    prior, free, found = np.array([[1, 1], [6, 3], [3, 1.0]]), np.array([False, True, True]), []
    rho, sigma2 = stats.beta(6, 3, loc=-1, scale=2), stats.invgamma(3)
    starts = np.column_stack([np.zeros(3000), rho.rvs(3000, rng), sigma2.rvs(3000, rng)])
    laws, information = starts.copy(), np.r_[0.0, np.full(T - 1, 0.84)]
    for law in laws:
        g, rest = path(law, rng), rng.standard_normal((2, T))
        errors = np.exp((rest + g) / 2) * rng.standard_normal(rest.shape)
        likelihood = factor.FactorLikelihood(normal_likelihoods(errors), rest)
        for _ in range(4):
            factor.update_law_given_x(rng, g, likelihood, information, law, prior, free)
        white = np.linalg.solve(np.linalg.cholesky(covariance(law)), g)
        found.append([*white, *(errors * np.exp(-(rest + g) / 2)).ravel()])
    chances = [rho.cdf(laws[:, 1]), sigma2.cdf(laws[:, 2]), stats.norm.cdf(np.ravel(found))]
    assert all(stats.kstest(x, "uniform").pvalue > 1e-3 for x in chances)
    assert np.corrcoef(np.log([starts[:, 2], laws[:, 2]]))[0, 1] < 0.7


def test_given_h_the_factor_and_its_variance_have_their_conditional(rng):
    sums = np.array([path(state, rng) for state in STATES]) + 2 * path(LAW, rng)
    centred, own = (sums - STATES[:, :1]).ravel(), np.zeros((2, T, 2, T))
    for j, state in enumerate(STATES):
        own[j, :, j] = covariance(state)
    grid, log_p, means = np.geomspace(0.005, 20, 200), [], []
    for sigma2 in grid:
        cross = np.tile(covariance([0, LAW[1], sigma2]), 2)
        total = np.tile(cross, (2, 1)) + own.reshape(2 * T, -1)
        log_p.append(stats.multivariate_normal.logpdf(centred, cov=total))
        means.append(cross @ np.linalg.solve(total, centred))
    weights = np.exp(log_p) * stats.invgamma.pdf(grid, 3, scale=0.2) * grid
    weights /= weights.sum()

    law, g, draws = LAW.copy(), np.zeros(T), []
    prior, free = np.tile([3.0, 0.2], (3, 1)), np.array([False, False, True])
    for _ in range(20_000):
        factor.update_given_h(rng, g, sums, STATES, law, prior, free)
        draws.append([np.log(law[2]), *g])
    expected = [weights @ np.log(grid), *(weights @ means)]
    assert np.mean(draws, axis=0) == pytest.approx(expected, abs=0.04)
