"""A user's step replaces the sweep's, and the sweep stays exact."""

import numpy as np
import pymc as pm
import pytest

import gpvar_pymc as gv
from gpvar_pymc.model.compat import group
from tests.conftest import GRID
from tests.helpers.dense import simulated_data
from tests.helpers.dense_sparse import variant
from tests.helpers.variant_drift import largest_drift

pytestmark = pytest.mark.usefixtures("interpreted")

QUICK = {"chains": 1, "progressbar": False, "compute_convergence_checks": False, "random_seed": 3}
DATA = simulated_data(22, 2)
FAMILIES = {
    "paper": {"grid": GRID, "linear": "minnesota", "errors": "student", "intercept": True},
    "sparse": {},
    "unbounded": {"bounded": False},
    "constant": {"grid": GRID, "volatility": "constant"},
}
LIMIT = 4.2  # Of Geweke's test, as in test_variants_joint_distribution.py.
# The sweep integrates these out, or does so at fixed values of them.
REFUSED = {
    "intercept_drift",
    "f",
    "g",
    "omega",
    "grid_own",
    "grid_other",
    "curve_term",
    "curve_grid",
    "curve_weights",
}


def stay(value, logp, rng):
    return value


def walk(size):
    def draw(value, logp, rng):
        proposed = value + size * rng.standard_normal(value.shape)
        return proposed if np.log(rng.random()) < logp(proposed) - logp(value) else value

    return draw


def moved_by(sweep, model):
    """The names of the variables that a few sweeps change."""
    for step in sweep.methods:
        step.set_rng(np.random.default_rng(0))
    point, moved = model.initial_point(), set()
    for _ in range(6):
        before, (point, _) = point, sweep.step(point)
        moved |= {key for key in point if not np.array_equal(point[key], before[key])}
    return {rv.name for rv in model.free_RVs if model.rvs_to_values[rv].name in moved}


def assert_replaced(model, name):
    if name in REFUSED:
        with pytest.raises(ValueError, match=f"'{name}'.* integrate"):
            gv.sweep(model, steps=[gv.Step(name, stay)])
        return
    sweep = gv.sweep(model, steps=[gv.Step(name, stay)])
    assert name not in moved_by(sweep, model)
    assert set(sweep.vars) == set(model.value_vars)


@pytest.mark.parametrize(
    ("family", "name"),
    [
        *(("paper", name) for name in ("rho", "f")),
        *(("sparse", name) for name in ("sigma2", "nu", "omega")),
    ],
)
def test_no_step_of_ours_moves_a_variable_that_has_the_users(family, name):
    assert_replaced(gv.GPVAR(DATA, 2, **FAMILIES[family]).pymc_model, name)


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_nor_any_other_variable(family):
    model = gv.GPVAR(DATA, 2, **FAMILIES[family]).pymc_model
    for rv in model.free_RVs:
        assert_replaced(model, rv.name)


@pytest.mark.slow
def test_nuts_does_not_carry_an_h_that_has_the_users_step():
    model = gv.GPVAR(DATA, 1, gp=False, priors={"sigma2": pm.HalfNormal.dist(0.3)}).pymc_model
    moved = moved_by(gv.sweep(model, steps=[gv.Step("h", stay)]), model)
    assert "sigma2" in moved
    assert "h" not in moved


@pytest.mark.slow
@pytest.mark.parametrize("name", ["rho", "grid_own"])
@pytest.mark.parametrize("through", ["sweep", "pm.sample"])
@pytest.mark.pymc5
def test_a_pymc_step_replaces_ours_too(model, name, through):
    with model.pymc_model as graph:
        still = pm.Metropolis([graph[name]], scaling=0.0, tune=False)
        step = gv.sweep(steps=[still]) if through == "sweep" else still
        posterior = group(pm.sample(10, tune=0, step=step, **QUICK), "posterior")
    assert not np.ptp(posterior[name].values, axis=1).any()
    assert np.ptp(posterior["sigma2"].values, axis=1).all()


def test_a_step_that_never_moves_is_reported(model):
    steps = [gv.Step("h_mean", stay), gv.Step("sigma2", walk(0.01))]
    with pytest.warns(gv.ConvergenceWarning, match="Your step for h_mean never moved it"):
        model.fit(20, tune=0, chains=1, steps=steps, random_seed=1, progressbar=False)


def drift_with_walks(name, sizes, replications, spoil=lambda logp: logp):
    """Geweke's test of a sweep in which these variables have the user's random walks."""

    def step(name, size):
        def draw(value, logp, rng):
            for _ in range(3):
                value = walk(size)(value, spoil(logp), rng)
            return value

        return gv.Step(name, draw)

    steps = [step(*pair) for pair in sizes.items()]
    return largest_drift(variant(name), replications, steps=steps)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "sizes"),
    [("student", {"rho": 0.1, "nu": 3.0}), ("sparse", {"sigma2": 0.04, "h_mean": 0.4, "nu": 3.0})],
)
def test_a_valid_step_of_the_users_leaves_the_joint_distribution_unchanged(name, sizes):
    drift, statistic = drift_with_walks(name, sizes, 400)
    assert drift < LIMIT, statistic


@pytest.mark.slow
def test_a_density_with_the_jacobian_of_pymcs_transform_would_drift():
    def on_the_log_scale(logp):
        return lambda x: logp(x) + np.log(np.abs(x)).sum()

    drift, statistic = drift_with_walks("sparse", {"sigma2": 0.04}, 1200, on_the_log_scale)
    assert drift > LIMIT + 1
    assert statistic == "sigma2"
