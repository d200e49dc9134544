"""Step 2 of the sweep: the log-volatilities h, with the Gaussian processes integrated out."""

from typing import NamedTuple

import numpy as np

from gpvar_pymc.model.graph import Point
from gpvar_pymc.numerics.monte_carlo.walks import BEST_ACCEPTANCE
from gpvar_pymc.numerics.volatility.blocks import ACCEPTED, BLOCKS, ITERATIONS
from gpvar_pymc.numerics.volatility.passes import run_passes
from gpvar_pymc.steps.base import Stage, SweepStep, Update, Values
from gpvar_pymc.steps.volatility.effort import Effort
from gpvar_pymc.steps.volatility.engines import Engine
from gpvar_pymc.steps.volatility.jumps import GridJumps

# Tuning aims at these acceptance rates, for the blocks of h and for normal random walks.
TARGET_BLOCK_ACCEPTANCE = 0.8
TARGET_WALK_ACCEPTANCE = 0.4
INITIAL_BLOCK_LENGTH, MIN_BLOCK_LENGTH = 16, 2
INITIAL_STEP_SIZE, MAX_STEP_SIZE = 0.3, 3
# One factorisation of S serves several passes over h. Short blocks are the sign of a path that
# mixes slowly, so an equation gets this number over its block length of passes, up to the maximum.
PASSES_TIMES_LENGTH = 80
MIN_PASSES, MAX_PASSES = 2, 5
WHOLE_PATH_PASSES = 8


def adaptation_rate(iteration: int) -> float:
    """Return the gain of a Robbins-Monro recursion, which decays so that the tuning settles."""
    return (iteration + 4) ** -0.6


class Transition(NamedTuple):
    """The new values after one run of step 2, and the counts that tune it.

    Attributes
    ----------
    h, points
        (M, T) log-volatilities and (M, components) grid points.
    other_values
        Any further variables that were drawn, apart from h_mean, rho and sigma2.
    block_counts
        (M, 3): the numbers of blocks, of accepted blocks and of Newton-Raphson iterations.
    accepted_moves
        (M, n_path_moves): the number of accepted moves of the whole path, of each kind.
    accepted_jumps
        (M,): the number of accepted jumps of the grid points.
    """

    h: np.ndarray
    points: np.ndarray
    other_values: Values
    block_counts: np.ndarray
    accepted_moves: np.ndarray
    accepted_jumps: np.ndarray


