"""A VAR with drifting coefficients and stochastic volatility, after Primiceri (2005).

Every coefficient is a random walk that starts from a Minnesota prior: the lags', the intercept, and
those on the series before. A step's variance is the start's times the equation's rate of drift.
With the walks integrated out, an equation's dates are jointly Gaussian:

    Cov(y_s, y_t) = x_s' V x_t (1 + drift min(s, t)) + exp(h_t) [s = t]

So the drift and the tightnesses are drawn without the walks, and no Kalman filter is needed.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import cho_solve, cholesky, solve_triangular

from replication.equations import Sample, Volatility

# Log-normal priors of the tightness of own lags, that of the others, and the drift in a period.
# The first two are those of gp=False.
CENTRES, SPREAD = np.log([0.2, 0.01, 0.001]), 1.5
# The prior sd of the intercept and of the series before, in sds of the shocks.
LOOSE = 0.5


class Equation:
    """Its coefficients are of: 1, the lags, and the series before less their prior forecast."""

    def __init__(self, sample: Sample, j: int) -> None:
        (dates, count, lags), sd = sample.windows.shape, sample.shock_sd
        news = sample.y - sample.centres[:, None] * sample.windows[:, :, 0].T
        self.y, self.x = news[j], np.column_stack([np.ones(dates), sample.x, news[:j].T])
        of_lags = np.outer(sd[j] / sd, 1 / np.arange(1, lags + 1)).ravel()
        self.variance = np.r_[LOOSE * sd[j], of_lags, LOOSE * sd[j] / sd[:j]] ** 2
        # 0 for own lags, 1 for other lags, and 2 for the rest.
        self.kind = np.r_[2, np.repeat(np.arange(count) != j, lags), [2] * j].astype(int)
        self.grams = np.stack([self.x * self.variance * (self.kind == k) for k in range(3)])
        self.grams = self.grams @ self.x.T
        self.elapsed = np.minimum.outer(np.arange(dates), np.arange(dates))
        self.logs = CENTRES.copy()

    def evidence(self, logs: np.ndarray, h: np.ndarray) -> tuple[float, np.ndarray]:
        """The log posterior of ``logs`` up to a constant, and the factor of y's covariance."""
        own, other, drift = np.exp(logs)
        covariance = np.tensordot([own, other, 1.0], self.grams, 1) * (1 + drift * self.elapsed)
        covariance[np.diag_indices(len(h))] += np.exp(h)
        factor = cholesky(covariance, lower=True, check_finite=False)
        white = solve_triangular(factor, self.y, lower=True, check_finite=False)
        squares = white @ white + (((logs - CENTRES) / SPREAD) ** 2).sum()
        return -0.5 * squares - np.log(factor.diagonal()).sum(), factor

    def update(self, rng: np.random.Generator, h: np.ndarray) -> np.ndarray:
        """A Metropolis step for ``logs``, and then (dates, coefficients) by Matheron's rule."""
        proposed = self.logs + rng.standard_normal(3)
        (now, factor), (then, other) = self.evidence(self.logs, h), self.evidence(proposed, h)
        if np.log(rng.random()) < then - now:
            self.logs, factor = proposed, other
        steps = np.tile(self.step_variance(), (len(h), 1))
        steps[0] /= np.exp(self.logs[2])
        walks = (np.sqrt(steps) * rng.standard_normal(steps.shape)).cumsum(axis=0)
        gap = self.y - (self.x * walks).sum(axis=1) - np.exp(h / 2) * rng.standard_normal(len(h))
        pull = self.x * cho_solve((factor, True), gap, check_finite=False)[:, None]
        return walks + (steps * pull[::-1].cumsum(axis=0)[::-1]).cumsum(axis=0)

    def step_variance(self) -> np.ndarray:
        return self.variance * np.exp(np.r_[self.logs[:2], 0][self.kind] + self.logs[2])


@dataclass(frozen=True)
class TVPVAR:
    """A ``gv.Forecaster``. Each kept draw goes on along ``paths`` of coefficients and h."""

    lags: int = 5
    draws: int = 200
    tune: int = 60
    paths: int = 10

    def __call__(
        self, train: pd.DataFrame, horizon: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        sample = Sample(train, self.lags)
        count = len(sample.y)
        equations = [Equation(sample, j) for j in range(count)]
        volatility, errors = Volatility(sample), np.empty(sample.y.shape)
        shape = (self.draws, 1, count, 1 + sample.x.shape[1] + count)
        last, step_variance = np.zeros(shape), np.zeros(shape)
        for draw in range(-self.tune, self.draws):
            for j, equation in enumerate(equations):
                walks = equation.update(rng, volatility.h[j])
                errors[j] = equation.y - (equation.x * walks).sum(axis=1)
                if draw >= 0:
                    last[draw, 0, j, : walks.shape[1]] = walks[-1]
                    step_variance[draw, 0, j, : walks.shape[1]] = equation.step_variance()
            volatility.update(rng, errors)
            if draw >= 0:
                volatility.keep()
        sd = volatility.future_sd(rng, horizon, self.paths)
        noise = rng.standard_normal((*sd.shape, shape[-1]))
        coefficients = last + np.sqrt(step_variance) * noise.cumsum(axis=0)
        paths = (x.reshape(horizon, -1, *x.shape[3:]) for x in (coefficients, sd))
        return sample.restored(*gaussians(sample.last, sample.centres, *paths))


def gaussians(
    last: np.ndarray, centres: np.ndarray, coefficients: np.ndarray, sd: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Exact means and roots, by path and horizon, given (horizon, paths, ...) parameters.

    Each value is carried as a constant and its loadings on all the future shocks.
    """
    horizon, paths, count = sd.shape
    lags = np.zeros((paths, *last.shape, 1 + horizon * count))
    lags[..., 0], found = last, []
    for step, (b, shock_sd) in enumerate(zip(coefficients, sd, strict=True)):
        structural = b[..., 1:-count] @ lags.reshape(paths, last.size, -1)
        structural[..., 0] += b[..., 0]
        structural[:, range(count), 1 + step * count + np.arange(count)] = shock_sd
        y = np.linalg.solve(np.eye(count) - b[..., -count:], structural)
        y += centres[:, None] * lags[:, :, 0]
        lags = np.concatenate([y[:, :, None], lags[:, :, :-1]], axis=2)
        found.append(y)
    values = np.stack(found, axis=1)
    return values[..., 0], values[..., 1:]
