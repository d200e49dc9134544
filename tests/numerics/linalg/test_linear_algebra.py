import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from gpvar_pymc.numerics.exponential import exponentials
from gpvar_pymc.numerics.linalg import cholesky, products, tridiagonal
from gpvar_pymc.numerics.processes.covariance import MarginalCovariance

pytestmark = pytest.mark.compiled


seeds = st.integers(0, 10_000)


@given(size=st.integers(1, 70), count=st.integers(1, 18), seed=seeds)
@example(size=215, count=8, seed=0)
@example(size=cholesky.LARGEST_TILED + 1, count=1, seed=0)
def test_cholesky_matches_numpy_at_every_size(size, count, seed):
    rng = np.random.default_rng(seed)
    x, series = rng.standard_normal((size, 6)), rng.standard_normal((count, size))
    matrix = np.eye(size) + x @ x.T
    factor, *scratch = (cholesky.padded_identity(size) for _ in range(3))
    factor[:size, :size] = np.triu(matrix)
    for array in scratch:
        array[:] = np.nan
    inverse = np.empty((size, size))

    cholesky.factorise(factor)
    cholesky.invert(factor, scratch, inverse)

    lower = np.linalg.cholesky(matrix)
    np.testing.assert_allclose(np.triu(factor[:size, :size]), lower.T, atol=1e-10)
    np.testing.assert_allclose(inverse, np.linalg.inv(matrix), atol=1e-10)
    assert cholesky.log_det(factor) == pytest.approx(np.linalg.slogdet(matrix)[1])
    expected = series[0] @ np.linalg.solve(matrix, series[0])
    assert cholesky.quadratic_form(factor, series[0]) == pytest.approx(expected)
    white = cholesky.whiten(factor, series)
    np.testing.assert_allclose(white[:size, :count], np.linalg.solve(lower, series.T), atol=1e-10)
    assert not white[size:].any()


@given(size=st.integers(1, 12), seed=seeds)
def test_tridiagonal_algebra_matches_dense(size, seed):
    rng = np.random.default_rng(seed)
    diagonal, off = rng.uniform(0.2, 3, size), rng.uniform(-1, 1, size)
    matrix = np.diag(diagonal) + np.diag(off[:-1], 1) + np.diag(off[:-1], -1)
    definite = tridiagonal.factorise(diagonal, off)
    assert definite == (np.linalg.eigvalsh(matrix).min() > 0)
    if definite:
        b, mean, solved = rng.standard_normal((3, size))
        tridiagonal.solve(diagonal, off, b, solved)
        np.testing.assert_allclose(matrix @ solved, b, atol=1e-8)
        expected = -0.5 * (b - mean) @ matrix @ (b - mean)
        assert tridiagonal.normal_log_kernel(diagonal, off, mean, b) == pytest.approx(expected)
        draws = np.eye(size)
        for row in draws:
            tridiagonal.draw_normal(diagonal, off, mean, row)
        covariance = (draws - mean).T @ (draws - mean)
        np.testing.assert_allclose(covariance @ matrix, np.eye(size), atol=1e-8)


@given(rows=st.integers(1, 40), columns=st.integers(1, 40), seed=seeds)
def test_products_match_numpy(rows, columns, seed):
    rng = np.random.default_rng(seed)
    basis, (gain, shift) = rng.standard_normal((rows, columns)), rng.standard_normal((2, rows))
    x, out = rng.standard_normal((2, columns))
    expected = out + (gain * (basis @ x) + shift) @ basis
    products.add_in_basis(basis, gain, shift, x, out)
    np.testing.assert_allclose(out, expected, atol=1e-10)
    assert products.symmetric_form(basis.T @ basis, x) == pytest.approx(np.sum((basis @ x) ** 2))


@given(st.floats(-700, 700), st.floats(0, 1))
def test_the_exponential_is_as_exact_as_its_argument(start, width):
    x = start + np.linspace(0, width, 37)
    np.testing.assert_allclose(exponentials(x, 1.0), np.exp(x), rtol=4e-16 * (3 + abs(start)))


def test_the_exponential_overflows_and_keeps_nan():
    found = exponentials(np.tile([np.nan, np.inf, 711, -np.inf, -750, 0], 8), 1.0)
    np.testing.assert_array_equal(found, np.tile([np.nan, np.inf, np.inf, 0, 0, 1], 8))


def test_what_the_covariance_remembers_never_shows(model, dense, rng):
    covariance = MarginalCovariance(model._parts.tables)
    points = np.zeros((dense.M, 2), int)
    for _ in range(60):
        j, trial = rng.integers(dense.M), rng.integers(dense.points, size=2)
        covariance.proposed_factor(j, trial)
        if rng.random() < 0.4:
            points[j] = trial
            covariance.accept_proposed(j, points[j])
        points[rng.integers(dense.M), rng.integers(2)] = rng.integers(dense.points)

        found = covariance.precision(points)
        np.testing.assert_array_equal(
            found, MarginalCovariance(model._parts.tables).precision(points)
        )
        expected = dense.marginal({"grid_own": points[:, 0], "grid_other": points[:, 1]}, j)
        np.testing.assert_allclose(found[j], np.linalg.inv(expected), atol=1e-12)
