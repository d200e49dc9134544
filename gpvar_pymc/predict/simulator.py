"""Paths of the GP-VAR under given posterior draws, in standardised units.

A draw of f fixes one function, f(x) = exp(h / 2) k(x, X) (K + nugget I)^-1 (f exp(-h / 2)), and
likewise g. A path uses the same two functions from start to end.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial.distance import cdist

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.numerics.advance import LAG_GROUP, PADDING, advance
from gpvar_pymc.numerics.aligned import aligned_zeros
from gpvar_pymc.numerics.kernels import NUGGET, squared_exponential
from gpvar_pymc.numerics.tables import KernelTable
from gpvar_pymc.numerics.threads import thread_map
from gpvar_pymc.predict.draws import Draws

_SQUARED = "sqeuclidean"


class Simulator:
    """Safe to share between threads. Its own work on equations uses ``cores`` of them."""

    def __init__(
        self, panel: Panel, tables: Sequence[KernelTable], draws: Draws, cores: int | None = None
    ) -> None:
        self.panel, self.tables, self.draws, self.cores = panel, tables, draws, cores
        dates, variables, order = panel.inputs.shape
        padded = -(-dates // PADDING) * PADDING
        self.scale = np.zeros((variables, -(-order // LAG_GROUP) * LAG_GROUP), np.float32)
        self.scale[:, :order] = 1 / panel.lag_sd[:, ::-1]
        self.series = np.zeros((variables, padded + self.scale.shape[1]), np.float32)
        self.series[:, : dates + order] = panel.standardised.T

        # Padding, and a missing g, have weight zero.
        self.rate = np.zeros((draws.size, variables, 2), np.float32)
        self.weights = aligned_zeros((draws.size, variables, 2, padded), np.float32)
        self.kernels = [t.hyperparameters(p) for t, p in zip(tables, draws.points, strict=True)]
        for c, (kappa, _) in enumerate(self.kernels):
            self.rate[:, :, c] = -kappa / (2 * math.log(2))
        thread_map(self._solve_weights, range(variables), cores)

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
        model = (self.series, self.scale, self.rate, self.weights, self.impact)
        scratch = aligned_zeros((h.shape[1] + 1, self.weights.shape[3]), np.float32)
        for _ in range(periods):
            innovations, shocks = rng.standard_normal((2, *h.shape))
            h = h_mean + rho * (h - h_mean) + sigma * innovations
            if function_variance:
                shocks *= np.sqrt(1 + self.remaining_variance(lags[:, 0], draw))
            advance(lags, draw, np.exp(h / 2), shocks, *model, scratch[1:], scratch[0])
            yield lags[..., 0]

    def remaining_variance(self, lags: np.ndarray, draw: np.ndarray) -> np.ndarray:
        """(n, M): the variance of (f + g) exp(-h / 2) at ``lags``, given their sample values."""
        inputs, sample = lags / self.panel.lag_sd, self.panel.inputs
        total = cdist(inputs.reshape(len(inputs), -1), sample.reshape(len(sample), -1), _SQUARED)

        def in_equation(j: int) -> np.ndarray:
            own = cdist(inputs[:, j], sample[:, j], _SQUARED)
            variance = np.zeros(len(lags))
            for c, table in enumerate(self.tables):
                kappa, xi = (values[draw, j] for values in self.kernels[c])
                for rows, basis, values in table.by_kappa(j, self.draws.points[c][draw, j]):
                    distance = total[rows] - own[rows] if c else own[rows]
                    cross = squared_exponential(distance, kappa[rows[0]]) @ basis.T
                    variance[rows] += xi[rows] * (1 + NUGGET - (cross * cross) @ (1 / values))
            return variance.clip(min=0)

        return np.column_stack(thread_map(in_equation, range(lags.shape[1]), self.cores))

    def _solve_weights(self, j: int) -> None:
        inverse_volatility = np.exp(-self.draws.log_volatility[:, j] / 2)
        for c, table in enumerate(self.tables):
            scaled = self.draws.components[c][:, j] * inverse_volatility
            for rows, basis, values in table.by_kappa(j, self.draws.points[c][:, j]):
                self.weights[rows, j, c, : len(basis)] = (scaled[rows] @ basis.T / values) @ basis
