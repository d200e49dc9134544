"""Step 4 of the sweep: the other-lag process g, given the own-lag process f."""

import pytensor.tensor as pt

from gpvar_pymc.model.graph import Point, PointFunction
from gpvar_pymc.model.ops.processes import conditional_draw
from gpvar_pymc.model.structure import Process, Structure
from gpvar_pymc.steps.base import Stage, SweepStep, Update


class ConditionalProcessStep(SweepStep):
    """A Gibbs draw of one Gaussian process from its full conditional distribution.

    In the paper's model that process is g. In general it is the last one, which step 3 has left
    out. Let z be the series less every other term of its mean, f included, divided by the
    volatility exp(h / 2). Let C = xi (K + nugget I) be the prior covariance of g on that scale.
    Then, as in any Gaussian process regression (Rasmussen and Williams, 2006, chapter 2),

        g exp(-h / 2) | y, f, Q, h, kappa, xi ~ N(V z, V),    V = C (C + I)^-1.

    Nothing is integrated out. Steps 3 and 4 together are an exact joint draw of f and g, after
    which other steps may condition on them again. The errors' variances must be equal.

    The paper restricts g to a mean of zero in this step. Here ``fit.components()`` does that
    afterwards, because steps 1 and 2 integrate over an unrestricted g.
    """

    name = "gpvar_conditional_process"
    stage = Stage.PROCESSES

    def __init__(self, structure: Structure, process: Process) -> None:
        super().__init__(structure, [process.rv])
        self.process = process
        noise = pt.dmatrix("noise")
        residual = structure.residual(without=[process])
        draw = conditional_draw(residual, structure.h, noise, process.points, *process.arrays)
        self.draw = PointFunction(structure.model, [draw], [noise])

    def update(self, point: Point) -> Update:
        """Draw the process in all equations, as an (M, T) array."""
        [draw] = self.draw(point, self.standard_normal())
        return {self.process.rv: draw}, {}
