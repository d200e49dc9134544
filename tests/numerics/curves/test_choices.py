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
from gpvar_pymc.numerics.curves.regressions import CandidateGrams, Regressions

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


@given(st.integers(0, 10**6), st.sampled_from([3, 128, 300]), st.integers(1, 13))
def test_the_candidates_gram_matrices(seed, dates, columns):
    rng, gamma, terms = np.random.default_rng(seed), np.array([0.0, 0.75]), np.array([1, 3])
    found, points = problem(rng, dates, columns), np.array([[[3, 1], [1, 0]], [[0, 1], [3, 0]]])
    candidates = CandidateGrams(found, gamma, terms)
    for j in range(M):
        linear, functions, target = dense(found, j, gamma[j])
        rows = np.vstack([*functions[terms], target])
        covariance = np.eye(dates) + linear.T * found.prior_sd[j] ** 2 @ linear
        expected = rows @ np.linalg.solve(covariance, rows.T)
        np.testing.assert_allclose(candidates.marginal()[j], expected, atol=1e-7)

        held = [functions[k] * found.basis_sd[k, at, :, None] for k, at in points[j]]
        held = [
            np.zeros_like(x) if k == EMPTY else x for x, (k, _) in zip(held, points[j], strict=True)
        ]
        rows = np.vstack([linear, *held, target])
        np.testing.assert_allclose(candidates.included(points)[j], rows @ rows.T, atol=1e-9)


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
        grams = CandidateGrams(found, np.zeros(M), terms).marginal()
        share = [np.array([0.6])] if draw is inclusion_draw else []
        new = draw(points, uniform, terms, weights, urn, grams, found.basis_sd, *share)
        counts[np.ravel_multi_index(new[..., 0].ravel(), [TERMS] * M * SLOTS)] += 1
        moved += (new[..., 0] != points[..., 0]).any()
    expected = counts.sum() * chances
    pooled = [[*x[expected > 10], x[expected <= 10].sum()] for x in (counts, expected)]
    assert moved > (4000 if draw is inclusion_draw else 3000)  # Only it fills and empties slots.
    assert (np.asarray_chkfinite(stats.chisquare(*pooled).pvalue) > 1e-3) == weighted
