"""Steps 5 and 6 of the sweep: a kernel's hyperparameters kappa and xi, and then its process."""

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.distributions import borrowed
from gpvar_pymc.model.graph import Point, PointFunction, parameters
from gpvar_pymc.model.ops.processes import conditional_draw, grid_point_draw
from gpvar_pymc.model.structure import Process, Structure
from gpvar_pymc.numerics.processes.grid_proposal import GridProposal
from gpvar_pymc.steps.base import Stage, SweepStep, Update

# The number of kappas that are proposed beside the current one. Each candidate costs a read of its
# T x T eigenvectors from memory.
EXTRA_KAPPAS = 2
# With several kernels to choose from, that number is multiplied by theirs, up to this factor.
_MAX_FACTOR = 8
# If the prior rules out all but so many kappas, proposals would seldom find them. All are weighed.
_FEW_KAPPAS = 8


class GridPointStep(SweepStep):
    """A blocked update of one process and its grid point (kappa, xi), given the other processes.

    Let z be the series less every other term of its mean, divided by the volatility exp(h / 2).
    With this process integrated out, its grid point has the discrete distribution

        p(kappa, xi | z) proportional to p(kappa, xi) N(z; 0, I + xi (K + nugget I)),

    where K is the kernel matrix at kappa. Every xi is weighed, but only the current kappa and a few
    that are drawn from an adaptive proposal. Importance weights keep that distribution invariant:
    this is iterated sampling importance resampling (Andrieu, Lee and Vihola, 2018). The process is
    then drawn from its normal full conditional at the new grid point, which completes the block.
    The paper conditions on the process instead, and so needs the inverse of a singular K. If the
    process has several candidate kernels, a kappa here is a pair of a candidate and a kappa.

    One eigendecomposition of K serves every xi only if the errors of z have equal variances.
    If they have the variances omega, as Student-t errors do, the step uses data augmentation. It
    writes each error as the sum of two independent normal parts, with the variances c and omega -
    c, where c is the equation's smallest omega. It draws the second part given the error, and
    subtracts it from z, which leaves errors of the variance c. The part is discarded afterwards.
    """

    name = "gpvar_grid_point"
    stage = Stage.GRID_POINTS
    full_sweep_only = True
    chain_state = ("proposal",)

    def __init__(self, structure: Structure, process: Process) -> None:
        self.process = process  # The base class calls start_chain, which needs it.
        super().__init__(structure, [process.points, process.rv])
        possible = np.isfinite(process.table.log_prior).any(axis=2)
        are_few = ~possible.all(axis=1) & (possible.sum(axis=1) <= _FEW_KAPPAS)
        self.exhaustive = np.flatnonzero(are_few)
        self.exhaustive_weights = possible[are_few]
        uniform = pt.dvector("uniform")
        weights = pt.dmatrix("weights")
        noise = pt.dmatrix("noise")
        normal_inputs = [noise]

        residual = structure.residual(without=[process])
        h = structure.h
        eigenvectors, eigenvalues, xi = process.arrays
        log_det = process.table.log_det
        if structure.noise.variance is not None:
            excess_noise = pt.dmatrix("excess_noise")
            normal_inputs.append(excess_noise)
            min_omega, excess = _split_errors(structure, excess_noise)
            # Dividing the equation by sqrt(c) too gives errors of variance one. The kernel is then
            # divided by c, so the table's determinants do not hold, and the Op computes its own.
            residual = residual - excess
            h = h + pt.log(min_omega)
            eigenvalues = eigenvalues / min_omega[:, :, None]
            log_det = np.empty((0, 0, 0))

        [log_prior] = parameters(process.points)
        table = (eigenvectors, eigenvalues, xi)
        points = grid_point_draw(
            residual, h, uniform, weights, log_prior, borrowed(log_det), *table
        )
        draw = conditional_draw(residual, h, noise, points, *table)
        self.n_normal_inputs = len(normal_inputs)
        self.draw = PointFunction(
            structure.model, [points, draw], [uniform, weights, *normal_inputs]
        )

    def start_chain(self) -> None:
        """Start from a uniform proposal for kappa."""
        table = self.process.table
        self.proposal = GridProposal(table.log_prior.shape, table.n_kappa)

    def update(self, point: Point) -> Update:
        """Draw the (M,) grid points and the (M, T) process; while tuning, adapt the proposal."""
        current = point[self.process.points.name]
        extra = EXTRA_KAPPAS * np.clip(len(self.process.table.candidates), 1, _MAX_FACTOR)
        weights = self.proposal.kappa_weights(self.rng, current, extra)
        weights[self.exhaustive] = self.exhaustive_weights
        uniform = self.rng.random(len(current))
        points, draw = self.draw(
            point, uniform, weights, *self.standard_normal(self.n_normal_inputs)
        )
        if self.tune:
            self.proposal.learn(points)
        return {self.process.points: points, self.process.rv: draw}, {}


def _split_errors(structure: Structure, noise: Tensor) -> tuple[Tensor, Tensor]:
    """Return each equation's smallest omega c, as (M, 1), and a draw of each error's excess part.

    An error e has the variance exp(h) omega, and its excess part the variance exp(h) (omega - c).
    With share = 1 - c / omega, that part given e is N(share e, exp(h) c share). It is drawn from
    the standard normal ``noise``, and both are (M, T).
    """
    _, omega = structure.noise.given_h()
    min_omega = omega[:, np.flatnonzero(structure.included)].min(axis=1, keepdims=True)
    # At an excluded date omega may be below c.
    share = pt.maximum(1 - min_omega / omega, 0.0)
    sd = pt.sqrt(min_omega * share * pt.exp(structure.h))
    return min_omega, share * structure.residual(without=[]) + sd * noise
