"""The sparse model's small pieces of arithmetic, each against SciPy or finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from gpvar_pymc.data.ordinary import ordinary_ranges
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.numerics.curves.basis import basis_functions, build_terms
from gpvar_pymc.numerics.shrinkage.gram import draw_coefficients, factorise
from gpvar_pymc.numerics.volatility.independent_density import (
    IndependentLikelihood,
    log_likelihood_and_derivatives,
)
from gpvar_pymc.numerics.volatility.student import log_density_with_normal

pytestmark = pytest.mark.compiled


SEEDS = st.integers(0, 10**6)


@given(SEEDS, st.integers(0, 40), st.floats(0.01, 300))
def test_the_bayes_factor_of_a_regression(seed, columns, scale):
    rows = np.random.default_rng(seed).standard_normal((columns + 1, 45))
    rows[:-1] *= scale
    x, y = rows[:-1], rows[-1]
    expected = stats.multivariate_normal.logpdf(y, cov=np.eye(45) + x.T @ x)
    expected -= stats.norm.logpdf(y).sum()
    assert factorise(rows @ rows.T) == pytest.approx(expected, abs=1e-5)


@given(SEEDS)
def test_a_regression_draw_has_the_posteriors_mean_and_covariance(seed):
    rng = np.random.default_rng(seed)
    rows, sd = rng.standard_normal((6, 9)), rng.lognormal(size=5)
    rows[1], sd[3] = 0, 0  # An empty slot's column, and one that is not drawn.
    mean, *others = draws = np.empty((6, 5))
    for noise, out in zip(np.eye(6, 5, -1), draws, strict=True):
        draw_coefficients(noise, sd, rows @ rows.T, out)
    x, root = rows[:-1].T, others - mean
    gain = sd[:, None] ** 2 * x.T @ np.linalg.inv(np.eye(9) + x * sd**2 @ x.T)
    np.testing.assert_allclose(mean, gain @ rows[-1], atol=1e-9)
    np.testing.assert_allclose(root.T @ root, (np.eye(5) - gain @ x) * sd**2, atol=1e-9)


@given(SEEDS, st.floats(0, 1), st.sampled_from([2.5, 9.0, np.inf]), st.booleans(), st.booleans())
def test_the_volatility_likelihood_and_its_derivatives(seed, gamma, nu, bounded, shifted):
    plain, scaled, h, cut, shift = np.random.default_rng(seed).standard_normal((5, 7))
    shift = 2 * shift if shifted else np.empty(0)
    precision, inverse_squared_v_ceiling, added = (
        0.8 * bounded,
        0.6 * bounded,
        bounded * cut.clip(min=0),
    )
    law = stats.t(nu) if np.isfinite(nu) else stats.norm()

    def each(h):
        v = (
            inverse_squared_v_ceiling + (1 - inverse_squared_v_ceiling) * np.exp(-gamma * (h - 0.3))
        ) ** -0.5
        scale = np.sqrt(added + 1 / (np.exp(-h) + precision))
        z = (plain - v * scaled) / scale - (shift if shifted else 0)
        return law.logpdf(z) - np.log(scale)

    gradient, curvature = np.empty((2, 7))
    ceilings = (precision, inverse_squared_v_ceiling, 0.3, added)
    dates = IndependentLikelihood(
        plain, scaled, shift, np.ones(7), gamma, np.array([nu]), *ceilings, np.zeros(7)
    )
    height = log_likelihood_and_derivatives(dates, nu, 0, h, gradient, curvature)
    assert height == pytest.approx(each(h).sum() - 7 * law.logpdf(0))
    up, down = each(h + 1e-4), each(h - 1e-4)
    np.testing.assert_allclose(gradient, (up - down) / 2e-4, atol=1e-5)
    np.testing.assert_allclose(curvature, (2 * each(h) - up - down) / 1e-8, atol=1e-4)


@pytest.mark.parametrize("bound", [0.0, 0.5])
@pytest.mark.parametrize("h", [0.0, -8.0, -300.0, 8.0, 300.0])
def test_a_long_product_of_t_densities_does_not_overflow(h, bound):
    plain, work = np.random.default_rng(0).standard_normal(700), np.empty((2, 700))
    shift, ceilings = np.linspace(-1, 1, 700), (bound, 0.0, 0.0, np.full(700, bound))
    dates = IndependentLikelihood(
        plain, 0 * plain, shift, np.ones(700), 0.0, np.array([3.0]), *ceilings, np.zeros(700)
    )
    height, h = (
        log_likelihood_and_derivatives(dates, 3.0, 0, np.full(700, h), *work),
        np.log(bound + 1 / (np.exp(-h) + bound)),
    )
    each = stats.t.logpdf(plain * np.exp(-h / 2) - shift, 3) - stats.t.logpdf(0, 3) - h / 2
    assert height == pytest.approx(each.sum())


@given(st.floats(-30, 30), st.floats(0.01, 9), st.floats(2.01, 300))
def test_the_density_of_a_t_plus_a_normal(gap, variance, nu):
    x = np.linspace(-70, 70, 20001)
    product = stats.t.pdf(x, nu) * stats.norm.pdf(gap - x, scale=np.sqrt(variance))
    found = log_density_with_normal(np.array([[gap]]), np.array([[variance]]), np.array([nu]))
    assert found[0, 0] == pytest.approx(np.log(integrate.trapezoid(product, x)), abs=1e-3)


@given(SEEDS, st.integers(1, 4), st.integers(1, 3), st.booleans())
def test_curves_are_centred_bounded_and_of_their_stated_size(seed, variables, lags, bounded):
    rng = np.random.default_rng(seed)
    panel = Panel.from_data(rng.standard_t(5, (60, variables)), lags)
    panel = replace(panel, ranges=ordinary_ranges(panel.steady_kept) if bounded else None)
    table = build_terms(panel, stochastic=True)
    assert table.prior.sum() == pytest.approx(1)
    np.testing.assert_allclose(table.columns.mean(axis=2), 0, atol=1e-12)
    squares = np.einsum("ngr,nrt->ng", table.sd**2, table.columns**2) / len(panel.dates)
    np.testing.assert_allclose(squares[1:, :3] / squares[1:, :1], [[1, 4, 16]] * len(squares[1:]))
    far = rng.standard_normal((1, variables, lags)) * [[[1e7]], [[1e9]]]
    for term in range(1, len(table.prior)):
        np.testing.assert_allclose(*basis_functions(table.bases, term, far)[0], atol=1e-3)
