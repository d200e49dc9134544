"""The schedule of step 2's jumps of the kernels' grid points.

A jump is a Metropolis-Hastings move of one kernel's (kappa, xi) together with the level of h, with
every Gaussian process integrated out. ``numerics/processes/grid_jump.py`` derives it. Each attempt
costs a Cholesky factorisation of a T x T matrix, so a sweep makes only a few.
"""

import numpy as np

from gpvar_pymc.model.structure import Structure
from gpvar_pymc.numerics.processes.components import EXOG, OTHER, OWN, PERSISTENCE
from gpvar_pymc.numerics.processes.covariance import Covariance, MarginalCovariance
from gpvar_pymc.numerics.processes.grid_jump import GridJump
from gpvar_pymc.numerics.volatility.state_equation import H_MEAN

# The expected number of attempts in a sweep at an intensity of one, by the process's role.
RATES = {OWN: 0.2, OTHER: 0.45, EXOG: 0.45, PERSISTENCE: 0.45}
# The most attempts that one grid point gets in one run of step 2.
MAX_JUMPS = 3


class GridJumps:
    """The jumps of all the grid points that the sweep updates. ``moves`` has one for each process.

    A jump shifts h if step 2 updates it, and h_mean too if the sweep updates that.
    """

    chain_state = ("moves",)

    def __init__(self, structure: Structure, covariance: Covariance) -> None:
        shifts_mean = H_MEAN in structure.updated_state
        shifts_h = shifts_mean or structure.updates_h
        self.moves = []
        if isinstance(covariance, MarginalCovariance):
            self.moves = [
                GridJump(covariance, component, shifts_h, shifts_mean)
                for component in structure.updated_grid_points
            ]

    def attempt(
        self,
        rng: np.random.Generator,
        intensity: np.ndarray,
        residual: np.ndarray,
        shift: np.ndarray,
        h: np.ndarray,
        points: np.ndarray,
        state: np.ndarray,
        prior: np.ndarray,
    ) -> np.ndarray:
        """Try a random number of jumps of each grid point, and return the (M,) numbers accepted.

        The number of attempts is the process's rate times the (M, components) ``intensity``,
        rounded up or down at random so as to keep its mean. It does not depend on the chain's
        state, so the mixture of moves leaves the posterior invariant.

        The (M, T) ``h``, the (M, components) ``points`` and the (M, 3) ``state`` of h_mean, rho and
        sigma2 are updated in place. ``residual`` is (M, T), and ``shift`` (M, T) or (M, 0).
        ``prior`` has the (M, 3, 2) parameters of the priors of ``state``.
        """
        accepted = np.zeros(len(h))
        for move in self.moves:
            expected = RATES[move.role] * intensity[:, move.component]
            attempts = np.floor(expected + rng.random(len(h)))
            for done in range(min(int(attempts.max()), MAX_JUMPS)):
                accepted += move.attempt(
                    rng, attempts > done, residual, shift, h, points, state, prior
                )
        return accepted

    def learn(self, points: np.ndarray) -> None:
        """Adapt the proposals to a tuning sweep's (M, components) grid points."""
        for move in self.moves:
            move.proposal.learn(points[:, move.component])
