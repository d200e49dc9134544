"""Step 2: h given Q and the kernels, with f and g integrated out."""

import numpy as np

from gpvar_pymc.model.structure import Point, Structure
from gpvar_pymc.numerics.covariance import MarginalCovariance
from gpvar_pymc.numerics.grid_jump import jump_ratio
from gpvar_pymc.numerics.grid_proposal import GridProposal
from gpvar_pymc.numerics.state_equation import H_MEAN
from gpvar_pymc.numerics.volatility_passes import run_passes
from gpvar_pymc.steps.base import SweepStep, Update

# One factorisation of S serves several passes over h. Short blocks mark a path whose dates are
# tightly tied, so an equation gets EFFORT / block length of them, within these bounds.
EFFORT = 80
PASSES = (2, 8)
PASSES_PER_JUMP = 3
FIRST_BLOCK_LENGTH = 16
BLOCK_LENGTHS = (2, 48)
BLOCK_ACCEPTANCE = 0.8
MOVE_ACCEPTANCE = 0.4


class VolatilityStep(SweepStep):
    """Metropolis-Hastings on p(h | y, Q, kernels), under which residual exp(-h / 2) ~ N(0, S).

    Each pass applies the Newton-Raphson tridiagonal proposal to blocks of h, and then moves the
    whole path together with each parameter of its state equation. Before the passes, the last
    component's grid point tries to jump together with the level of h.
    """

    name = "gpvar_volatility"
    stat_names = ("h_acceptance", "newton_iterations", "block_length", "jump_acceptance")

    def __init__(self, structure: Structure, covariance: MarginalCovariance) -> None:
        self.covariance = covariance
        self.jumper = structure.processes[-1]
        self.jumps = self.jumper.points in structure.model.free_RVs
        updates = [structure.h, *structure.own_state.values()]
        super().__init__(structure, updates + [self.jumper.points] * self.jumps)

    def start_chain(self) -> None:
        self.tuned = 0
        self.block_length = np.full(self.structure.variables, float(FIRST_BLOCK_LENGTH))
        self.step_sizes = np.full((self.structure.variables, 3), 0.3)
        self.proposal = GridProposal(self.jumper.table.log_prior.shape)

    def update(self, point: Point) -> Update:
        structure, free = self.structure, self.structure.state_is_ours
        residual, h, points = structure.read_collapsed(point)
        state, prior = structure.state_and_prior(point)
        lengths = np.rint(self.block_length).astype(np.int64)
        passes = np.ceil(EFFORT / lengths).clip(*PASSES).astype(np.int64)

        jumped, tries = np.zeros(len(h)), -(-passes // PASSES_PER_JUMP)
        for done in range(tries.max() if self.jumps else 0):
            jumped += self._jump(np.flatnonzero(tries > done), residual, h, points, state, prior)
        precision = self.covariance.precision(points)
        counts, moved = run_passes(
            self.rng, h, residual, precision, state, prior, free, lengths, self.step_sizes, passes
        )
        acceptance, iterations = counts[:, 1] / counts[:, 0], counts[:, 2] / counts[:, 0]
        if self.tune:
            self._adapt(acceptance, moved / passes[:, None], points[:, -1])

        values = {structure.h: h} | {rv: state[:, i] for i, rv in structure.own_state.items()}
        if self.jumps:
            values[self.jumper.points] = points[:, -1]
        stats = (acceptance, iterations, lengths, jumped / tries)
        return values, dict(zip(self.stat_names, stats, strict=True))

    def _jump(
        self,
        equations: np.ndarray,
        residual: np.ndarray,
        h: np.ndarray,
        points: np.ndarray,
        state: np.ndarray,
        prior: np.ndarray,
    ) -> np.ndarray:
        """Try the jump in these equations, in place; one where it was accepted."""
        proposed = points.copy()
        proposed[:, -1], correction = self.proposal.opposite(self.rng, points[:, -1])
        log_prior = self.jumper.table.log_prior.reshape(len(h), -1)
        threshold = -self.rng.standard_exponential(len(h))
        z, accepted = residual * np.exp(-h / 2), np.zeros(len(h))
        for j in equations.tolist():
            factor = self.covariance.factor(j, points[j])
            proposed_factor = self.covariance.trial_factor(j, proposed[j])
            shift, log_ratio = jump_ratio(
                z[j],
                factor,
                proposed_factor,
                state[j, H_MEAN],
                prior[j],
                may_shift=self.structure.state_is_ours[H_MEAN],
            )
            log_ratio += log_prior[j, proposed[j, -1]] - log_prior[j, points[j, -1]]
            if threshold[j] < log_ratio + correction[j]:
                points[j], accepted[j] = proposed[j], 1.0
                h[j] += shift
                state[j, H_MEAN] += shift
                self.covariance.adopt_trial(j, points[j])
        return accepted

    def _adapt(self, acceptance: np.ndarray, moved: np.ndarray, points: np.ndarray) -> None:
        """Robbins-Monro steps towards the target acceptance rates."""
        self.tuned += 1
        gain = (self.tuned + 4) ** -0.6
        self.block_length *= np.exp(2 * gain * (acceptance - BLOCK_ACCEPTANCE))
        self.block_length = self.block_length.clip(*BLOCK_LENGTHS)
        self.step_sizes = (self.step_sizes * np.exp(gain * (moved - MOVE_ACCEPTANCE))).clip(max=3)
        self.proposal.learn(points)
