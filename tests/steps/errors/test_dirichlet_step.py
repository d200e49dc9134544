"""Geweke's test of the steps for Dirichlet-process errors: alone, and within whole sweeps."""

from itertools import repeat

import numpy as np
import pymc as pm
import pytest
from scipy import special

import gpvar_pymc as gv
from gpvar_pymc.model.graph import INTERPRETED, DrawFunction, parameters
from gpvar_pymc.numerics.errors.stick_breaking import Mixture, update_mixtures
from gpvar_pymc.steps.errors import mixture_scale
from tests.helpers import geweke
from tests.helpers.dense import simulated_data

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("interpreted")]

LIMIT = 4.2
MODELS = {
    "sparse": {"priors": {"Q": 0, "h_mean": pm.Normal.dist(-1, 1)}},
    "paper": {"gp": "paper", "grid": gv.Grid(n_kappa=2, n_xi=2), "priors": {"Q": 0, "h_mean": 0}},
    "constant": {"gp": False, "volatility": "constant", "priors": {"Q": 0}},
}


def weights_of(sticks):
    shares = np.column_stack([1 - np.exp(-sticks), np.ones(len(sticks))])
    return shares * np.cumprod(np.column_stack([np.ones(len(sticks)), 1 - shares[:, :-1]]), axis=1)


def at(values, labels):
    return np.take_along_axis(values, labels, axis=1)


def mixture_statistics(labels, sticks, means, variances, concentration, residuals):
    """Bounded functions, by equation. The ``residuals`` are standard normal given all else."""
    weights = weights_of(sticks)
    centre = (weights * means).sum(axis=1)
    found = {
        "concentration": special.gammainc(2, 2 * concentration),
        "first stick": np.exp(-concentration * sticks[:, 0]),
        "second stick": np.exp(-concentration * sticks[:, 1]),
        "last stick": np.exp(-concentration * sticks[:, -1]),
        "centre": special.ndtr(centre),
        "means": special.ndtr(at(means / np.sqrt(variances), labels)).mean(axis=1),
        "variances": special.gammainc(2.5, 1.5 / at(variances, labels)).mean(axis=1),
        "weights": at(weights, labels).mean(axis=1),
        "excluded label": at(weights, labels)[:, 2],
        "residuals": special.chdtr(residuals.shape[1], (residuals**2).sum(axis=1)),
        "their level": special.ndtr(residuals.sum(axis=1) / np.sqrt(residuals.shape[1])),
    }
    return found | {f"spread of {name}": (x - 0.5) ** 2 for name, x in found.items()}


@pytest.mark.compiled
@pytest.mark.parametrize("centred", [True, False])
def test_the_update_alone_is_exact_just_for_centred_errors(rng, centred):
    """Each of many equations is a replication. With four components the last is often in use."""
    n, size, included = 20_000, 4, np.array([1.0, 1, 0, 1, 1, 1, 1])
    concentration = rng.gamma(2, 0.5, n)
    variances = 1.5 / rng.gamma(2.5, size=(n, size))
    sticks = rng.exponential(1 / concentration[:, None], (n, size - 1))
    mixtures = Mixture(sticks, rng.normal(0, np.sqrt(variances)), variances)
    uniform = rng.random((n, len(included), 1))
    labels = (weights_of(sticks).cumsum(axis=1)[:, None, :-1] < uniform).sum(axis=2)

    def moments():
        centre = (weights_of(sticks) * mixtures.means).sum(axis=1, keepdims=True) if centred else 0
        return at(mixtures.means - centre, labels), np.sqrt(at(variances, labels))

    def statistics(z):
        shift, sd = moments()
        residuals = ((z - shift) / sd)[:, included > 0]
        return mixture_statistics(labels, *mixtures, concentration, residuals)

    for done in range(3):
        z = rng.normal(*moments()) * included
        if not done:
            before = statistics(z)
        prior = np.repeat([[2.0], [0.5]], n, axis=1)
        update_mixtures(rng, z, included, labels, mixtures, concentration, prior, 2)
    drifts = {
        name: abs(geweke.t_statistics(name, (after - before[name])[:, None])[0])
        for name, after in statistics(z).items()
    }
    assert (max(drifts.values()) < LIMIT) == centred, drifts


class Forward:
    """The joint distribution, by PyMC's forward sampling. Q is zero, so y is not in its mean."""

    def __init__(self, name):
        data = simulated_data(rows=12, variables=3)
        declared = gv.GPVAR(data, 1, errors="dirichlet", exclude=data.index[3], **MODELS[name])
        self.model = model = declared.pymc_model
        self.used = declared._panel.included
        self._prior = pm.compile([], model.free_RVs, random_seed=0, mode=INTERPRETED)
        self._moments = DrawFunction(model, [*parameters(model["y"])[:2], model["h"]])

    def prior_draw(self, rng):
        return {rv.name: x for rv, x in zip(self.model.free_RVs, self._prior(), strict=True)}

    def moments(self, point):
        return self._moments({name: [x] for name, x in point.items()}, 0)

    def data_draw(self, point, rng):
        mean, sd, h = self.moments(point)
        y = np.zeros(h.shape)
        y[:, self.used] = rng.normal(mean, sd)
        return y

    def statistics(self, point, y):
        mean, sd, h = self.moments(point)
        arrays = [point[f"mixture_{x}"] for x in ("labels", "sticks", "means", "variances")]
        found = mixture_statistics(*arrays, point["concentration"], (y[:, self.used] - mean) / sd)
        level = np.tanh(h.mean(axis=1) / 2)
        found |= {"level of h": level, "its square": level**2}
        return found | {"level by variance": level * (found["variances"] - 0.5)}


def largest_drift(name, replications):
    rng, forward = np.random.default_rng(0), Forward(name)
    sweep = geweke.frozen_sweep(forward.model, 30, repeat(rng))
    assert "gpvar_mixture_scale" in [step.name for step in sweep.methods]
    measure = forward.statistics
    return geweke.largest_drift(forward.model, sweep, forward, measure, rng, replications, 2)


@pytest.mark.parametrize("name", MODELS)
def test_a_whole_sweep_leaves_the_joint_distribution_unchanged(name):
    drift, statistic = largest_drift(name, 120)
    assert drift < LIMIT, statistic


def test_a_move_of_the_scale_without_its_jacobian_drifts(monkeypatch):
    monkeypatch.setattr(mixture_scale, "VARIANCE_SHAPE", mixture_scale.VARIANCE_SHAPE + 1)
    assert largest_drift("constant", 120)[0] > LIMIT + 1
