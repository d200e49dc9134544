"""The rounds of coefficients and scales, against a posterior found on a grid."""

import numpy as np
import pytest
from scipy import special, stats

from gpvar_pymc.numerics.shrinkage.scales import (
    HALF_CAUCHY,
    LOG_NORMAL,
    Groups,
    update_coefficients_and_scales,
)
from gpvar_pymc.numerics.shrinkage.single_site import Fits

pytestmark = pytest.mark.compiled

# The first scale is shared by two equations, and the second is a variance of equation 1 alone.
GROUPS = Groups(
    np.array([0, 4, 6]),
    np.array([0, 0, 1, 1, 1, 1]),
    np.array([0, 1, 0, 1, 1, 2]),
    np.array([1.0, 0.5]),
    np.array([HALF_CAUCHY, LOG_NORMAL]),
)
BASE = np.array([[1.5, 0.2, 1.0], [0.1, 0.8, 0.4]])


def prior_sd(shared, own):
    return BASE * np.exp([[shared, shared, 0], [shared, shared + own / 2, own / 2]])


@pytest.mark.parametrize(
    ("rounds", "typical"), [([False, True, False], 0.0), ([False] * 3, -1.5), ([False] * 3, 1.5)]
)
def test_any_choice_of_coordinates_gives_the_same_posterior(rounds, typical, rng):
    x = rng.standard_normal((2, 3, 9)) + 0.5 * rng.standard_normal((2, 1, 9))
    y = np.einsum("jk,jkt->jt", rng.normal(0, BASE), x) + rng.standard_normal((2, 9))
    grid = np.stack(np.meshgrid(np.linspace(-9, 4, 45), np.linspace(-4, 4, 19)), 2).reshape(-1, 2)
    sd = np.array([prior_sd(*logs) for logs in grid])
    covariance = np.eye(9) + x.mT * sd[:, :, None] ** 2 @ x
    solved = np.linalg.solve(covariance, y[..., None])
    log_p = -0.5 * ((y[:, None] @ solved)[..., 0, 0] + np.linalg.slogdet(covariance)[1]).sum(axis=1)
    log_p += stats.hypsecant.logpdf(grid[:, 0], -0.5) + stats.norm.logpdf(grid[:, 1], 0.3, 0.9)
    means = (sd**2 * (x @ solved)[..., 0]).reshape(len(grid), -1)
    expected = special.softmax(log_p) @ np.hstack([grid, grid**2, means])

    rows = np.concatenate([x, y[:, None]], axis=1)
    fits = Fits(rows @ rows.mT, np.zeros((2, 3)), BASE.copy(), np.empty((2, 3)))
    scales, draws = np.array([[0.0, 0.0], [-0.5, 0.3], [1.0, 0.9]]), []
    for _ in range(10_000):
        update_coefficients_and_scales(
            rng, fits, GROUPS, scales, np.full(2, typical), np.array(rounds)
        )
        draws.append([*scales[0], *scales[0] ** 2, *fits.coefficients.ravel()])
    batches = np.reshape(draws, (25, 400, -1)).mean(axis=1)
    assert np.abs(stats.ttest_1samp(batches, expected).statistic).max() < 4
    np.testing.assert_allclose(fits.sd, prior_sd(*scales[0]))
    residuals = y - np.einsum("jk,jkt->jt", fits.coefficients, x)
    np.testing.assert_allclose(fits.scores, np.einsum("jkt,jt->jk", x, residuals), atol=1e-9)
