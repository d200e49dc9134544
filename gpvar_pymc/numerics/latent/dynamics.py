"""Hamiltonian dynamics of the unknowns, split about their normal approximation.

The mass matrix is the approximation's precision. Under that normal alone the unknowns would turn
on an ellipse about its mean, which is followed exactly, and a quarter turn would be an independent
draw. What the model's force adds to the normal's is given as a kick before and after each turn
(Shahbaba, Lan, Johnson and Neal, 2014). A shadow that meets its floor is reflected (Pakman and
Paninski, 2014). So the dynamics are reversible and keep volumes, whatever that force is.

The unknowns fall into *clusters*, which share no row and so are independent given all else.
"""

import math

import numpy as np

from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.latent.approximation import Layout
from gpvar_pymc.numerics.linalg import banded

# A turn fails after so many reflections for each unknown in its cluster.
_MOST_REFLECTIONS = 100


class Ellipse:
    """The dynamics under the normal with this banded ``precision``, and this ``mean``.

    The mean is found from the ``gradient`` of the negative log density at a ``reference``.
    """

    def __init__(
        self, layout: Layout, precision: np.ndarray, gradient: np.ndarray, reference: np.ndarray
    ) -> None:
        self.layout = layout
        self.factor = banded.cholesky(precision, layout.first)
        self.mean = reference - banded.solve(self.factor, layout.first, gradient)

    def velocity(self, rng: np.random.Generator) -> np.ndarray:
        """Draw a velocity, whose covariance is that of the normal."""
        velocity = rng.standard_normal(len(self.mean))
        banded.solve_upper(self.factor, self.layout.first, velocity)
        return velocity

    def kinetic_energy(self, velocity: np.ndarray) -> np.ndarray:
        """Return that of each cluster."""
        whitened = banded.times_upper(self.factor, self.layout.first, velocity)
        return np.add.reduceat(whitened**2, self.layout.edges[:-1]) / 2

    def acceleration(self, values: np.ndarray, force: np.ndarray) -> np.ndarray:
        """Return the acceleration by the model's ``force`` at these values, less the normal's."""
        return banded.solve(self.factor, self.layout.first, force) + values - self.mean

    def turn(self, values: np.ndarray, velocity: np.ndarray, times: np.ndarray) -> None:
        """Move each cluster along its ellipse for its own time, in place. A failure leaves NaN."""
        _turn_clusters(self.layout, self.factor, self.mean, values, velocity, times)


@jit
def _turn_clusters(
    layout: Layout,
    factor: np.ndarray,
    mean: np.ndarray,
    values: np.ndarray,
    velocity: np.ndarray,
    times: np.ndarray,
) -> None:
    for cluster, time in enumerate(times):
        start, stop = layout.edges[cluster], layout.edges[cluster + 1]
        first = layout.first[start:stop] - start
        arrays = (mean[start:stop], values[start:stop], velocity[start:stop])
        if not _turn(factor[start:stop], first, layout.is_depth[start:stop], *arrays, time):
            values[start:stop] = np.nan


@jit
def _turn(
    factor: np.ndarray,
    first: np.ndarray,
    is_depth: np.ndarray,
    mean: np.ndarray,
    values: np.ndarray,
    velocity: np.ndarray,
    time: float,
) -> bool:
    """Follow mean + x cos t + velocity sin t in place, and say if every depth stayed positive."""
    for _ in range(_MOST_REFLECTIONS * len(values)):
        step, wall = time, -1
        for i in range(len(values)):
            x = values[i] - mean[i]
            # Most depths are too far from zero to reach it within the step.
            if not is_depth[i] or values[i] > (abs(velocity[i]) + abs(x) * step) * step:
                continue
            radius = math.sqrt(x * x + velocity[i] ** 2)
            if radius > mean[i]:
                hit = math.atan2(velocity[i], x) + math.acos(min(-mean[i] / radius, 1.0))
                if hit < step:
                    step, wall = max(hit, 0.0), i
        cos, sin = math.cos(step), math.sin(step)
        is_feasible = True
        for i in range(len(values)):
            x = values[i] - mean[i]
            values[i] = mean[i] + cos * x + sin * velocity[i]
            velocity[i] = cos * velocity[i] - sin * x
            is_feasible &= values[i] > 0 or not is_depth[i]
        if wall < 0:
            return is_feasible
        time -= step
        unit = np.zeros(len(values))
        unit[wall] = 1.0
        covariances = banded.solve(factor, first, unit)
        push = 2 * velocity[wall] / covariances[wall]
        for i in range(len(values)):
            velocity[i] -= push * covariances[i]
    return False
