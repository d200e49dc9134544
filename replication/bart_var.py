"""A VAR whose means are sums of trees, with stochastic volatility, after Huber and Rossini (2022).

Equation j has a forest on all the lags, with the priors of Chipman, George and McCulloch (2010),
and is linear in the errors of the equations before it. stochtree samples the trees.

Nothing keeps a stochastic volatility from falling, so 250 trees with the usual k = 2 fit the
noise of persistent series, and their 90% bands cover two thirds. Fewer and smaller trees
forecast the 1990s better.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import stochtree

from replication.equations import Sample, Volatility

# The prior sd of the weight on an earlier error, in sds of the shocks.
LOOSE = 0.5


def dataset(x: np.ndarray) -> stochtree.Dataset:
    result = stochtree.Dataset()
    result.add_covariates(x)
    return result


class Forest:
    """A chain of one equation's trees, whose sum has the prior sd ``sd``."""

    def __init__(self, x: np.ndarray, sd: float, trees: int, seed: int) -> None:
        dates, features = x.shape
        self.data, self.residual = dataset(x), stochtree.Residual(np.zeros(dates))
        self.data.add_variance_weights(np.ones(dates))
        self.configs = (
            stochtree.GlobalModelConfig(global_error_variance=1.0),
            stochtree.ForestModelConfig(
                num_trees=trees,
                num_observations=dates,
                feature_types=np.zeros(features, int),
                variable_weights=np.full(features, 1 / features),
                leaf_model_scale=float(sd**2 / trees),
            ),
        )
        self.rng, self.fitted = stochtree.RNG(seed), np.zeros(dates)
        self.kept, self.current = stochtree.ForestContainer(trees), stochtree.Forest(trees)
        self.sampler = stochtree.ForestSampler(self.data, *self.configs)
        self.sampler.prepare_for_sampler(self.data, self.residual, self.current, 0, np.zeros(1))

    def update(self, y: np.ndarray, variance: np.ndarray, keep: bool) -> None:
        self.residual.update_data(y - self.fitted)
        self.data.update_variance_weights(variance)
        parts = (self.kept, self.current, self.data, self.residual, self.rng, *self.configs)
        self.sampler.sample_one_iteration(*parts, keep_forest=keep, gfr=False)
        self.fitted = y - self.residual.get_residual().ravel()


@dataclass(frozen=True)
class BARTVAR:
    """A ``gv.Forecaster``. Every ``thin``-th sweep is kept, and goes on along ``paths``.

    Half a series' range is ``k`` prior sds of its forest.
    """

    lags: int = 5
    trees: int = 50
    k: float = 4
    draws: int = 200
    tune: int = 100
    thin: int = 2
    paths: int = 25

    def __call__(
        self, train: pd.DataFrame, horizon: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        sample = Sample(train, self.lags)
        forests, mixings, volatility = self._fit(sample, rng)
        sd, means, roots = volatility.future_sd(rng, horizon, self.paths), [], []
        for draw, mixing in enumerate(mixings):
            lags = np.tile(sample.last, (self.paths, 1, 1))
            for shock_sd in sd[:, draw]:
                x = dataset(lags.reshape(self.paths, -1))
                mean = np.column_stack([f.kept.predict_raw_single_forest(x, draw) for f in forests])
                root = mixing * shock_sd[:, None]
                y = mean + (root @ rng.standard_normal((*mean.shape, 1)))[..., 0]
                lags = np.concatenate([y[:, :, None], lags[:, :, :-1]], axis=2)
                means.append(mean)
                roots.append(root)
        return sample.restored(*(_by_path(np.array(x), horizon) for x in (means, roots)))

    def _fit(
        self, sample: Sample, rng: np.random.Generator
    ) -> tuple[list[Forest], list[np.ndarray], Volatility]:
        y, sd = sample.y, sample.shock_sd
        scales = np.ptp(y, axis=1) / (2 * self.k)
        forests = [Forest(sample.x, x, self.trees, int(rng.integers(2**31))) for x in scales]
        volatility, errors = Volatility(sample), y.copy()
        structural, mixings = np.eye(len(y)), []
        for sweep in range(-self.tune, self.draws * self.thin):
            keep, precision = sweep >= 0 and not sweep % self.thin, np.exp(-volatility.h)
            for j, forest in enumerate(forests):
                # An error enters every later equation too (Carriero et al., 2022).
                weights = structural[:, j, None] * precision
                variance = 1 / (structural[:, j] @ weights)
                target = forest.fitted + variance * (weights * (structural @ errors)).sum(axis=0)
                forest.update(target, variance, keep)
                errors[j] = y[j] - forest.fitted
            for j in range(1, len(y)):
                prior_sd = LOOSE * sd[j] / sd[:j]
                structural[j, :j] = -_slopes(rng, errors[:j], errors[j], precision[j], prior_sd)
            volatility.update(rng, structural @ errors)
            if keep:
                volatility.keep()
                mixings.append(np.linalg.inv(structural))
        return forests, mixings, volatility


def _slopes(
    rng: np.random.Generator, x: np.ndarray, y: np.ndarray, weights: np.ndarray, sd: np.ndarray
) -> np.ndarray:
    precision = (x * weights) @ x.T + np.diag(sd**-2.0)
    noise = np.linalg.cholesky(precision) @ rng.standard_normal(len(sd))
    return np.linalg.solve(precision, (x * weights) @ y + noise)


def _by_path(values: np.ndarray, horizon: int) -> np.ndarray:
    """From (draws x horizon, paths, ...) to (draws x paths, horizon, ...)."""
    values = values.reshape(-1, horizon, *values.shape[1:]).swapaxes(1, 2)
    return values.reshape(-1, *values.shape[2:])
