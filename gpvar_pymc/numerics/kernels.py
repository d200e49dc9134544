"""The kernel, and the lags that each additive component looks at."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# Added to the diagonal of every kernel matrix, which is numerically singular without it.
NUGGET = 1e-6


def squared_exponential(squared_distance: np.ndarray, kappa: float | np.ndarray) -> np.ndarray:
    """k = exp(-kappa d^2 / 2)."""
    exponent = (-0.5 * kappa) * squared_distance
    return np.exp(exponent, out=exponent)


def own_lags(lags: np.ndarray, equation: int) -> np.ndarray:
    """(n, M, p) -> (n, p)."""
    return lags[:, equation]


def other_lags(lags: np.ndarray, equation: int) -> np.ndarray:
    """(n, M, p) -> (n, (M - 1) p)."""
    return np.delete(lags, equation, axis=1).reshape(len(lags), -1)


class Component(NamedTuple):
    """One additive Gaussian process in every equation."""

    name: str
    kernel: str
    select: Callable[[np.ndarray, int], np.ndarray]

    @property
    def grid_name(self) -> str:
        """The model's variable for this component's grid point."""
        return f"grid_{self.kernel}"


def components_for(variables: int) -> tuple[Component, ...]:
    """f on own lags and, when there are other variables, g on theirs."""
    own, other = Component("f", "own", own_lags), Component("g", "other", other_lags)
    return (own, other) if variables > 1 else (own,)
