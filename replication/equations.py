"""What the two rival VARs share: their data, and the volatility of the paper's model.

Both are recursive, as it is. Equation j has the lags, the series before j, and an error whose log
variance is an AR(1).
"""

from dataclasses import astuple

import numpy as np
import pandas as pd

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.numerics.shrinkage.minnesota import ar_residual_sd, own_lag_prior_mean
from gpvar_pymc.numerics.volatility.ceilings import Ceilings
from gpvar_pymc.numerics.volatility.independent import IndependentLikelihoods
from gpvar_pymc.numerics.volatility.passes import run_passes

# Of the mean, the persistence and the variance of h, as ``run_passes`` takes them.
_PRIOR = np.array([[0, np.sqrt(10)], [25, 5], [3, 0.2]])


class Sample:
    """The training rows, standardised. Lags are flat, a series at a time and the nearest first."""

    def __init__(self, train: pd.DataFrame, lags: int) -> None:
        if train.isna().any(axis=None):
            raise ValueError("This model needs training rows without gaps.")
        panel = Panel.from_data(train, lags)
        self.mean, self.sd, self.y = panel.mean, panel.sd, panel.observed
        self.windows, self.last = panel.windows[:-1], panel.windows[-1]
        self.x = self.windows.reshape(len(self.windows), -1)
        # As in the Minnesota prior of gp=False.
        self.shock_sd, self.centres = ar_residual_sd(panel), own_lag_prior_mean(panel)[:, 0]

    def restored(self, means: np.ndarray, roots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Means and covariances in the data's units, from roots of the standardised ones."""
        roots = self.sd[:, None] * roots
        return self.mean + self.sd * means, roots @ roots.swapaxes(-1, -2)


class Volatility:
    """A chain of every equation's h, given its errors."""

    def __init__(self, sample: Sample) -> None:
        level = 2 * np.log(sample.shock_sd)
        self.h = np.tile(level[:, None], len(sample.x))
        self.state = np.column_stack(np.broadcast_arrays(level, 0.8, 0.1))
        self.kept: list[np.ndarray] = []

    def update(self, rng: np.random.Generator, errors: np.ndarray) -> None:
        count, dates = errors.shape
        normal = np.full((1, count), np.inf)
        ceilings = astuple(Ceilings.unbounded(np.zeros(count), dates))
        no_mean, no_shift = np.zeros(errors.shape), np.empty((count, 0))
        likelihood = IndependentLikelihoods(
            errors, no_mean, no_shift, np.ones(dates), np.zeros(count), normal, *ceilings, no_mean
        )
        state = (self.state, np.tile(_PRIOR, (count, 1, 1)), np.ones(3, bool))
        lengths, step_sizes, passes = (
            np.full(count, 30),
            np.full((count, 4), 0.3),
            np.full(count, 2),
        )
        run_passes(rng, self.h, likelihood, *state, lengths, step_sizes, passes)

    def keep(self) -> None:
        self.kept.append(np.vstack([self.h[:, -1], self.state.T]))

    def future_sd(self, rng: np.random.Generator, horizon: int, paths: int) -> np.ndarray:
        """(horizon, kept draws, paths, M)."""
        h, mean, rho, sigma2 = np.stack(self.kept, axis=1)[:, :, None]
        noise = rng.standard_normal((horizon, len(h), paths, len(self.h)))
        for step in noise:
            step[:] = h = mean + rho * (h - mean) + np.sqrt(sigma2) * step
        return np.exp(noise / 2)
