"""Simulated economies whose true responses are known.

Each is a VAR(2) fitted to real series, with its structural shocks resampled under stochastic
volatility. A nonlinear effect of the first variable is added to the second and third equations.
Two worlds have none: in one the volatilities answer the lags, and in the other the means drift.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import expit

HORIZON, SIZES = 12, (1, -1)
BURN_IN, FUTURES, DATES = 100, 200, 53
# The sd of a shock that all the log variances share, where they are responsive.
COMMON_SD = 0.15

# From (..., variables, 2) lags to what is added to the second equation.
Effect = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class World:
    series: pd.DataFrame
    effect: Effect | None
    stream: int
    rows: int = 220
    loadings: tuple[float, float] = (1.0, 0.4)
    responsive: bool = False
    drift: float = 0.0  # The sd of each step of the random walk that is added to each series.
    floor: float | None = None  # The last series is then a shadow, which only its equation sees.

    @cached_property
    def _var(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Slopes (variables, 2, equations), the unit-diagonal impact matrix, and the shocks."""
        y = ((self.series - self.series.mean()) / self.series.std()).to_numpy()
        x = np.stack([y[1:-1], y[:-2]], axis=2).reshape(len(y) - 2, -1)
        slopes = np.linalg.lstsq(x, y[2:])[0]
        errors = y[2:] - x @ slopes
        root = np.linalg.cholesky(np.cov(errors.T))
        impact = root / root.diagonal()
        shocks = errors @ np.linalg.inv(impact).T
        return slopes, impact, (shocks - shocks.mean(0)) * root.diagonal() / shocks.std(0)

    @property
    def dates(self) -> np.ndarray:
        """The rows at which the shock strikes."""
        return np.arange(8, self.rows, max(1, round((self.rows - 8) / DATES)))

    def _run(
        self, lags: np.ndarray, h: np.ndarray, periods: int, rng: np.random.Generator
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        slopes, impact, shocks = self._var
        for _ in range(periods):
            h = 0.9 * h + 0.25 * rng.standard_normal(h.shape)
            log_variance = h
            if self.responsive:
                h = h + COMMON_SD * rng.standard_normal((*h.shape[:-1], 1))
                log_variance = h + answer(lags)
            drawn = shocks[rng.integers(len(shocks), size=h.shape), np.arange(len(impact))]
            y = lags.reshape(*lags.shape[:-2], -1) @ slopes
            y = y + (drawn * np.exp(log_variance / 2 - 0.08)) @ impact.T
            if self.floor is not None:
                y[..., :-1] += (self.floor - lags[..., -1, :]).clip(min=0) @ slopes[-2:, :-1]
            if self.effect:
                y[..., 1:3] += self.effect(lags)[..., None] * self.loadings
            lags = np.stack([y, lags[..., 0]], axis=-1)
            yield y, h

    def sample(self, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """The series and their log-volatilities, each (rows, variables)."""
        rng, size = np.random.default_rng([seed, self.stream]), self.series.shape[1]
        path = self._run(np.zeros((size, 2)), np.zeros(size), BURN_IN + self.rows, rng)
        y, h = np.array(list(path))[BURN_IN:].transpose(1, 0, 2)
        if self.drift:
            y = y + self.drift * rng.standard_normal(y.shape).cumsum(axis=0)
        return y, h

    def responses(self, y: np.ndarray, h: np.ndarray) -> np.ndarray:
        """(size, date, horizon, variable): from horizon 1, to one sample sd of the first."""
        if self.responsive:  # Its mean is linear, and volatility would only add simulation noise.
            return replace(self, responsive=False).responses(y, h)
        at = np.tile(self.dates, FUTURES)
        lags = np.tile(np.stack([y[at], y[at - 1]], axis=-1), (1 + len(SIZES), 1, 1, 1))
        lags[1:, :, :, 0] += np.outer(SIZES, self._var[1][:, 0] * y[:, 0].std(ddof=1))[:, None]
        paths = np.array([x for x, _ in self._run(lags, h[at], HORIZON, np.random.default_rng(0))])
        gaps = (paths[:, 1:] - paths[:, :1]).reshape(HORIZON, len(SIZES), FUTURES, -1, y.shape[1])
        return gaps.mean(axis=2).transpose(1, 2, 0, 3)


def answer(lags: np.ndarray) -> np.ndarray:
    """Every log variance rises with the first variable, and the first three twice as much."""
    slopes = np.where(np.arange(lags.shape[-2]) < 3, 0.6, 0.3)
    return slopes * lags[..., :1, 0].clip(-1.5, 1.5)


def threshold(lags: np.ndarray, lag: int = 0) -> np.ndarray:
    """A rise hurts more than a fall helps."""
    return -0.25 * (np.hypot(lags[..., 0, lag], 0.5) - 0.9)


def state(lags: np.ndarray, of: int = 1) -> np.ndarray:
    """The first variable bites harder when another is low."""
    return -0.8 * np.tanh(lags[..., 0, 0] / 2) * (expit(-3 * lags[..., of, 0]) - 0.5) - 0.08


def kink(lags: np.ndarray) -> np.ndarray:
    """Nothing happens until the first variable passes half an sd."""
    return -0.4 * (np.maximum(lags[..., 0, 0] - 0.5, 0) - 0.2)


def smooth(lags: np.ndarray) -> np.ndarray:
    return -0.6 * (expit(1.5 * (lags[..., 0, 0] - 1.5)) - 0.15) * 2


def worlds(panel: pd.DataFrame, uk: pd.DataFrame, canada: pd.DataFrame) -> dict[str, World]:
    """The first three and the last two chose the sparse model's priors. The others did not."""
    us = panel.iloc[:, 1:8]
    return {
        "linear": World(us, None, 6),
        "threshold": World(us, threshold, 9),
        "state": World(us, state, 5, loadings=(1.0, 0.375)),
        "Canada, linear": World(canada, None, 11),
        "Canada, kinked": World(canada, kink, 12),
        "second lag": World(us, lambda lags: threshold(lags, 1), 13),
        "smooth": World(us, smooth, 14),
        "kinked": World(us, kink, 15),
        "third variable's state": World(us, lambda lags: state(lags, 2), 16),
        "UK, threshold": World(uk, threshold, 18),
        "3 variables": World(us.iloc[:, :3], threshold, 19),
        "16 variables": World(panel.iloc[:, 1:17], threshold, 20),
        "120 dates": World(us, threshold, 21, rows=120),
        "600 dates": World(us, threshold, 22, rows=600),
        "responsive volatility": World(us, None, 23, responsive=True),
        "drifting mean": World(us, None, 24, drift=0.06),
    }
