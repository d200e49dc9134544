"""Step 2: h given Q, with f and g integrated out."""

import numpy as np

from gpvar_pymc.model.graph import Point
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.numerics.covariance import Covariance
from gpvar_pymc.numerics.volatility_passes import run_passes
from gpvar_pymc.steps.base import SweepStep, Update, Values
from gpvar_pymc.steps.jumps import Jumps

FIRST_BLOCK_LENGTH = 16
BLOCK_LENGTHS = (2, 48)
BLOCK_ACCEPTANCE = 0.8
MOVE_ACCEPTANCE = 0.4
# One factorisation of S serves several passes over h. Short blocks mark a path whose dates are
# tightly tied, so an equation gets EFFORT / block length of them, up to this many.
EFFORT = 80
MOST_PASSES = 8


class VolatilityStep(SweepStep):
    """Metropolis-Hastings on p(h | y, Q, kernels), under which residual exp(-h / 2) ~ N(0, S).

    Each pass applies the Newton-Raphson tridiagonal proposal to blocks of h, and then moves the
    whole path together with each parameter of its state equation. Before the passes, the grid
    points try to jump together with the level of h.
    """

    name = "gpvar_volatility"
    stat_names = ("h_acceptance", "newton_iterations", "block_length", "grid_jumps")
    fewest_passes = 2

    def __init__(self, structure: Structure, covariance: Covariance, whole_path: bool) -> None:
        self.covariance, self.whole_path = covariance, whole_path
        updates = [structure.h, *structure.own_state.values(), *structure.own_points.values()]
        super().__init__(structure, updates)

    def start_chain(self) -> None:
        structure = self.structure
        self.tuned = 0
        length = structure.dates if self.whole_path else FIRST_BLOCK_LENGTH
        self.block_length = np.full(structure.variables, float(length))
        self.step_sizes = np.full((structure.variables, 3), 0.3)
        self.jumps = Jumps(structure, self.covariance)

    def update(self, point: Point) -> Update:
        structure = self.structure
        state, prior = structure.state_and_prior(point)
        lengths = np.rint(self.block_length).astype(np.int64)
        passes = np.ceil(EFFORT / lengths).clip(self.fewest_passes, MOST_PASSES).astype(np.int64)
        if self.whole_path:
            passes[:] = MOST_PASSES
        h, points, jumped, counts, moved = self.move(point, state, prior, lengths, passes)
        acceptance, iterations = counts[:, 1] / counts[:, 0], counts[:, 2] / counts[:, 0]
        if self.tune:
            self._adapt(acceptance, moved / passes[:, None], points)

        values: Values = {structure.h: h}
        values |= {rv: state[:, i] for i, rv in structure.own_state.items()}
        values |= {rv: points[:, c] for c, rv in structure.own_points.items()}
        stats = (acceptance, iterations, lengths, jumped)
        return values, dict(zip(self.stat_names, stats, strict=True))

    def move(
        self,
        point: Point,
        state: np.ndarray,
        prior: np.ndarray,
        lengths: np.ndarray,
        passes: np.ndarray,
    ) -> tuple[np.ndarray, ...]:
        """Update ``state``; return h, the grid points, their jumps, and ``run_passes``' counts."""
        structure, rng = self.structure, self.rng
        residual, h, points = structure.read_collapsed(point)
        jumped = self.jumps.attempt(rng, passes - 1, residual, h, points, state, prior)
        likelihood = (residual, self.covariance.precision(points), structure.included)
        free = structure.state_is_ours
        counts, moved = run_passes(
            rng, h, *likelihood, state, prior, free, lengths, self.step_sizes, passes
        )
        return h, points, jumped, counts, moved

    def _adapt(self, acceptance: np.ndarray, moved: np.ndarray, points: np.ndarray) -> None:
        """Robbins-Monro steps towards the target acceptance rates."""
        self.tuned += 1
        gain = (self.tuned + 4) ** -0.6
        if not self.whole_path:
            self.block_length *= np.exp(2 * gain * (acceptance - BLOCK_ACCEPTANCE))
            self.block_length = self.block_length.clip(*BLOCK_LENGTHS)
        self.step_sizes = (self.step_sizes * np.exp(gain * (moved - MOVE_ACCEPTANCE))).clip(max=3)
        self.jumps.learn(points)
