"""A control variate for the responses of a model in which shocks move volatility.

A shocked path and its baseline meet the same later shocks, but at different scales. So those shocks
no longer cancel in the paths' difference. What is left of them has mean zero, and so has its echo
through the linear part of the model. Subtracting that echo therefore leaves the expected response
as it is, and takes away most of its simulation noise: all of it, if the mean is linear. A variance
decomposition squares the responses, and would mistake that noise for an effect of the shock.
"""

import math

import numpy as np

from gpvar_pymc.simulate.simulator import Simulator

# A rate of growth is measured over the second half of 2 to the power of this many periods.
_SQUARINGS = 10


class VolatilityControl:
    """Follows that echo under one posterior draw, in weighted sums over paths.

    The caller adds what is left of each period's errors to ``left_over``, and then asks for the
    ``echo`` of each period in turn. Both have the ``shape`` (horizon + 1, M, ..., histories).
    """

    def __init__(
        self, simulator: Simulator, draw: int, histories: np.ndarray, shape: tuple[int, ...]
    ) -> None:
        draws, panel = simulator.draws, simulator.panel
        _, n_series, self.n_lags = panel.windows.shape
        slopes: np.ndarray = np.zeros((n_series, self.n_lags, n_series))
        if "B" in draws:
            slopes = draws.reduced_form(draw).reshape(slopes.shape)
        if panel.ranges is not None:  # Bounded paths cannot explode, so nor may the echo.
            growth = explosive_growth(slopes.reshape(n_series, -1))
            slopes /= growth ** np.arange(1, self.n_lags + 1)[:, None]
        # These multiply the last p echoes, oldest first, and then the period's own errors.
        self.coefficients = np.hstack([*slopes.swapaxes(0, 1)[::-1], simulator.impact[draw]])
        # A series that starts at its floor hardly answers later shocks, so it has no echo.
        rows = histories + panel.lags
        self.answers = (draws.series(draw, rows) > panel.floor[rows]).T if panel.floors else None
        # Each period's echo takes the place of its errors, after p periods of zeros.
        self.record = np.zeros((self.n_lags + shape[0], *shape[1:]))
        self.left_over = self.record[self.n_lags :]

    def echo(self, step: int) -> np.ndarray:
        """Return the echo at a horizon. All the paths must have added their errors up to there."""
        window, echo = self.record[step : step + self.n_lags + 1], self.left_over[step]
        product = self.coefficients @ window.reshape(self.coefficients.shape[1], -1)
        echo[:] = product.reshape(echo.shape)
        if self.answers is not None:
            echo *= self.answers[:, None, None]
        return echo


def explosive_growth(slopes: np.ndarray) -> float:
    """Return the larger of 1 and the spectral radius of a VAR with these (M, p M) coefficients.

    That radius is the rate at which the powers of the companion matrix grow in the long run, by
    Gelfand's formula, and it is under 1 if any power has a norm under 1. Squaring the matrix a few
    times is far quicker than finding its eigenvalues, and is right to about 0.1%.
    """
    power = np.vstack([slopes, np.eye(slopes.shape[1])[: -len(slopes)]], dtype=np.float32)
    log_norm = last_log_norm = 0.0
    for squarings in range(_SQUARINGS + 1):
        if squarings:
            power = power @ power
        norm = float(np.linalg.norm(power))
        log_norm, last_log_norm = 2 * log_norm + (math.log(norm) if norm else -math.inf), log_norm
        if log_norm <= 0:
            return 1.0
        power /= norm
    return max(1.0, math.exp((log_norm - last_log_norm) / 2 ** (_SQUARINGS - 1)))
