"""A fit's predictive densities, as mixtures of its simulated paths' conditional Gaussians.

Several periods ahead, few paths end near an outcome in the tails, and the mixture's density there
is far too low. Such an outcome gets paths of its own, steered to it by resampling after each period
(an auxiliary particle filter). The weights undo the steering, so the density stays unbiased.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from gpvar_pymc.api.fit import Fit
from gpvar_pymc.evaluate.scores import Mixture
from gpvar_pymc.numerics.particles import log_normal, resample
from gpvar_pymc.predict.simulator import Paths, Simulator

# Of the Student t that steers. Its tails keep the weights bounded where it is wrong.
_DEGREES = 20
# Steering regresses on the lags, which takes this many paths for each of them.
_PATHS_PER_LAG = 5


class _Period(NamedTuple):
    """Every path's Gaussian for one period, in the data's units, and its state after it."""

    means: np.ndarray  # (n, M)
    root: np.ndarray  # (n, M, M): of the covariance
    features: np.ndarray  # (n, 1 + M p): a one, and the lags

    def sd(self, columns: np.ndarray) -> np.ndarray:
        return np.sqrt((self.root[:, columns] ** 2).sum(axis=2))


def mixtures(
    fit: Fit, horizon: int, focus: np.ndarray, samples: int, rng: np.random.Generator
) -> Iterator[Mixture]:
    """The predictive distribution at each horizon from 1 on."""
    draws, chosen = fit._draws.spread(samples)
    simulator = Simulator.ahead(draws, horizon, None, cores=1)
    paths, everything = simulator.start(rng, chosen), np.arange(len(draws.panel.names))
    past: list[tuple[np.ndarray, np.ndarray]] = []
    for _ in range(horizon):
        period = _advance(simulator, rng, paths)
        root, sd = period.root[:, focus], period.sd(everything)
        steered = None
        if past and samples >= _PATHS_PER_LAG * period.features.shape[1]:
            steered = partial(_steered, simulator, rng, chosen, tuple(past), period.means, sd)
        yield Mixture(period.means, sd**2, focus, root @ root.transpose(0, 2, 1), steered)
        past.append((period.features, sd))


def _advance(simulator: Simulator, rng: np.random.Generator, paths: Paths) -> _Period:
    panel = simulator.panel
    impact = panel.sd[:, None] * simulator.impact[paths.draw]
    means, sd = simulator.open_period(rng, paths)
    simulator.close_period(paths, means, sd * rng.standard_normal(sd.shape))
    features = np.column_stack([np.ones(len(sd)), paths.lags.reshape(len(sd), -1)])
    centres = panel.mean + (impact @ means[:, 0, :, None])[..., 0]
    return _Period(centres, impact * sd[:, None], features)


def _steered(
    simulator: Simulator,
    rng: np.random.Generator,
    draw: np.ndarray,
    past: tuple[tuple[np.ndarray, np.ndarray], ...],
    last_means: np.ndarray,
    last_sd: np.ndarray,
    columns: np.ndarray,
    outcome: np.ndarray,
) -> float:
    """The log density of the ``outcome`` of some variables, one period after the ``past`` ones.

    The unsteered paths say, by regression, where a state tends to lead and how surely.
    """
    [rng] = rng.spawn(1)  # So that the unsteered paths do not depend on the outcomes.
    paths, promise, total = simulator.start(rng, draw), np.zeros(len(draw)), 0.0
    for features, sd in past:
        slopes = np.linalg.lstsq(features, last_means[:, columns])[0]
        errors = last_means[:, columns] - features @ slopes
        last_step = np.diag((last_sd[:, columns] ** 2).mean(axis=0))
        covariance = errors.T @ errors / len(errors) + last_step

        period = _advance(simulator, rng, paths)
        # A path with a high volatility can still go far.
        reach = period.sd(columns) / np.sqrt((sd[:, columns] ** 2).mean(axis=0))
        gaps = (outcome - period.features @ slopes) / reach
        squares = (gaps * np.linalg.solve(covariance, gaps.T).T).sum(axis=1)
        guess = -0.5 * (_DEGREES + len(columns)) * np.log1p(squares / _DEGREES)
        guess -= np.log(reach).sum(axis=1)

        total += logsumexp(guess - promise) - math.log(len(draw))
        kept = resample(rng, guess - promise, len(draw))
        paths, promise = paths.take(kept), guess[kept]
    period = _advance(simulator, rng, paths)
    root = period.root[:, columns]
    densities = log_normal(outcome - period.means[:, columns], root @ root.transpose(0, 2, 1))
    return total + float(logsumexp(densities - promise)) - math.log(len(draw))
