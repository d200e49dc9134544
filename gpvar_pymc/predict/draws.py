"""Posterior draws as plain arrays, with the chains laid end to end."""

from typing import NamedTuple

import numpy as np


class Draws(NamedTuple):
    """n draws, in standardised units."""

    contemporaneous: np.ndarray  # (n, M, M): Q
    log_volatility: np.ndarray  # (n, M, T): h
    h_mean: np.ndarray  # (n, M)
    rho: np.ndarray  # (n, M)
    sigma2: np.ndarray  # (n, M)
    components: tuple[np.ndarray, ...]  # f and g, each (n, M, T)
    points: tuple[np.ndarray, ...]  # their grid points, each (n, M)

    @property
    def size(self) -> int:
        return len(self.rho)

    def spread(self, samples: int) -> np.ndarray:
        """Which draw each of ``samples`` uses: evenly spread, and repeated if there are too few."""
        return np.arange(samples) * self.size // samples

    def take(self, rows: np.ndarray) -> "Draws":
        return Draws._make(
            tuple(array[rows] for array in field) if isinstance(field, tuple) else field[rows]
            for field in self
        )
