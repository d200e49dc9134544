"""Step 3 of the sweep: the own-lag process f, with the other-lag process g integrated out."""

import numpy as np
import pytensor.tensor as pt

from gpvar_pymc.model.graph import Point, PointFunction
from gpvar_pymc.model.ops.processes import kernel_power, marginal_draw
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.numerics.processes.covariance import MarginalCovariance
from gpvar_pymc.steps.base import Stage, SweepStep, Update, Values
from gpvar_pymc.steps.record import KERNEL_CHECKSUM, kernel_checksum


class MarginalProcessStep(SweepStep):
    """A draw of f given Q, h and the kernels, with g integrated out.

    Let z be the series less every term of its mean but the processes, divided by the volatility
    exp(h / 2). On that scale f has the prior covariance C = xi (K + nugget I), and z has the
    covariance S, which adds those of g and of the error. Then

        f exp(-h / 2) | y, Q, h, kernels ~ N(C S^-1 z, C - C S^-1 C).

    The draw is by Matheron's rule (see Wilson et al., 2020). It simulates f0, g0 and an error e0
    from their priors, and takes f0 + C S^-1 (z - f0 - g0 - e0). That reuses the S^-1 of step 2.

    The paper conditions on g here. But steps 1 and 2 have moved Q and h with g integrated out, so
    the g in hand is no longer a draw given them. A partially collapsed Gibbs sampler that used it
    would have the wrong stationary distribution (van Dyk and Park, 2008).

    With more than two processes, all but the last are drawn here. They share one simulation from
    the prior, which makes the draw a joint one. The last is included if it is the only one, or if
    the errors' variances differ between dates, as step 4 needs them equal.
    """

    name = "gpvar_marginal_process"
    stage = Stage.PROCESSES

    def __init__(self, structure: Structure, covariance: MarginalCovariance) -> None:
        processes, variance = structure.processes, structure.noise.variance
        step_4_follows = len(processes) > 1 and variance is None
        self.drawn = processes[:-1] if step_4_follows else processes
        super().__init__(structure, [process.rv for process in self.drawn])
        self.covariance = covariance
        self.checksum = np.array(kernel_checksum([process.table for process in processes]))
        self.stats_dtypes = [{KERNEL_CHECKSUM: np.float64}]
        self.stats_dtypes_shapes = {KERNEL_CHECKSUM: (np.float64, [])}

        # The simulation from the prior takes standard normals for the error and for each process.
        error_noise = pt.dmatrix("error_noise")
        process_noise = [pt.dmatrix(f"{process.rv.name}_noise") for process in processes]
        kernels = [(process.points, *process.arrays) for process in processes]
        prior_draws = [
            kernel_power(noise, [0.5], *kernel)
            for noise, kernel in zip(process_noise, kernels, strict=True)
        ]
        error = error_noise if variance is None else error_noise * pt.sqrt(variance)

        precision = pt.dtensor3("precision")
        residual = structure.residual(without=processes)
        draws = []
        for c in range(len(self.drawn)):
            rest = sum(prior_draws[:c] + prior_draws[c + 1 :], start=error)
            draws.append(
                marginal_draw(residual, structure.h, process_noise[c], rest, precision, *kernels[c])
            )
        self.draw = PointFunction(structure.model, draws, [precision, error_noise, *process_noise])

    def update(self, point: Point) -> Update:
        """Draw each of this step's processes in all equations, as an (M, T) array."""
        precision = self.covariance.precision(self.structure.grid_points(point))
        noise = self.standard_normal(1 + len(self.structure.processes))
        draws = self.draw(point, precision, *noise)
        values: Values = {x.rv: draw for x, draw in zip(self.drawn, draws, strict=True)}
        return values, {KERNEL_CHECKSUM: self.checksum}
