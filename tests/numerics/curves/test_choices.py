"""The sparse model's Gram matrices against dense ones, and its draws against enumeration."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from gpvar_pymc.numerics.curves.basis import EMPTY, RANK
from gpvar_pymc.numerics.curves.choices import curve_draw
from gpvar_pymc.numerics.curves.inclusion import inclusion_draw
from gpvar_pymc.numerics.curves.regressions import (
    Regressions,
    linear_grams,
    marginal_grams,
    regression_draw,
)

pytestmark = pytest.mark.compiled


M, TERMS, SLOTS = 2, 4, 2
FLATNESS = np.array([0.3])


def problem(rng, dates, linear):
    sd = rng.lognormal(size=(M, linear)) * (rng.random((M, linear)) < 0.8)
    scaled = 1.0 * (rng.random((M, linear)) < 0.5)
    plain, rest, weight, lift = rng.standard_normal((4, M, dates))
    curves = rng.standard_normal((TERMS, RANK, dates)), 0.3 * rng.random((TERMS, 2, RANK))
    design = rng.standard_normal((linear, dates))
    return Regressions(
        design,
        sd,
        scaled,
        plain,
        rest,
        abs(weight),
        lift,
        FLATNESS,
        *curves,
        np.ones(M),
        np.empty((M, 0)),
    )


def dense(found, j, gamma):
    """The weighted linear columns, every term's functions, and the target."""
    v = (FLATNESS + (1 - FLATNESS) * np.exp(-gamma * found.relative_h[j])) ** -0.5
    linear = found.design * np.where(found.is_scaled[j, :, None], v, 1)
    linear *= found.prior_sd[j, :, None] > 0
    target = found.response[j] - v * found.offset[j]
    return (x * found.row_weight[j] for x in (linear, found.basis * v, target))


def with_drift(found):
    """The same with drifting intercepts, and the covariance of each weighted equation's errors."""
    dates = np.arange(found.design.shape[1])
    of_drift = 0.05 / (1 - 0.9**2) * 0.9 ** np.abs(dates - dates[:, None])
    covariances = [np.eye(len(dates)) + np.outer(w, w) * of_drift for w in found.row_weight]
    return found._replace(drift=np.tile([0.9, 0.05], (M, 1))), covariances


@given(st.integers(0, 10**6), st.sampled_from([3, 128, 131]), st.integers(1, 13))
def test_the_gram_matrices(seed, dates, columns):
    rng, gamma, terms = np.random.default_rng(seed), np.array([0.0, 0.75]), np.array([1, 3])
    found, covariances = with_drift(problem(rng, dates, columns))
    for j, of_errors in enumerate(covariances):
        linear, functions, target = dense(found, j, gamma[j])
        rows = np.vstack([*functions[terms], target])
        covariance = of_errors + linear.T * found.prior_sd[j] ** 2 @ linear
        expected = rows @ np.linalg.solve(covariance, rows.T)
        np.testing.assert_allclose(marginal_grams(found, gamma, terms)[j], expected, atol=1e-7)

        active_first = np.argsort(found.prior_sd[j] == 0, kind="stable")
        rows = np.vstack([linear[active_first], target])
        expected = rows @ np.linalg.solve(of_errors, rows.T)
        np.testing.assert_allclose(linear_grams(found, gamma, columns)[j], expected, atol=1e-8)


