"""Geweke's test of whole sweeps under a user's laws, and with volatility in the mean.

Each replication draws the unknowns and the data from their joint distribution, and then sweeps. If
the sweep is exact, no statistic of both drifts. The path of h is simulated here, date by date.
"""

import numpy as np
import pymc as pm
import pytest

import gpvar_pymc as gv
from gpvar_pymc.model.graph import DrawFunction, PointFunction, parameters
from gpvar_pymc.model.structure import noise
from gpvar_pymc.steps.base import Stage
from gpvar_pymc.steps.general import lattice
from gpvar_pymc.steps.general.coordinates.transport import Transport
from tests.helpers.dense import simulated_data
from tests.helpers.geweke import frozen_sweep, t_statistics
from tests.steps.general import laws

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("interpreted")]

# Among about 300 statistics in all, correct sweeps pass this with probability 0.99.
LIMIT = 4.2
STATE = {
    "h_mean": lambda name, dims: pm.Normal(name, -1, 0.7, dims=dims),
    "rho": pm.Uniform.dist(0.2, 0.8),
    "sigma2": lambda name, dims: pm.InverseGamma(name, 6, 3, dims=dims),
}
PAPER = {"grid": gv.Grid(n_kappa=3, n_xi=3, xi_range=(0.3, 2.0))}
LEVERAGE, IN_MEAN = {"volatility": laws.Leverage()}, {"mean": laws.volatility_in_mean}
CASES = {
    "sparse, leverage, skewed, in mean": LEVERAGE
    | IN_MEAN
    | {"errors": laws.Skewed(), "exclude": 6},
    "paper, leverage": PAPER | LEVERAGE,
    "paper, in mean, skewed": PAPER | IN_MEAN | {"errors": laws.Skewed()},
    "linear, factor, outliers": {
        "gp": False,
        "volatility": laws.Common(),
        "errors": laws.Outliers(),
    },
    "paper, constant, skewed": PAPER | {"volatility": "constant", "errors": laws.Skewed()},
    "paper, break": PAPER | {"mean": laws.break_in_mean},
}


def shift_and_variance(x):
    """The (M, T) moments of the errors over their scale, given the mixing variables."""
    if "skew" in x:
        return (x["skew"] * (x["w"] - laws.HALF_NORMAL_MEAN)).T, (1 - x["skew"] ** 2)[:, None]
    return 0.0, laws.Outliers.VARIANCES[x["outlier"]].T if "outlier" in x else 1.0


def path_of_h(x, z, first_lag, rng):
    sd = np.sqrt(x["sigma2"])
    h = [rng.normal(x["h_mean"], sd / np.sqrt(1 - x["rho"] ** 2))]
    for t in range(1, z.shape[1]):
        innovation = rng.standard_normal(len(z))
        if "leverage" in x:
            innovation = x["leverage"] * z[:, t - 1] + np.sqrt(1 - x["leverage"] ** 2) * innovation
        mean = x["h_mean"] + x["rho"] * (h[-1] - x["h_mean"])
        if "factor" in x:
            mean += x["loading"] * x["factor"][t] + x["response"] * first_lag[t]
            innovation = rng.standard_t(6, len(z))
        h.append(mean + sd * innovation)
    return np.array(h).T


