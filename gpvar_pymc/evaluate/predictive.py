"""A fit's predictive densities, as mixtures of its simulated paths' conditional Gaussians.

Several periods ahead, few paths end near an outcome in the tails, and the mixture's density there
is far too low. Such an outcome gets paths of its own, steered to it by resampling after each period
(an auxiliary particle filter). The weights undo the steering, so the density stays unbiased.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from gpvar_pymc.api.fit import Fit
from gpvar_pymc.data.dates import following
from gpvar_pymc.data.transforms.recipes import RECIPES
from gpvar_pymc.evaluate.scores import Mixture
from gpvar_pymc.numerics.latent import censoring
from gpvar_pymc.numerics.latent.censoring import Censored
from gpvar_pymc.numerics.monte_carlo.particles import normal_log_density, resample
from gpvar_pymc.results.untransform import originals_of
from gpvar_pymc.simulate.forecasts.conditions import Conditions
from gpvar_pymc.simulate.forecasts.open_rows import last_rows, leading_rows
from gpvar_pymc.simulate.forecasts.particle_filter import resample_period
from gpvar_pymc.simulate.simulator import Paths, Simulator

# Of the Student t that steers. Its tails keep the weights bounded where it is wrong.
_DEGREES = 20
# Steering regresses on the lags, which takes this many paths for each of them.
_PATHS_PER_LAG = 5


class _Period(NamedTuple):
    """Every path's Gaussian for one period, on the scale that is scored, and its state after it."""

    means: np.ndarray  # (n, M)
    root: np.ndarray  # (n, M, M): of the covariance
    features: np.ndarray  # (n, 1 + M p and more): a one, the lags, and any undone values
    censored: Censored | None  # The same Gaussians, with the floors that cut them off

    def log_densities(
        self, rng: np.random.Generator, columns: np.ndarray, outcome: np.ndarray
    ) -> np.ndarray:
        if self.censored is not None:
            return censoring.log_densities(rng, self.censored, columns, outcome)
        root = self.root[:, columns]
        return normal_log_density(outcome - self.means[:, columns], root @ root.transpose(0, 2, 1))

    def sd(self, columns: np.ndarray) -> np.ndarray:
        return np.sqrt((self.root[:, columns] ** 2).sum(axis=2))


class _State(NamedTuple):
    paths: Paths
    values: np.ndarray  # (n, periods, M): since the paths began, in the data's units

    def take(self, rows: np.ndarray) -> "_State":
        return _State(self.paths.take(rows), self.values[rows])


class _Stepper:
    """Advances paths by a period. With ``undo``, their Gaussians are of the original series.

    Given its past, a level or its logarithm is linear in the transformed value.
    """

    def __init__(
        self, simulator: Simulator, ragged: pd.DataFrame, periods: int, undo: bool
    ) -> None:
        self.simulator = simulator
        self.panel = simulator.panel
        self.lead = leading_rows(self.panel) if undo else 0
        ragged = ragged.reset_index(drop=True).reindex(range(periods))
        self.known = Conditions(self.panel, ragged.to_numpy(), with_levels=undo)
        found = originals_of(self.panel) if undo else {}
        self.originals = {self.panel.names.index(name): x for name, x in found.items()}
        kinds = {k: RECIPES[x.steps[0].name].base for k, x in self.originals.items()}
        self.logged = tuple(k for k, base in kinds.items() if base == "log")

    def start(self, rng: np.random.Generator, draw: np.ndarray) -> _State:
        values = np.zeros(
            (len(draw), self.known.periods_in_sample, len(self.panel.names))
        )  # None is read.
        if self.lead:
            values = last_rows(self.simulator.draws, draw, self.lead)
        paths = self.simulator.start(rng, draw)
        for step in range(self.known.periods_in_sample):
            target = self.known.target(step, lambda: values)
            period = resample_period(self.simulator, rng, paths, target, len(draw))
            period.draw_shocks(self.simulator, rng)
            paths = period.paths
        return _State(paths, values)

    def advance(self, rng: np.random.Generator, state: _State) -> tuple[_Period, _State]:
        """Simulate a period, given what the ragged rows know of it. This alters ``state``."""
        simulator, panel = self.simulator, self.panel
        count, done, size = state.values.shape
        done -= self.lead
        target = self.known.target(done, lambda: state.values)
        period = resample_period(simulator, rng, state.paths, target, count)
        unseen = simulator.unseen
        impact = (panel.sd * unseen.newest_weight)[:, None] * simulator.impact[period.paths.draw]
        centres = (impact @ (period.means[:, 0] + period.depths)[..., None])[..., 0]
        centres += panel.mean + panel.sd * unseen.carried(period.paths)
        root = impact * period.sd[:, None]
        if self.known.counts[done]:
            centres += (root @ period.conditioned(np.zeros((count, size, 1)), period.residuals))[
                ..., 0
            ]
            root = root @ period.conditioned(np.eye(size), 0.0)
        drawn = panel.mean + panel.sd * period.draw_shocks(simulator, rng)
        values = np.concatenate([state.values[period.parents], drawn[:, None]], axis=1)

        features = [np.ones(count), period.paths.lags.reshape(count, -1)]
        for k in self.originals:
            level, higher = (
                self._last_level(k, values, centres[:, k] + x) for x in (0, panel.sd[k])
            )
            slope = (higher - level) / panel.sd[k]
            features.append(level + slope * (drawn[:, k] - centres[:, k]))
            centres[:, k] = level
            root[:, k], impact[:, k] = slope[:, None] * root[:, k], slope[:, None] * impact[:, k]
        censored = None
        if panel.floors:
            floor = np.full(size, -np.inf)
            floor[panel.floors.columns] = panel.floors.at(period.paths.date[0] + panel.lags)
            floor[period.given] = -np.inf  # Those are settled.
            censored = Censored(centres, root, impact / panel.sd, floor)
            features.append(np.asarray(period.paths.depths).reshape(count, -1))
        found = _Period(centres, root, np.column_stack(features), censored)
        return found, _State(period.paths, values)

    def _last_level(self, k: int, values: np.ndarray, last: np.ndarray) -> np.ndarray:
        paths = np.column_stack([values[:, self.known.periods_in_sample : -1, k], last])
        past = self.panel.frame.index[: len(self.panel.frame) - self.lead]
        level = self.originals[k].undo(paths, following(past, paths.shape[1]))[:, -1]
        if np.isnan(level).any():
            raise ValueError(f"The level of {self.panel.names[k]!r} rests on a missing value.")
        return np.log(level) if k in self.logged else level


