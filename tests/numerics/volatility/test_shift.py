"""The updates of h when the standardised errors have a mean, the shift.

The test of exactness is like Geweke's. Many replications are drawn from the prior, with their data.
A valid update leaves that joint distribution as it was, so no statistic changes on average.
"""

from dataclasses import astuple

import numpy as np
import pytest
from scipy import special, stats

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.numerics.processes.components import OWN, Component
from gpvar_pymc.numerics.processes.covariance import MarginalCovariance
from gpvar_pymc.numerics.processes.grid import Grid
from gpvar_pymc.numerics.processes.grid_jump import GridJump
from gpvar_pymc.numerics.processes.tables import build_tables
from gpvar_pymc.numerics.volatility import dense
from gpvar_pymc.numerics.volatility.blocks import ACCEPTED, BLOCKS
from gpvar_pymc.numerics.volatility.ceilings import Ceilings
from gpvar_pymc.numerics.volatility.constant import update_constant_volatility
from gpvar_pymc.numerics.volatility.dense import DenseLikelihoods
from gpvar_pymc.numerics.volatility.independent import IndependentLikelihoods
from gpvar_pymc.numerics.volatility.passes import run_passes
from gpvar_pymc.numerics.volatility.state_equation import H_MEAN, stationary_path

pytestmark = pytest.mark.compiled

PRIOR = np.array([[0.2, 0.7], [8.0, 3.0], [5.0, 1.0]])
INCLUDED = np.array([1.0, 1, 0, 1, 1, 1])
# Among some 80 statistics in all, correct updates pass this with probability 0.99.
LIMIT = 3.9
both = pytest.mark.parametrize("ignored", [False, True], ids=["right", "shift ignored"])


def draw_prior(rng, count, dates):
    h_mean = rng.normal(*PRIOR[0], count)
    rho = 2 * rng.beta(*PRIOR[1], count) - 1
    sigma2 = PRIOR[2, 1] / rng.gamma(PRIOR[2, 0], size=count)
    noise = np.sqrt(sigma2)[:, None] * rng.standard_normal((count, dates))
    h = h_mean[:, None] + stationary_path(noise, rho)
    return h, np.column_stack([h_mean, rho, sigma2]), np.tile(PRIOR, (count, 1, 1))


def draw_shift(rng, shape):
    """Half of the replications have shifts of up to 2, and the others of up to 10."""
    return rng.uniform(-1, 1, shape) * rng.choice([2, 10], (shape[0], 1))


def check(before, after, ignored):
    change = np.array(after) - np.array(before)
    drift = abs(change.mean(axis=1)) / change.std(axis=1) * np.sqrt(change.shape[1])
    assert (drift.max() > LIMIT + 1) if ignored else (drift.max() < LIMIT), drift


def draw_likelihoods(rng, kind, h, shift, included):
    """Return the likelihoods of data drawn at h, and a function of h that gives white noise."""
    count, dates = h.shape
    noise = rng.standard_normal(h.shape) * included
    if kind == "independent":
        added = np.full(h.shape, 0.02)
        ceilings = Ceilings(np.full(count, 0.05), 0.7, np.zeros(count), added)
        gamma, mean = np.full(count, 0.5), rng.standard_normal(h.shape) * included
        residual = ceilings.scaling(gamma, h) * mean
        residual += np.sqrt(ceilings.variance(h)) * (shift + noise)

        def white(h):
            errors = residual - ceilings.scaling(gamma, h) * mean
            return errors / np.sqrt(ceilings.variance(h)) - shift

        rest = (included, gamma, np.full((1, count), np.inf), *astuple(ceilings), 0 * mean)
        return IndependentLikelihoods(residual, mean, shift, *rest), white

    covariance, precision = np.eye(dates), np.empty((count, 0, 0))
    if kind == "dense":
        x = rng.standard_normal((dates, 2)) * included[:, None]
        covariance += x @ x.T
        precision = np.tile(np.linalg.inv(covariance), (count, 1, 1))
    root = np.linalg.cholesky(covariance).T
    residual = np.exp(h / 2) * (shift + noise @ root)
    likelihoods = DenseLikelihoods(residual, shift, precision, included)
    return likelihoods, lambda h: (residual * np.exp(-h / 2) - shift) @ np.linalg.inv(root)


def run(rng, h, likelihoods, state, prior, length, passes):
    count, moves = len(h), 3 if isinstance(likelihoods, DenseLikelihoods) else 4
    tuning = np.full(count, length), np.full((count, moves), 0.4), np.full(count, passes)
    return run_passes(rng, h, likelihoods, state, prior, np.ones(3, bool), *tuning)