def largest_drift(options, replications):
    data = simulated_data(rows=15, variables=2).reset_index(drop=True)
    constant = options.get("volatility") == "constant"
    priors = {"Q": pm.Normal.dist(0, 0.5), "h_mean": STATE["h_mean"]} | ({} if constant else STATE)
    declared = gv.GPVAR(data, 1, priors=priors, **options)
    model, panel, rng = declared.pymc_model, declared._panel, np.random.default_rng(1)
    included = panel.included
    sweep = frozen_sweep(model, 20, rng.spawn(20))

    # At h = 0 a process is its own whitened form.
    flat = pm.do(model, {"h": np.zeros(panel.observed.shape)})
    names = [rv.name for rv in flat.free_RVs]
    draws = pm.draw(flat.free_RVs, replications, random_seed=2)
    transforms = [(rv, model.rvs_to_transforms[rv]) for rv in model.free_RVs]
    to_values = DrawFunction(
        model, [how.forward(rv, *rv.owner.inputs) if how else rv for rv, how in transforms]
    )
    read = PointFunction(model, [*parameters(model["y"])[:2], model["Q"], model["h"]])

    def set_data(y):
        model["series"].set_value(y)
        if "observed" in model.named_vars:
            model["observed"].set_value(y[:, included])

    def statistics(point, y):
        mean, sd, _, h = read(point)
        n = np.append(included[:-1], False).argmin()  # The dates before any that is left out.
        residuals = (y[:, included] - mean) / sd
        found = {"residuals": residuals, "h": h, "h's steps": np.diff(h), **point}
        found["residuals by h's steps"] = residuals[:, :n] * np.diff(h)[:, :n]
        found["residuals by h"] = residuals * h[:, included]
        if "f" in point:
            found["whitened f"] = point["f"] * np.exp(-h / 2)
        scaled = {name: np.arcsinh(x) for name, x in found.items()}
        return {name: np.array([x.mean(), (x**2).mean()]) for name, x in scaled.items()}

    changes = {}

    def record(when, before, after):
        for name in after:
            changes.setdefault((when, name), []).append(after[name] - before[name])

    for values in zip(*draws, strict=True):
        x, normals = (
            dict(zip(names, values, strict=True)),
            rng.standard_normal(panel.observed.shape),
        )
        shift, variance = shift_and_variance(x)
        z = (shift + np.sqrt(variance) * normals) * included
        h = x["h_mean"][:, None] if constant else path_of_h(x, z, panel.windows[:, 0, 0], rng)
        x |= {"h": h} | {name: x[name] * np.exp(h / 2) for name in "fg" if name in x}
        stored = to_values({name: [value] for name, value in x.items()}, 0)
        point = {value.name: v for value, v in zip(model.value_vars, stored, strict=True)}
        y = np.zeros(normals.shape)
        set_data(y)
        mean, sd, q, _ = read(point)
        y[:, included] = np.linalg.solve(np.eye(2) - q, mean + sd * normals[:, included])
        set_data(y)
        before = statistics(point, y)
        for step in sweep.methods:
            if step.stage == Stage.CONDITIONAL:  # It would hide a fault of the steps before it.
                record("midway", before, statistics(point, y))
            step.last_stats = None  # No step rests.
            point, _ = step.step(point)
        record("end", before, statistics(point, y))
    assert all(np.any(changes["end", name]) for name in point), "A variable never moved."
    return max((np.abs(t_statistics(name, rows)).max(), name) for name, rows in changes.items())


@pytest.mark.parametrize("name", CASES)
def test_the_sweep_leaves_the_joint_distribution_unchanged(name):
    drift, statistic = largest_drift(CASES[name], 150)
    assert drift < LIMIT, statistic


def leverage_ignored_by_the_mean(patch):
    correct = noise._score
    patch.setattr(noise, "_score", lambda *arguments: 0 * correct(*arguments))


def no_jacobian(patch):
    correct = Transport.path
    patch.setattr(Transport, "path", lambda self, u: (correct(self, u)[0], 0.0))


def lattice_on_one_side(patch):
    steps = 0.2 * np.arange(8)[:, None, None]
    patch.setattr(lattice.Lattice, "through", lambda self, values: values + steps)


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("paper, leverage", leverage_ignored_by_the_mean),
        ("paper, in mean, skewed", no_jacobian),
        ("paper, constant, skewed", lattice_on_one_side),
    ],
)
def test_a_broken_sweep_drifts(name, fault, monkeypatch):
    fault(monkeypatch)
    assert largest_drift(CASES[name], 80)[0] > LIMIT + 1
