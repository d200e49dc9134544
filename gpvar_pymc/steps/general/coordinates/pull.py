"""What a term of the mean says about h, as a function of all else that NUTS moves.

An equation with the term m = premium * h_k is a measurement of h_k. If it is a precise one, a
larger premium means a proportionally smaller h_k, and a smaller error variance a narrower one. At
fixed coordinates of h_k neither could move, so the transport's normal approximation must follow
both. With r the equation's error, w its precision and d = dm / dh_k, its log likelihood has

    slope = w r d,    curvature = w d^2

at each date, the latter by the Gauss-Newton approximation. In these, the paths that the terms read
are at their reference values, and r is the error with the coefficients sheared. A poor
approximation costs only speed.
"""

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import graph_replace
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.graph import Point, PointFunction
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.steps.general.coordinates.shear import Shear
from gpvar_pymc.steps.general.target import trial_point


class Pull:
    """That slope and curvature, summed over the n equations with a term that ``shear`` has found.

    Attributes
    ----------
    inputs
        The graph's placeholder for the (n, T) errors at the reference point.
    """

    def __init__(self, structure: Structure, shear: Shear, start: Point) -> None:
        model = structure.model
        self._h = h = model.rvs_to_values[structure.h]
        shift, _variance = structure.noise.of_the_law()
        errors = structure.errors(without=[]) - pt.exp(structure.log_variance / 2) * shift
        self._read_errors = PointFunction(model, [errors[shear.equations]])

        # A date's term reads that date's h alone, so the gradient of a sum has each date's slope.
        rows = [shear.term[i].sum() for i in range(len(shear.equations))]
        d = pt.stack([pt.grad(row, h, disconnected_inputs="ignore") for row in rows])
        [trial] = PointFunction(model, [d], in_values=True)(trial_point(start))
        self._is_read = np.reshape(trial.any(axis=(0, 2)), (-1, 1))
        # Whatever the trial has missed gets no pull, which keeps the change of variables exact.
        self._d = d * self._is_read
        self.inputs = [shear.term.type()]
        self._r = self.inputs[0] - shear.unexplained
        [self._w] = model.replace_rvs_by_values([shear.weights])
        slope, curvature = self.about(h, h)
        self._slope = PointFunction(model, [slope], [*shear.inputs, *self.inputs], in_values=True)
        self._curvature = PointFunction(model, [curvature], in_values=True)

    def about(self, reference: Tensor, path: Tensor) -> list[Tensor]:
        """Return the (M, T) graphs of the slope and the curvature.

        They are zero in the rows that no term reads, and depend on ``path`` only in those rows.
        """
        mixed = self._h.type.filter_variable(pt.where(self._is_read, reference, path))
        w = graph_replace(self._w, {self._h: mixed}, strict=False)
        r, d = graph_replace([self._r, self._d], {self._h: reference}, strict=False)
        return [((w * r)[:, None] * d).sum(axis=0), (w[:, None] * pt.square(d)).sum(axis=0)]

    def at(
        self, reference: Point, of_shear: list[np.ndarray]
    ) -> tuple[list[np.ndarray], np.ndarray]:
        """Return the values of the ``inputs`` at a reference point, and the slope there."""
        inputs = self._read_errors(reference)
        return inputs, self._slope(reference, *of_shear, *inputs)[0]

    def curvature(self, point: Point) -> np.ndarray:
        """Return the (M, T) curvature at a point."""
        return self._curvature(point)[0]
