"""The drift of the sparse model's intercepts, which ``persistence=True`` adds to each equation.

It is an AR(1) with mean zero, so slow that over a forecast's horizon it is a random walk:

    d_jt = rho d_j,t-1 + N(0, (1 - rho^2) (drift_scale_j unit_j)^2).

A shift of unit_j in the intercept moves the mean of series j by about one sd of that series. So
``drift_scale`` is about the sd of the local mean in the long run, over that of the series. It is
learned, and rho is fixed. Saved fits are computed with this rho and this unit, so the rules for
them are part of the file format.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.data.ordinary import robust_sd
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.data.seasons import periods_per_year
from gpvar_pymc.model.dims import ENDOGENOUS, SERIES
from gpvar_pymc.model.distributions import StationaryAR1
from gpvar_pymc.model.interface.part import Values
from gpvar_pymc.model.interface.setup import Setup
from gpvar_pymc.model.names import DRIFT, DRIFT_SCALE
from gpvar_pymc.numerics.shrinkage.minnesota import WINSOR_LIMIT
from gpvar_pymc.parts.terms.term import Term
from gpvar_pymc.simulate.draws import LINEAR, Draws
from gpvar_pymc.simulate.lanes.system import AR1
from gpvar_pymc.simulate.paths import Paths, Period, TermOnPaths, Timeline
from gpvar_pymc.steps.base import SweepStep
from gpvar_pymc.steps.mean.drift import DriftStep
from gpvar_pymc.steps.sampler import Sampler

# The drift's half-life, which in quarterly data is the same in years and in periods.
HALF_LIFE_YEARS, HALF_LIFE_PERIODS = 25, 100
LONG_RUN_YEARS = 10
# The prior of drift_scale is log-normal. This is its least median in quarterly data, and its sd.
LEAST_MEDIAN, SCALE_LOG_SD = 0.35, 1.0
# The autocorrelations that show a drift are at lags of over the first, and up to the second. That
# is a whole number of years, over which any seasons cancel.
SLOW_LAG_YEARS = (2, 5)


def half_life(panel: Panel) -> int:
    """Return the number of periods in which half of a drift is expected to fade.

    That is 25 years. Data with more than four periods in a year may span far less time, so its
    half-life is no longer than its sample, or than 100 periods if that is more. Undated data is
    taken for quarterly.
    """
    longest = max(HALF_LIFE_PERIODS, len(panel.dates))
    per_year = periods_per_year(panel.frame.index)
    if per_year is None:
        return HALF_LIFE_PERIODS
    return min(max(round(HALF_LIFE_YEARS * per_year), 1), longest)


def long_run(panel: Panel) -> int:
    """Return the horizon of a local mean: ten years, where the half-life is 25."""
    return math.ceil(half_life(panel) * LONG_RUN_YEARS / HALF_LIFE_YEARS)


def drift_unit(panel: Panel) -> np.ndarray:
    """Return the (M,) shifts of the intercepts that would move each series' mean by one sd.

    In an AR(1) with the coefficient delta, that is the sd times 1 - delta.
    """
    series = _winsorised_deviations(panel)
    return np.array([x.std() * (1 - max(_autocorrelation(x, 1), 0.0)) for x in series])


def scale_medians(panel: Panel) -> np.ndarray:
    """Return the (M,) prior medians of ``drift_scale``.

    In a persistent series the likelihood can hardly tell a drift from a long cycle, so the prior
    decides. A drift that made up a share of the variance would leave about that autocorrelation
    after some years, when a cycle has died away. So the squared median is that autocorrelation,
    plus an allowance for a drift that the sample is too short to show.
    """
    periods = half_life(panel)
    first, last = (math.ceil(periods * years / HALF_LIFE_YEARS) for years in SLOW_LAG_YEARS)
    lags = range(first + 1, last + 1)
    # A series of shorter periods is noisier, so the same drift is a smaller share of its sd.
    allowance = LEAST_MEDIAN * math.sqrt(HALF_LIFE_PERIODS / periods)
    medians = []
    for x in _winsorised_deviations(panel):
        slow_share = sum(_autocorrelation(x, lag) / len(lags) for lag in lags)
        medians.append(math.sqrt(max(slow_share, 0.0) + allowance**2))
    return np.array(medians)


def _winsorised_deviations(panel: Panel) -> Iterator[np.ndarray]:
    """Yield each series less its mean, with outliers pulled in; for one in levels, its changes."""
    for series in panel.steady_kept.T:
        deviations = series[~np.isnan(series)] - np.nanmedian(series)
        limit = WINSOR_LIMIT * robust_sd(deviations)
        x = deviations.clip(-limit, limit)
        yield x - x.mean()


def _autocorrelation(deviations: np.ndarray, lag: int) -> float:
    return deviations[lag:] @ deviations[:-lag] / (deviations @ deviations)


class Drift(Term):
    """The drift d. Step 1 integrates it out, and ``DriftStep`` then draws it."""

    def declare(self, setup: Setup) -> list[Tensor]:
        periods, shape = half_life(setup.panel), (len(setup.names), setup.n_dates)
        self.rho = 0.5 ** (1 / periods)
        # The sd of an innovation for each unit of drift_scale.
        self.unit = drift_unit(setup.panel) * math.sqrt(1 - self.rho**2)
        prior = partial(pm.LogNormal, mu=np.log(scale_medians(setup.panel)), sigma=SCALE_LOG_SD)
        scale = setup.priors.declare(DRIFT_SCALE, (ENDOGENOUS,), prior)
        zeros = np.zeros(shape)
        state = (zeros[:, 0], zeros[:, 0] + self.rho, (scale * self.unit) ** 2)
        return [StationaryAR1(DRIFT, *state, zeros[0], shape=shape, dims=SERIES)]

    def steps(self, sampler: Sampler) -> list[SweepStep]:
        return [DriftStep(sampler.structure)]

    def in_sample(self, draws: Draws) -> dict[str, np.ndarray]:
        return {LINEAR: draws[DRIFT].copy()}

    def on_paths(self, draws: Draws, timeline: Timeline) -> TermOnPaths:
        return _OnPaths(draws[DRIFT], self.rho, draws[DRIFT_SCALE] * self.unit)


class _OnPaths(TermOnPaths):
    """The drift goes on from its value in the sample. All the scenarios of a path share it."""

    def __init__(self, sample: np.ndarray, rho: float, innovation_sd: np.ndarray) -> None:
        self.sample = sample
        self.rho = rho
        self.innovation_sd = innovation_sd

    def start(self, rng: np.random.Generator | None, paths: Paths) -> None:
        paths.states[DRIFT] = self.sample[paths.draw, :, paths.date]

    def advance(self, rng: np.random.Generator, paths: Paths) -> None:
        sd = self.innovation_sd[paths.draw]
        paths.states[DRIFT] = self.rho * paths.states[DRIFT] + sd * rng.standard_normal(sd.shape)

    def add_mean(self, means: np.ndarray, period: Period) -> None:
        means += period.states[DRIFT][:, None]

    def _on_lanes(self, p: Values) -> dict[str, Any]:
        return {"drift": AR1(0.0, self.rho, self.innovation_sd)}