def mixtures(
    fit: Fit,
    horizon: int,
    focus: np.ndarray,
    samples: int,
    rng: np.random.Generator,
    behind: int = 0,
    undo: bool = False,
    ragged: pd.DataFrame | None = None,
) -> Iterator[Mixture]:
    """The predictive distribution at each horizon from 1 on, given the ragged rows up to it.

    The origin lies ``behind`` periods after the last complete row. The ``ragged`` rows follow that
    row, and are by default the fit's own.
    """
    draws, chosen = fit._draws.subsample(samples)
    periods = behind + horizon
    ragged = draws.panel.ragged if ragged is None else ragged
    simulator = Simulator.for_forecasts(draws, periods, None, cores=1)
    stepper = _Stepper(simulator, ragged, periods, undo)
    state = stepper.start(rng, chosen)
    everything = np.arange(len(draws.panel.names))
    start: Callable[[np.random.Generator], _State] = partial(stepper.start, draw=chosen)
    past: list[tuple[np.ndarray, np.ndarray]] = []
    for step in range(periods):
        period, state = stepper.advance(rng, state)
        root = period.root[:, focus]
        sd = period.sd(everything)
        steered = None
        if past and samples >= _PATHS_PER_LAG * period.features.shape[1]:
            steered = partial(_steered, stepper, rng, start, tuple(past), period.means, sd)
        if step >= behind:
            joint = root @ root.transpose(0, 2, 1)
            mixture = Mixture(period.means, sd**2, focus, joint, steered, stepper.logged)
            yield (
                mixture if period.censored is None else _with_floors(mixture, period.censored, rng)
            )
        if step < len(ragged):  # Steering begins where the known values end.
            start = partial(_copy, state.take(np.arange(samples)))
        else:
            past.append((period.features, sd))


def _with_floors(mixture: Mixture, censored: Censored, rng: np.random.Generator) -> Mixture:
    """Return the mixture in which each series is normal given the shadows that come before it."""
    [rng] = rng.spawn(1)  # So that the paths do not depend on the outcomes.
    settled = censoring.settle(rng, censored, np.full((1, len(censored.floor)), np.nan))
    return mixture._replace(
        means=settled.means, variances=settled.variances, censored=censored, rng=rng
    )


def _copy(state: _State, _: np.random.Generator) -> _State:
    return state.take(np.arange(len(state.values)))


def _steered(
    stepper: _Stepper,
    rng: np.random.Generator,
    start: Callable[[np.random.Generator], _State],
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
    state = start(rng)
    count = len(last_means)
    previous = np.zeros(count)  # The look-ahead weights of the last resampling, in logs.
    total = 0.0
    for features, sd in past:
        slopes = np.linalg.lstsq(features, last_means[:, columns])[0]
        errors = last_means[:, columns] - features @ slopes
        last_step = np.diag((last_sd[:, columns] ** 2).mean(axis=0))
        covariance = errors.T @ errors / len(errors) + last_step

        period, state = stepper.advance(rng, state)
        # A path with a high volatility can still go far.
        relative_sd = period.sd(columns) / np.sqrt((sd[:, columns] ** 2).mean(axis=0))
        gaps = (outcome - period.features @ slopes) / relative_sd
        squares = (gaps * np.linalg.solve(covariance, gaps.T).T).sum(axis=1)
        look_ahead = -0.5 * (_DEGREES + len(columns)) * np.log1p(squares / _DEGREES)
        look_ahead -= np.log(relative_sd).sum(axis=1)

        total += logsumexp(look_ahead - previous) - math.log(count)
        kept = resample(rng, look_ahead - previous, count)
        state = state.take(kept)
        previous = look_ahead[kept]
    period, state = stepper.advance(rng, state)
    densities = period.log_densities(rng, columns, outcome)
    return total + float(logsumexp(densities - previous)) - math.log(count)