@given(st.integers(0, 10**6), st.integers(1, 9))
def test_a_draw_given_some_coefficients_has_their_conditional_and_likelihood(seed, columns):
    rng, gamma = np.random.default_rng(seed), np.array([0.0, 0.75])
    found, covariances = with_drift(problem(rng, 11, columns))
    slots, size = np.array([[[3, 1], [3, 0]], [[0, 1], [1, 0]]]), columns + SLOTS * RANK
    held = rng.normal(0, found.prior_sd)
    is_held = (found.row_weight**2 @ found.design.T**2) * found.prior_sd**2 < 6
    given = found.holding(held, 6.0)
    noise = np.eye(size + 1, size, -1)[:, None].repeat(M, axis=1)
    draws = np.array([regression_draw(x, slots, gamma, *given) for x in noise])
    for j, of_errors in enumerate(covariances):
        linear, functions, target = dense(found, j, gamma[j])
        target = target - (held * is_held)[j] @ linear
        curves = [
            functions[k] * found.basis_sd[k, at, :, None] * (k != EMPTY) for k, at in slots[j]
        ]
        x = np.vstack([linear * (found.prior_sd * ~is_held)[j, :, None], *curves])
        covariance = of_errors + x.T @ x
        gain, mean = x @ np.linalg.inv(covariance), draws[0, j, :-1]
        root = draws[1:, j, :-1] - mean
        np.testing.assert_allclose(mean, gain @ target, atol=1e-8)
        np.testing.assert_allclose(root.T @ root, np.eye(size) - gain @ x.T, atol=1e-8)
        expected = stats.multivariate_normal.logpdf(target, cov=covariance) + 5.5 * np.log(
            2 * np.pi
        )
        np.testing.assert_allclose(draws[:, j, -1], expected)


def posterior(found, urn, share):
    """Of every way to fill the slots, with all their grid points at 1."""
    ways, heights = list(product(range(TERMS), repeat=M * SLOTS)), []
    for way in ways:
        empty, *held = np.bincount(way, minlength=TERMS)
        height = empty * np.log1p(-share) + sum(held) * np.log(share)
        height += special.gammaln(urn[1:] + held).sum() - special.gammaln(urn.sum() + sum(held))
        for j, terms in enumerate(np.reshape(way, (M, SLOTS))):
            linear, functions, target = dense(found, j, 0.0)
            curves = [functions[k] * found.basis_sd[k, 1, :, None] for k in terms if k]
            x = np.vstack([linear * found.prior_sd[j, :, None], *curves])
            height += stats.multivariate_normal.logpdf(target, cov=np.eye(len(target)) + x.T @ x)
        heights.append(height)
    return np.array(ways), special.softmax(heights)


@pytest.mark.parametrize("weighted", [True, False], ids=["right", "broken"])
@pytest.mark.parametrize("draw", [curve_draw, inclusion_draw])
def test_a_draw_among_some_terms_keeps_the_posterior(draw, weighted, rng):
    found, urn, chance = (
        problem(rng, 9, 2),
        np.array([0, 0.1, 0.6, 0.3]),
        np.array([0, 1, 0.5, 0.3]),
    )
    found.basis_sd[:, 0] = found.basis_sd[:, 1]  # The grid points then make no difference.
    ways, chances = posterior(found, urn, 0.6)
    weights, counts, moved = chance if weighted else np.ones(TERMS), np.zeros(len(ways)), 0
    for way in rng.choice(ways, 8000, p=chances):
        selected = (rng.random(TERMS) < chance) | np.isin(np.arange(TERMS), way[way > 0])
        terms, points = np.flatnonzero(selected), np.ones((M, SLOTS, 2), int)
        points[..., 0] = way.reshape(M, SLOTS)
        uniform = rng.random(points.shape if draw is curve_draw else (len(terms), M + 1))
        grams = marginal_grams(found, np.zeros(M), terms)
        share = [np.array([0.6])] if draw is inclusion_draw else []
        new = draw(points, uniform, terms, weights, urn, grams, found.basis_sd, *share)
        counts[np.ravel_multi_index(new[..., 0].ravel(), [TERMS] * M * SLOTS)] += 1
        moved += (new[..., 0] != points[..., 0]).any()
    expected = counts.sum() * chances
    pooled = [[*x[expected > 10], x[expected <= 10].sum()] for x in (counts, expected)]
    assert moved > (4000 if draw is inclusion_draw else 3000)  # Only it fills and empties slots.
    assert (np.asarray_chkfinite(stats.chisquare(*pooled).pvalue) > 1e-3) == weighted
