"""Step 3: f given h and Q, with g integrated out."""

import pytensor.tensor as pt

from gpvar_pymc.model.ops import kernel_power, marginal_draw
from gpvar_pymc.model.structure import Point, PointFunction, Structure
from gpvar_pymc.numerics.covariance import MarginalCovariance
from gpvar_pymc.steps.base import SweepStep, Update


class MarginalProcessStep(SweepStep):
    """With z = residual exp(-h / 2) and C = xi (K + nugget I) for own lags,

    f exp(-h / 2) ~ N(C S^-1 z, C - C S^-1 C).

    The paper conditions on g here. But steps 1 and 2 moved Q and h without it, so the g in the
    point is stale, and a chain that used it would have the wrong stationary law.
    """

    name = "gpvar_marginal_process"

    def __init__(self, structure: Structure, covariance: MarginalCovariance) -> None:
        self.process, *others = structure.processes
        super().__init__(structure, [self.process.rv])
        self.covariance = covariance

        self.sources = len(structure.processes) + 1
        noise, error, *other_noise = inputs = [pt.dmatrix() for _ in range(self.sources)]
        precision = pt.dtensor3("precision")
        rest = error
        for other, white in zip(others, other_noise, strict=True):
            rest += kernel_power(white, [0.5], other.points, *other.arrays)
        residual = structure.residual(without=structure.processes)
        kernel = (self.process.points, *self.process.arrays)
        draw = marginal_draw(residual, structure.h, noise, rest, precision, *kernel)
        self.draw = PointFunction(structure.model, [draw], [precision, *inputs])

    def update(self, point: Point) -> Update:
        *_, points = self.structure.read_collapsed(point)
        [draw] = self.draw(point, self.covariance.precision(points), *self.normal(self.sources))
        return {self.process.rv: draw}, {}
