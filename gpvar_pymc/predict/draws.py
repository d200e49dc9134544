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

    def spread(self, samples: int) -> tuple["Draws", np.ndarray]:
        """The draws that ``samples`` evenly spread samples use, and which of them each one does."""
        chosen = np.arange(samples) * self.size // samples
        if samples >= self.size:
            return self, chosen
        fewer = Draws._make(
            tuple(array[chosen] for array in field) if isinstance(field, tuple) else field[chosen]
            for field in self
        )
        return fewer, np.arange(samples)
