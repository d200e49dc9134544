"""The reference point of the coordinates in which NUTS moves h, which tuning learns."""

import numpy as np
import pytensor.tensor as pt

from gpvar_pymc.model.graph import Point, PointFunction
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.steps.general.target import Density

# A normal error's information about its h. Tuning starts from it, and ends with no less than the
# second.
_INFORMATION, _LEAST_INFORMATION = 0.5, 0.05
# The step in h by which tuning measures the likelihood's curvature.
_PROBE = 0.01


class Reference:
    """The point about which the transport expands the likelihood of h, and its curvature there.

    Both are averages over the later tuning sweeps, and are fixed afterwards. The likelihood's slope
    is taken afresh in each sweep, at that point. So it follows whatever the step conditions on, and
    does not depend on what the step moves.

    Attributes
    ----------
    point
        The reference values of the variables that the step moves, which are its ``keys``.
    """

    chain_state = ("point", "_curvature")

    def __init__(self, structure: Structure, density: Density, keys: list[str]) -> None:
        model = structure.model
        gradient = pt.grad(density.given_the_shift(), model.rvs_to_values[structure.h])
        self._slope = PointFunction(model, [gradient], stabilise=True, in_values=True)
        self._keys = keys
        self._included = np.tile(structure.included, (structure.n_series, 1))
        self.reset()

    def reset(self) -> None:
        """Forget what has been learned."""
        self._count = 0
        self.point: Point = {}
        self._curvature = _INFORMATION * self._included

    def learn(self, rng: np.random.Generator, point: Point, left_out: np.ndarray | float) -> None:
        """Take in one more draw. Early draws fade, since the chain was still on its way then.

        ``left_out`` is a part of the likelihood's curvature that the transport adds by itself.
        """
        self._count += 1
        rate = 4 / (self._count + 3)
        for key in self._keys:
            before = self.point.get(key, point[key])
            self.point[key] = np.asarray(before + rate * (point[key] - before))
        # With random signs, this estimates the diagonal of minus the Hessian without bias.
        probe = _PROBE * rng.choice([-1.0, 1.0], self._included.shape)
        [here], [there] = self._slope(point), self._slope(point | {"h": point["h"] + probe})
        measured = np.nan_to_num((here - there) / probe - left_out)
        # The first draws can be far off, so no one of them may change the estimate by much.
        limit = 4 * self._curvature.clip(min=1.0)
        self._curvature += min(rate, 0.1) * (measured.clip(-limit, limit) - self._curvature)

    def inputs(self, point: Point, left_out: np.ndarray | float) -> list[np.ndarray]:
        """Return the transport's reference path, b and c, given the rest of this point.

        ``left_out`` is a part of the likelihood's slope that the transport adds by itself.
        """
        h = self.point["h"]
        [slope] = self._slope(point | self.point)
        curvature = self._curvature.clip(min=_LEAST_INFORMATION)
        # Far from the mode the expansion is poor, so it may move h only a few units.
        limit = 10 * curvature + 1
        return [h, np.nan_to_num(slope - left_out).clip(-limit, limit) + curvature * h, curvature]
