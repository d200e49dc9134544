"""Step 2: h given Q, with f and g integrated out."""

import numpy as np

from gpvar_pymc.model.structure import Point, Structure
from gpvar_pymc.numerics.covariance import MarginalCovariance
from gpvar_pymc.numerics.grid_jump import GridJump
from gpvar_pymc.numerics.state_equation import H_MEAN
from gpvar_pymc.numerics.volatility_passes import run_passes
from gpvar_pymc.steps.base import SweepStep, Update

FIRST_BLOCK_LENGTH = 16
BLOCK_LENGTHS = (2, 48)
BLOCK_ACCEPTANCE = 0.8
MOVE_ACCEPTANCE = 0.4
# One factorisation of S serves several passes over h. Short blocks mark a path whose dates are
# tightly tied, so an equation gets EFFORT / block length of them, within these bounds.
EFFORT = 80
PASSES = (2, 8)
# Such an equation gets more jumps too, by kernel. Each costs a factorisation.
JUMPS_PER_EXTRA_PASS = {"own": 0.2, "other": 0.45}
MOST_JUMPS = 2


class VolatilityStep(SweepStep):
    """Metropolis-Hastings on p(h | y, Q, kernels), under which residual exp(-h / 2) ~ N(0, S).

    Each pass applies the Newton-Raphson tridiagonal proposal to blocks of h, and then moves the
    whole path together with each parameter of its state equation. Before the passes, the grid
    points try to jump together with the level of h.
    """

    name = "gpvar_volatility"
    stat_names = ("h_acceptance", "newton_iterations", "block_length", "grid_jumps")

    def __init__(self, structure: Structure, covariance: MarginalCovariance) -> None:
        self.covariance = covariance
        updates = [structure.h, *structure.own_state.values(), *structure.own_points.values()]
        super().__init__(structure, updates)

    def start_chain(self) -> None:
        structure = self.structure
        self.tuned = 0
        self.block_length = np.full(structure.variables, float(FIRST_BLOCK_LENGTH))
        self.step_sizes = np.full((structure.variables, 3), 0.3)
        may_shift = H_MEAN in structure.own_state
        self.jumps = [GridJump(self.covariance, c, may_shift) for c in structure.own_points]

    def update(self, point: Point) -> Update:
        structure, rng = self.structure, self.rng
        residual, h, points = structure.read_collapsed(point)
        state, prior = structure.state_and_prior(point)
        lengths = np.rint(self.block_length).astype(np.int64)
        passes = np.ceil(EFFORT / lengths).clip(*PASSES).astype(np.int64)

        jumped = np.zeros(len(h))
        for jump in self.jumps:
            rate = JUMPS_PER_EXTRA_PASS[self.covariance.tables[jump.component].component.kernel]
            tries = np.floor(rate * (passes - 1) + rng.random(len(h))).clip(max=MOST_JUMPS)
            for done in range(int(tries.max())):
                jumped += jump.attempt(rng, tries > done, residual, h, points, state, prior)

        precision, free = self.covariance.precision(points), structure.state_is_ours
        counts, moved = run_passes(
            rng, h, residual, precision, state, prior, free, lengths, self.step_sizes, passes
        )
        acceptance, iterations = counts[:, 1] / counts[:, 0], counts[:, 2] / counts[:, 0]
        if self.tune:
            self._adapt(acceptance, moved / passes[:, None], points)

        values = {structure.h: h}
        values |= {rv: state[:, i] for i, rv in structure.own_state.items()}
        values |= {rv: points[:, c] for c, rv in structure.own_points.items()}
        stats = (acceptance, iterations, lengths, jumped)
        return values, dict(zip(self.stat_names, stats, strict=True))

    def _adapt(self, acceptance: np.ndarray, moved: np.ndarray, points: np.ndarray) -> None:
        """Robbins-Monro steps towards the target acceptance rates."""
        self.tuned += 1
        gain = (self.tuned + 4) ** -0.6
        self.block_length *= np.exp(2 * gain * (acceptance - BLOCK_ACCEPTANCE))
        self.block_length = self.block_length.clip(*BLOCK_LENGTHS)
        self.step_sizes = (self.step_sizes * np.exp(gain * (moved - MOVE_ACCEPTANCE))).clip(max=3)
        for jump in self.jumps:
            jump.proposal.learn(points[:, jump.component])
