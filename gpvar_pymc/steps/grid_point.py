"""Steps 5 and 6: a component's grid point, and then the component again."""

import pytensor.tensor as pt

from gpvar_pymc.model.distributions import borrowed
from gpvar_pymc.model.graph import Point, PointFunction, parameters
from gpvar_pymc.model.ops import conditional_draw, grid_point_draw
from gpvar_pymc.model.structure import Process, Structure
from gpvar_pymc.numerics.grid_proposal import GridProposal
from gpvar_pymc.steps.base import SweepStep, Update

# Each kappa considered costs a read of its T x T basis from memory.
EXTRA_KAPPAS = 2


class GridPointStep(SweepStep):
    """With z the residual net of the other component, times exp(-h / 2),

    p(kappa, xi | z) is proportional to p(kappa, xi) N(z; 0, I + xi (K + nugget I)).

    Every xi is weighed, for the current kappa and a few more. The component was integrated out,
    so it is then drawn again. (The paper conditions on it, through a singular kernel's inverse.)
    """

    name = "gpvar_grid_point"

    def __init__(self, structure: Structure, process: Process) -> None:
        self.process = process
        super().__init__(structure, [process.points, process.rv])
        uniform, weights, noise = pt.dvector("uniform"), pt.dmatrix("weights"), pt.dmatrix("noise")
        given = (structure.residual(without=[process]), structure.h)
        grid = (*parameters(process.points), borrowed(process.table.log_det))
        points = grid_point_draw(*given, uniform, weights, *grid, *process.arrays)
        draw = conditional_draw(*given, noise, points, *process.arrays)
        self.draw = PointFunction(structure.model, [points, draw], [uniform, weights, noise])

    def start_chain(self) -> None:
        self.proposal = GridProposal(self.process.table.log_prior.shape)

    def update(self, point: Point) -> Update:
        current = point[self.vars[0].name]
        weights = self.proposal.kappa_weights(self.rng, current, EXTRA_KAPPAS)
        points, draw = self.draw(point, self.rng.random(len(current)), weights, self.normal())
        if self.tune:
            self.proposal.learn(points)
        return {self.process.points: points, self.process.rv: draw}, {}
