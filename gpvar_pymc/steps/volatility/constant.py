"""Step 2 of the sweep when volatility is constant, so that h is h_mean at every date."""

import numpy as np

from gpvar_pymc.model.graph import Point
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.numerics.processes.covariance import Covariance
from gpvar_pymc.numerics.volatility.constant import update_constant_volatility
from gpvar_pymc.numerics.volatility.state_equation import H_MEAN
from gpvar_pymc.steps.base import Stage, SweepStep, Update, Values
from gpvar_pymc.steps.volatility.engines import DenseEngine
from gpvar_pymc.steps.volatility.jumps import GridJumps

# This multiplies the rates at which the grid points try to jump, in every equation.
JUMP_INTENSITY = 2


class ConstantVolatilityStep(SweepStep):
    """A Metropolis update of h_mean and the grid points, with the processes integrated out.

    Let the residual be the series less every term of its mean but the processes. It is
    N(0, exp(h_mean) S), where S is the identity plus the kernels' covariances. With N dates in the
    likelihood, p(h_mean | y, Q, kernels) is therefore proportional to

        p(h_mean) exp(-N h_mean / 2 - exp(-h_mean) residual' S^-1 residual / 2).

    If the errors have a shift, it is subtracted from residual exp(-h_mean / 2) in that form.

    First each kernel's grid point may jump, together with h_mean. Then h_mean takes many steps of
    a random walk. Afterwards no step may condition on a process until it has been drawn again.

    If h is fixed, or is left to NUTS, the step only makes the jumps.
    """

    name = "gpvar_constant_volatility"
    stage = Stage.VOLATILITY
    stat_names = ("grid_jumps",)
    chain_state = ("jumps",)

    def __init__(self, structure: Structure, covariance: Covariance) -> None:
        self.covariance = covariance
        self.engine = DenseEngine(structure, covariance)
        super().__init__(
            structure, [*structure.updated_state.values(), *structure.updated_grid_points.values()]
        )

    def start_chain(self) -> None:
        """Start from uniform proposals for the grid points."""
        self.jumps = GridJumps(self.structure, self.covariance)

    def update(self, point: Point) -> Update:
        """Draw the (M,) h_mean and grid points, and report each equation's accepted jumps."""
        structure = self.structure
        residual, shift, h, _offset, points, _ = self.engine.read(point)
        state, prior = structure.state_and_prior(point)
        intensity = np.full(points.shape, JUMP_INTENSITY)
        accepted_jumps = self.jumps.attempt(
            self.rng, intensity, residual, shift, h, points, state, prior
        )
        if self.tune:
            self.jumps.learn(points)

        values: Values = {rv: points[:, c] for c, rv in structure.updated_grid_points.items()}
        if H_MEAN in structure.updated_state:
            z = residual * np.exp(-h / 2)
            quadratic_forms, linear_forms = self._forms(points, z), np.zeros(len(z))
            if shift.size:  # z' S^-1 shift, by the polarisation identity.
                linear_forms = (self._forms(points, z + shift) - self._forms(points, z - shift)) / 4
            h_mean = state[:, H_MEAN].copy()
            n_included = structure.included.sum()
            update_constant_volatility(
                self.rng, h_mean, quadratic_forms, linear_forms, n_included, prior
            )
            values[structure.updated_state[H_MEAN]] = h_mean
        return values, {"grid_jumps": accepted_jumps}

    def _forms(self, points: np.ndarray, z: np.ndarray) -> np.ndarray:
        """Return each equation's z' S^-1 z, for an (M, T) array."""
        return np.array([self.covariance.quadratic_form(j, points[j], z[j]) for j in range(len(z))])
