"""Geweke's test, as in ``tests/steps/test_joint_distribution.py``, of each variant's sweep."""

import numpy as np
import pytest
from scipy import special, stats

import gpvar_pymc as gv
from gpvar_pymc.numerics import grid_jump, regression
from tests.dense import from_pymc, to_pymc
from tests.dense_variants import ROLES, VARIANTS, Variant

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("interpreted")]

ROUNDS = 2
# Among about 400 statistics in all, correct sweeps pass this with probability 0.99.
LIMIT = 4.2


def statistics(variant, point, y):
    """Each is uniform under the joint distribution, or a grid point."""

    def chi2(rows, covariances):
        squares = [x @ np.linalg.solve(c, x) for x, c in zip(rows, covariances, strict=True)]
        return special.chdtr(len(rows[0]), squares)

    found = {name: law.cdf(point[name]).ravel() for name, law in variant.priors(point)}
    equations, z = range(variant.M), variant.z(point, y)
    found["z"] = chi2(z, [variant.marginal(point, j) for j in equations])
    for name in variant.kernels:
        covariances = [variant.at_grid_point(point, name, j)[1] for j in equations]
        found[name], z = (
            chi2(variant.scaled(point, name), covariances),
            z - variant.scaled(point, name),
        )
    found["errors"] = special.chdtr(z.shape[1], (z**2).sum(axis=1))
    if "rho" in point:
        means, covariances = zip(*(variant.h_law(point, j) for j in equations), strict=True)
        x = point["h"] - np.array(means)[:, None]
        found["h"] = chi2(x, covariances)
        found["h excluded"] = special.ndtr(x[:, 6] / np.sqrt([c[6, 6] for c in covariances]))
        found["h level"] = special.ndtr(x.sum(axis=1) / np.sqrt([c.sum() for c in covariances]))
    found |= {f"spread of {name}": (x - 0.5) ** 2 for name, x in found.items()}
    return found | {f"grid of {name}": point[f"grid_{ROLES[name]}"] for name in variant.kernels}


def largest_drift(name, replications, whole_path=False):
    variant, rng = Variant(name), np.random.default_rng(0)
    model = variant.model().pymc_model
    sweep, point = gv.sweep(model, whole_path=whole_path), model.initial_point()
    for step in sweep.methods:
        step.set_rng(rng)
    for _ in range(60):
        point, _ = sweep.step(point)
    sweep.stop_tuning()

    changes = {}
    for _ in range(replications):
        point = variant.prior_draw(rng)
        for done in range(ROUNDS):
            y = variant.data_draw(point, rng)
            if not done:
                before = statistics(variant, point, y)
            model["series"].set_value(y)
            model["observed"].set_value(y[:, variant.used])
            point = from_pymc(model, sweep.step(to_pymc(model, point))[0])
        for key, after in statistics(variant, point, y).items():
            change = after - before[key]
            changes.setdefault(key, []).append([*change[:3], change.sum()])
    return max(
        (np.abs(stats.ttest_1samp(rows, 0).statistic).max(), key) for key, rows in changes.items()
    )


@pytest.mark.parametrize("name", VARIANTS)
def test_the_sweep_leaves_the_joint_distribution_unchanged(name):
    drift, statistic = largest_drift(name, 500, whole_path=name == "linear")
    assert drift < LIMIT, statistic


def no_determinant_for_the_tightness(patch):
    correct = regression.Eliminated.log_likelihood
    patch.setattr(
        regression.Eliminated,
        "log_likelihood",
        lambda self, w: correct(self._replace(log_det=0), w),
    )


def excluded_dates_counted_in_the_jump(patch):
    correct = grid_jump.jump_ratio
    patch.setattr(grid_jump, "jump_ratio", lambda *a: correct(*a[:4], 2 * len(a[0]), a[5]))


@pytest.mark.parametrize(
    ("name", "fault", "replications"),
    [
        ("linear", no_determinant_for_the_tightness, 150),
        ("constant", excluded_dates_counted_in_the_jump, 150),
    ],
)
def test_a_broken_sweep_drifts(name, fault, replications, monkeypatch):
    fault(monkeypatch)
    assert largest_drift(name, replications)[0] > LIMIT + 1
