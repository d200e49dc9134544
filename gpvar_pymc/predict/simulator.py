"""Paths of the GP-VAR under given posterior draws, in standardised units.

A draw of f fixes one function, f(x) = exp(h / 2) k(x, X) (K + nugget I)^-1 (f exp(-h / 2)), and
likewise g. A path uses the same two functions from start to end.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial.distance import cdist

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.numerics.advance import PADDING, advance
from gpvar_pymc.numerics.kernels import NUGGET, squared_exponential
from gpvar_pymc.numerics.tables import KernelTable
from gpvar_pymc.predict.draws import Draws


class Simulator:
    """Safe to share between threads."""

    def __init__(self, panel: Panel, tables: Sequence[KernelTable], draws: Draws) -> None:
        self.panel, self.tables, self.draws = panel, tables, draws
        dates, variables, order = panel.inputs.shape
        padded = -(-dates // PADDING) * PADDING
        self.training = np.zeros((variables, order, padded), np.float32)
        self.training[:, :, :dates] = panel.inputs.transpose(1, 2, 0)

        # Padding, and a missing g, have weight zero.
        self.rate = np.zeros((draws.size, variables, 2), np.float32)
        self.weights = np.zeros((draws.size, variables, 2, padded), np.float32)
        for c, (table, points) in enumerate(zip(tables, draws.points, strict=True)):
            kappa, xi = table.hyperparameters(points)
            self.rate[:, :, c] = -kappa / (2 * math.log(2))
            for j in range(variables):
                scaled = draws.components[c][:, j] * np.exp(-draws.log_volatility[:, j] / 2)
                for rows, basis, spectrum in table.by_kappa(j, points[:, j]):
                    coordinates = scaled[rows] @ basis.T * xi[rows, j, None] / spectrum
                    self.weights[rows, j, c, :dates] = coordinates @ basis

        # By substitution, so that the ones and zeros of (I - Q)^-1 are exact.
        self.impact = np.tile(np.eye(variables), (draws.size, 1, 1))
        for j in range(1, variables):
            row = draws.contemporaneous[:, j, None, :j]
            self.impact[:, j, :j] = (row @ self.impact[:, :j, :j])[:, 0]

    def run(
        self,
        rng: np.random.Generator,
        lags: np.ndarray,
        h: np.ndarray,
        draw: np.ndarray,
        periods: int,
        *,
        function_variance: bool = False,
    ) -> Iterator[np.ndarray]:
        """Advance ``lags`` (n, scenarios, M, p) in place, yielding each period's y.

        ``h`` (n, M) is each state's latest log-volatility, and ``draw`` (n,) its posterior draw.
        ``function_variance`` adds what a draw leaves unknown about f and g at a new point.
        """
        h_mean, rho = self.draws.h_mean[draw], self.draws.rho[draw]
        sigma = np.sqrt(self.draws.sigma2[draw])
        model = (self.training, self.panel.lag_sd, self.rate, self.weights, self.impact)
        for _ in range(periods):
            innovations, shocks = rng.standard_normal((2, *h.shape))
            h = h_mean + rho * (h - h_mean) + sigma * innovations
            if function_variance:
                shocks *= np.sqrt(1 + self.remaining_variance(lags[:, 0], draw))
            advance(lags, draw, np.exp(h / 2), shocks, *model)
            yield lags[..., 0]

    def remaining_variance(self, lags: np.ndarray, draw: np.ndarray) -> np.ndarray:
        """(n, M): the variance of (f + g) exp(-h / 2) at ``lags``, given their sample values."""
        inputs = lags / self.panel.lag_sd

        def distance(j: int) -> np.ndarray:
            return cdist(inputs[:, j], self.panel.inputs[:, j], "sqeuclidean")

        total = cdist(*(x.reshape(len(x), -1) for x in (inputs, self.panel.inputs)), "sqeuclidean")
        variance = np.zeros(lags.shape[:2])
        for c, table in enumerate(self.tables):
            points = self.draws.points[c][draw]
            kappa, xi = table.hyperparameters(points)
            variance += xi * (1 + NUGGET)
            for j in range(lags.shape[1]):
                squared = total - distance(j) if c else distance(j)
                cross = xi[:, j, None] * squared_exponential(squared, kappa[:, j, None])
                for rows, basis, spectrum in table.by_kappa(j, points[:, j]):
                    variance[rows, j] -= ((cross[rows] @ basis.T) ** 2 / spectrum).sum(axis=1)
        return variance.clip(min=0)