@both
@pytest.mark.parametrize("kind", ["dense", "identity", "independent"])
def test_the_passes_keep_the_joint_distribution(rng, kind, ignored):
    h, state, prior = draw_prior(rng, 500 if ignored else 20000, len(INCLUDED))
    shift = draw_shift(rng, h.shape) * INCLUDED
    likelihoods, white = draw_likelihoods(rng, kind, h, shift, INCLUDED)
    if ignored:
        likelihoods = likelihoods._replace(shift=np.empty((len(h), 0)))

    def statistics():
        misfit, score = (white(h) ** 2).sum(axis=1), (white(h) * shift).sum(axis=1)
        return np.array([*h.T, *h.T**2, *state.T, *state.T**2, misfit, score])

    before = statistics()
    run(rng, h, likelihoods, state, prior, length=3, passes=3)
    check(before, statistics(), ignored)


@pytest.mark.parametrize("kind", ["dense", "independent"])
def test_narrow_components_far_from_zero_leave_the_proposals_good(rng, kind):
    h, state, prior = draw_prior(rng, 50, 100)
    shift = rng.choice([0.3, -5, 10], h.shape)
    likelihoods, _ = draw_likelihoods(rng, kind, h, shift, np.ones(100))
    counts, accepted = run(rng, h, likelihoods, state, prior, length=8, passes=4)
    assert counts[:, ACCEPTED].sum() > 0.65 * counts[:, BLOCKS].sum()
    if kind == "dense":
        assert accepted[:, H_MEAN].mean() > 0.9 * 4


def test_the_dense_move_of_the_level_matches_quadrature(rng):
    """With two dates the Gamma proposal is rough, so its correction matters."""
    residual, shift, prior = np.array([1.0, 2.0]), np.array([1.0, 1.5]), 5 * PRIOR
    likelihoods = DenseLikelihoods(residual[None], shift[None], np.empty((1, 0, 0)), np.ones(2))
    likelihood, levels = dense.equation(likelihoods, 0), np.linspace(-8, 20, 2000)
    scale = np.exp(levels / 2)[:, None]
    log_p = stats.norm(scale * shift, scale).logpdf(residual).sum(axis=1)
    before = rng.choice(
        levels, 5000, p=special.softmax(log_p + stats.norm(*prior[0]).logpdf(levels))
    )
    h, rest = np.tile(before[:, None], 2), (np.array([True, False, False]), np.ones(3), np.zeros(3))
    for path in h:
        dense.move_path(likelihood, rng, path, np.array([path[0], 0.5, 1.0]), prior, *rest)
    check([before, before**2], [h[:, 0], h[:, 0] ** 2], ignored=False)


@both
def test_constant_volatility_keeps_the_joint_distribution(rng, ignored):
    _, state, prior = draw_prior(rng, 20000, 2)
    h_mean, shift = state[:, H_MEAN].copy(), draw_shift(rng, (20000, 4))
    residual = np.exp(h_mean / 2)[:, None] * (shift + rng.standard_normal(shift.shape))

    def statistics():
        z = residual * np.exp(-h_mean / 2)[:, None] - shift
        return np.array([h_mean, h_mean**2, (z * z).sum(axis=1)])

    before, u = statistics(), residual * np.exp(-h_mean / 2)[:, None]
    linear = np.zeros(len(u)) if ignored else (u * shift).sum(axis=1)
    update_constant_volatility(rng, h_mean, (u * u).sum(axis=1), linear, 4.0, prior)
    check(before, statistics(), ignored)


@both
@pytest.mark.parametrize(("shifts_h", "shifts_mean"), [(True, True), (True, False), (False, False)])
def test_the_grid_jump_keeps_the_joint_distribution(rng, shifts_h, shifts_mean, ignored):
    panel = Panel.from_data(rng.standard_normal((13, 2)), 1)
    grid = Grid(n_kappa=2, n_xi=4, xi_range=(0.2, 3.0), c_kappa=0.3)
    (table,) = build_tables(panel, [Component(OWN)], grid)
    covariance = MarginalCovariance([table])
    jump = GridJump(covariance, 0, shifts_h, shifts_mean)
    count, dates = 3000, len(panel.dates)
    factors = [covariance.factor(0, np.array([k]))[:dates, :dates].copy() for k in range(8)]
    roots = np.triu(factors)
    h, state, prior = draw_prior(rng, count, dates)
    points = rng.choice(8, count, p=np.exp(table.log_prior[0].ravel()))
    shift = draw_shift(rng, h.shape)
    noise = np.einsum("ns,nst->nt", rng.standard_normal(h.shape), roots[points])
    residual = np.exp(h / 2) * (shift + noise)

    def statistics():
        z = residual * np.exp(-h / 2) - shift
        white = np.einsum("ns,nst->nt", z, np.linalg.inv(roots)[points])
        xi_index = points % 4
        found = [xi_index, xi_index**2, (white**2).sum(axis=1)]
        return np.array([*found, h[:, 0], h[:, 0] * xi_index] if shifts_h else found)

    before, first = statistics(), np.array([True, False])
    for n in range(count):
        # Each replication is the first of two equations, and the second is left alone.
        pair = [
            x[[n, n]]
            for x in (
                residual,
                shift[:, :0] if ignored else shift,
                h,
                points[:, None],
                state,
                prior,
            )
        ]
        jump.attempt(rng, first, *pair)
        h[n], points[n] = pair[2][0], pair[3][0, 0]
    check(before, statistics(), ignored)