class VolatilityStep(SweepStep):
    """A Metropolis-Hastings update of h, its state equation and the grid points, given Q.

    The target is the ``engine``'s likelihood of h, times the AR(1) prior with the parameters
    h_mean, rho and sigma2, times their priors. In the paper's model that likelihood has f and g
    integrated out.

    First each kernel's grid point may jump, together with the level of h. Then come several passes
    of these updates, each of which leaves the joint distribution invariant:

    1. Blocks of h between random knots (Shephard and Pitt, 1997) are proposed from a normal
       approximation with a tridiagonal precision, whose mean is found by Newton-Raphson. That is
       the proposal of the paper's Appendix A.3, after Chan (2017).
    2. h_mean, rho and sigma2 each move together with the whole path, and are then drawn given it.
       This interweaves the non-centred and centred parameterisations (Kastner and
       Frühwirth-Schnatter, 2014).

    Under responsive volatility h has an offset, which this step holds fixed. It then makes the same
    updates of h less that offset.

    Afterwards no step may condition on f or g until steps 3 and 4 have drawn them again.

    With ``whole_path`` there is a single block, as in the paper. Otherwise each equation's block
    length is tuned.
    """

    name = "gpvar_volatility"
    stage = Stage.VOLATILITY
    stat_names = ("h_acceptance", "newton_iterations", "block_length", "grid_jumps")
    chain_state = ("block_length", "step_sizes", "jumps", "effort")

    def __init__(self, engine: Engine, whole_path: bool) -> None:
        structure = engine.structure
        self.engine = engine
        self.covariance = engine.covariance
        self.whole_path = whole_path
        updates = [
            structure.h,
            *structure.updated_state.values(),
            *structure.updated_grid_points.values(),
            *engine.variables,
        ]
        super().__init__(structure, updates)

    def start_chain(self) -> None:
        """Reset everything that tuning adapts."""
        structure = self.structure
        self.tuning_steps = 0
        length = structure.n_dates if self.whole_path else INITIAL_BLOCK_LENGTH
        self.block_length = np.full(structure.n_series, float(length))
        self.step_sizes = np.full((structure.n_series, self.engine.n_path_moves), INITIAL_STEP_SIZE)
        self.jumps = GridJumps(structure, self.covariance)
        self.effort = Effort(structure.n_series, len(structure.processes))

    def stop_tuning(self) -> None:
        """End the adaptation, and fix how often each equation is updated from now on."""
        super().stop_tuning()
        self.effort.finish_tuning()

    def update(self, point: Point) -> Update:
        """Update every equation, and report the statistics in ``stat_names``, each as (M,)."""
        state, prior = self.structure.state_and_prior(point)
        lengths, passes = self.lengths_and_passes()
        result = self.transition(point, state, prior, lengths, passes)
        counts = result.block_counts
        acceptance = counts[:, ACCEPTED] / counts[:, BLOCKS]
        if self.tune:
            self._adapt(result, acceptance, passes)
        stats = {
            "h_acceptance": acceptance,
            "newton_iterations": counts[:, ITERATIONS] / counts[:, BLOCKS],
            "block_length": lengths,
            "grid_jumps": result.accepted_jumps,
        }
        return self._new_values(result, state), stats

    def update_equations(self, point: Point, equations: np.ndarray) -> Values:
        """Give a further update to the slowly mixing ``equations``, an array of their indices."""
        state, prior = self.structure.state_and_prior(point)
        lengths, passes = self.lengths_and_passes()
        passes *= np.bincount(equations, minlength=len(passes))
        return self._new_values(self.transition(point, state, prior, lengths, passes), state)

    def transition(
        self,
        point: Point,
        state: np.ndarray,
        prior: np.ndarray,
        lengths: np.ndarray,
        passes: np.ndarray,
    ) -> Transition:
        """Try the jumps of the grid points, and then run the passes over h.

        ``state`` has the (M, 3) values of h_mean, rho and sigma2, and is updated in place.
        ``prior`` has the (M, 3, 2) parameters of their priors. ``lengths`` and ``passes`` are each
        equation's block length and number of passes. An equation with no passes is left as it is.
        """
        reading = self.engine.read(point)
        residual, shift, h, offset, points, _ = reading
        # An equation that needs more passes gets more jumps too.
        intensity = (passes - 1).clip(0, MAX_PASSES - 1)[:, None] * self.effort.jumps
        accepted_jumps = self.jumps.attempt(
            self.rng, intensity, residual, shift, h, points, state, prior
        )
        likelihoods, free = self.engine.likelihoods(reading), self.structure.updates_state
        block_counts, accepted_moves = run_passes(
            self.rng, h, likelihoods, state, prior, free, lengths, self.step_sizes, passes
        )
        other_values = self.engine.moved_with_h(self.rng, reading)
        counts = (block_counts, accepted_moves, accepted_jumps)
        return Transition(h + offset, points, other_values, *counts)

    def lengths_and_passes(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each equation's block length and its number of passes, as (M,) integers."""
        lengths = np.rint(self.block_length).astype(np.int64)
        if self.whole_path:
            return lengths, np.full(len(lengths), WHOLE_PATH_PASSES)
        passes = np.ceil(PASSES_TIMES_LENGTH / lengths).clip(MIN_PASSES, MAX_PASSES)
        return lengths, passes.astype(np.int64)

    def _new_values(self, result: Transition, state: np.ndarray) -> Values:
        """Pair each variable that this step updates with its new value."""
        structure = self.structure
        values: Values = {structure.h: result.h, **result.other_values}
        values |= {rv: state[:, i] for i, rv in structure.updated_state.items()}
        values |= {rv: result.points[:, c] for c, rv in structure.updated_grid_points.items()}
        return values

    def _adapt(self, result: Transition, block_acceptance: np.ndarray, passes: np.ndarray) -> None:
        """Move the logs of the block lengths and step sizes towards the target acceptance rates.

        The draw also goes to the jumps' proposals, and to the estimates of autocorrelation.
        """
        self.tuning_steps += 1
        rate = adaptation_rate(self.tuning_steps)
        if not self.whole_path:
            self.block_length *= np.exp(2 * rate * (block_acceptance - TARGET_BLOCK_ACCEPTANCE))
            self.block_length = self.block_length.clip(MIN_BLOCK_LENGTH, self.engine.longest_block)
        walk_acceptance = result.accepted_moves / passes[:, None]
        target = BEST_ACCEPTANCE if self.engine.two_humps else TARGET_WALK_ACCEPTANCE
        self.step_sizes *= np.exp(rate * (walk_acceptance - target))
        self.step_sizes = self.step_sizes.clip(max=MAX_STEP_SIZE)

        self.jumps.learn(result.points)
        if self.structure.processes:
            n_xi = [len(process.table.xi) for process in self.structure.processes]
            kappa_index, xi_index = np.divmod(result.points, n_xi)
            self.effort.record(np.stack([kappa_index, xi_index], axis=2), result.h)
