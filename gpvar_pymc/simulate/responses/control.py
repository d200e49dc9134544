"""A control variate for the responses of a model in which shocks move volatility.

A shocked path and its baseline meet the same later shocks, but at different scales. So those shocks
no longer cancel in the paths' difference. What is left of them has mean zero, and so has its echo
through the linear part of the model. Subtracting that echo therefore leaves the expected response
as it is, and takes away most of its simulation noise: all of it, if the mean is linear. A variance
decomposition squares the responses, and would mistake that noise for an effect of the shock.
"""

import numpy as np

from gpvar_pymc.simulate.paths import Paths
from gpvar_pymc.simulate.simulator import Simulator


class VolatilityControl:
    """Follows that echo under one posterior draw, in weighted sums over the paths of a batch.

    The sums have the ``shape`` (k, histories, shocks, M).
    """

    def __init__(
        self, simulator: Simulator, draw: int, histories: np.ndarray, shape: tuple[int, ...]
    ) -> None:
        draws, (_, n_series, n_lags) = simulator.draws, simulator.panel.windows.shape
        self.impact = simulator.impact[draw]
        self.slopes = np.zeros((n_series, n_series * n_lags))
        if "B" in draws:
            self.slopes = draws.reduced_form(draw)
        if simulator.panel.ranges is not None:  # Bounded paths cannot explode, so nor may the echo.
            radius = max(draws.spectral_radius(draw), 1.0)
            self.slopes /= radius ** np.arange(1, n_lags + 1).repeat(n_series)
        # A series that starts at its floor hardly answers later shocks, so it has no echo.
        rows, panel = histories + simulator.panel.lags, simulator.panel
        self.answers = (
            (draws.series(draw, rows) > panel.floor[rows])[:, None] if panel.floors else 1
        )
        self.shape = shape
        self.lags = np.zeros((*shape[:-1], n_series * n_lags))

    def advance(self, paths: Paths, shocks: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return this period's echo, given the baseline's (n, M) normal ``shocks``.

        The n paths are all the histories for each of the (k, count) ``weights`` in turn.
        """
        assert paths.scale is not None
        baseline = paths.scale[:, :1]
        errors = shocks[:, None] / baseline
        if paths.shift is not None:
            errors = errors + paths.shift[:, None]
        left_over = (paths.scale[:, 1:] - baseline) * errors
        summed = (weights @ left_over.reshape(weights.shape[1], -1)).reshape(self.shape)
        echo = (_times(self.slopes, self.lags) + _times(self.impact, summed)) * self.answers
        self.lags = np.concatenate([echo, self.lags[..., : -echo.shape[-1]]], axis=-1)
        return echo


def _times(matrix: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Apply a matrix to the last axis, as one product and not one for each leading index."""
    return (vectors.reshape(-1, vectors.shape[-1]) @ matrix.T).reshape(*vectors.shape[:-1], -1)
