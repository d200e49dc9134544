"""Kernels, and the additive components that use them.

A stationary kernel is a function of r = sqrt(kappa) d, with d the distance between two inputs.
It takes an array of any shape, and is 1 at r = 0.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpvar_pymc.numerics.exponential import exponentials

Kernel = Callable[[np.ndarray], np.ndarray]

# Added to the diagonal of every kernel matrix, which is numerically singular without it.
NUGGET = 1e-6


def squared_exponential(r: np.ndarray) -> np.ndarray:
    """exp(-r^2 / 2): infinitely smooth functions."""
    return np.exp(-0.5 * r**2)


def matern32(r: np.ndarray) -> np.ndarray:
    """(1 + s) exp(-s), s = sqrt(3) r: functions with one derivative."""
    s = math.sqrt(3) * r
    return (1 + s) * np.exp(-s)


def matern52(r: np.ndarray) -> np.ndarray:
    """(1 + s + s^2 / 3) exp(-s), s = sqrt(5) r: functions with two derivatives."""
    s = math.sqrt(5) * r
    return (1 + s + s * s / 3) * np.exp(-s)


NAMED_KERNELS: dict[str, Kernel] = {
    kernel.__name__: kernel for kernel in (squared_exponential, matern32, matern52)
}


def correlation(kernel: Kernel, squared_distance: np.ndarray, kappa: float) -> np.ndarray:
    if kernel is squared_exponential:  # The sampler's hot path needs no square root.
        flat = np.ascontiguousarray(squared_distance, np.float64).ravel()
        return exponentials(flat, -0.5 * float(kappa)).reshape(squared_distance.shape)
    return np.asarray(kernel(np.sqrt(kappa * squared_distance)), dtype=np.float64)


OWN, OTHER, EXOG, PERSISTENCE = "own", "other", "exog", "persistence"
_NAMES = {OWN: "f", OTHER: "g", EXOG: "u", PERSISTENCE: "trend"}


class Component(NamedTuple):
    """One additive Gaussian process in every equation."""

    role: str  # what it is a function of
    kernel: Kernel | None = squared_exponential  # None for the random walk

    @property
    def name(self) -> str:
        """The model's variable for this component."""
        return _NAMES[self.role]

    @property
    def grid_name(self) -> str:
        """The model's variable for this component's grid point."""
        return f"grid_{self.role}"

    def select(self, lags: np.ndarray, exog: np.ndarray, equation: int) -> np.ndarray:
        """The kernel's (n, inputs), from (n, M, p) scaled lags and (n, E) exogenous values."""
        if self.role == OWN:
            return lags[:, equation]
        if self.role == OTHER:
            return np.delete(lags, equation, axis=1).reshape(len(lags), -1)
        return exog
