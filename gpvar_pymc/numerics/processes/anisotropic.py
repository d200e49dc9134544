"""Kernels with a length scale for each input, known as automatic relevance determination.

Such a kernel is a function of one or more scaled distances between the inputs x and x',

    r^2 = kappa sum_i ((x_i - x'_i) / ls_i)^2,

or, for a periodic term, r^2 = kappa sum_i (sin(pi (x_i - x'_i) / period_i) / ls_i)^2. So kappa
shortens all the length scales together, and leaves the periods alone. A sum or a product of kernels
has a distance for each of its terms, unless they share one.

Inputs have the shape (n, V, p): p lags of V variables, or one value of each of V regressors.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gpvar_pymc.numerics.processes.kernels import correlation
from gpvar_pymc.numerics.processes.lookup import fits_a_table

# The scaled distances at which one kernel is told from another.
_TRIAL_DISTANCES = np.geomspace(0.01, 30, 50)


@dataclass(frozen=True, eq=False)
class AnisotropicKernel:
    """A stationary kernel of L scaled distances. The defaults give an isotropic one.

    Attributes
    ----------
    function
        The correlation, as a function of L arrays of scaled distances.
    ls_inv, periods
        (L, D): each distance's D inverse length scales, and its periods. An input that does not
        count has an inverse length scale of zero. A distance that is not periodic has periods of 0.
    positions
        Integers that broadcast to (V, p). They say which of the D values each input takes.
    variance
        The factor by which the kernel multiplies the grid of xi.
    """

    function: Callable[..., np.ndarray]
    ls_inv: np.ndarray = field(default_factory=lambda: np.ones((1, 1)))
    periods: np.ndarray = field(default_factory=lambda: np.zeros((1, 1)))
    positions: np.ndarray = field(default_factory=lambda: np.zeros((1, 1), int))
    variance: float = 1.0

    @property
    def scales(self) -> np.ndarray:
        """The inverse length scale of each input in each distance. It broadcasts to (L, V, p)."""
        return self.ls_inv[:, self.positions]

    @cached_property
    def compiles(self) -> bool:
        """Whether the simulator's compiled loop can evaluate this kernel from a lookup table."""
        return len(self.ls_inv) == 1 and not self.periods.any() and fits_a_table(self.function)

    def features(self, inputs: np.ndarray) -> list[np.ndarray]:
        """Map the inputs to L arrays of coordinates, in each of which a distance is Euclidean.

        A periodic input goes onto a circle of diameter 1 / ls, where a chord has the length
        sin(pi (x - x') / period) / ls. It then has 2 p coordinates in place of p.
        """
        features = []
        for scale, periods in zip(self.scales, self.periods, strict=True):
            if periods.any():
                angle = 2 * np.pi * inputs / periods[self.positions]
                features.append(np.dstack([np.cos(angle) * scale, np.sin(angle) * scale]) / 2)
            else:
                features.append(inputs * scale)
        return features

    def correlation(self, squared_distances: np.ndarray, kappa: float) -> np.ndarray:
        """Evaluate the kernel at the (L, ...) squared distances between features."""
        if len(squared_distances) == 1:
            return correlation(self.function, squared_distances[0], kappa)
        return self.function(*np.sqrt(kappa * squared_distances))

    def signature(self) -> list[np.ndarray]:
        """Return the numbers by which a saved fit or a checkpoint knows this kernel again."""
        r = [np.roll(_TRIAL_DISTANCES, 7 * i) for i in range(len(self.ls_inv))]
        return [self.function(*r), self.ls_inv, self.periods, np.array([self.variance])]
