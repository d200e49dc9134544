"""Further rounds of the sparse model's sweep, for the few equations that hold a chain back.

In an interest rate's equation, say, a curve, a drift and a spell of volatility can each explain the
same years. The chain passes between those accounts slowly, since each is updated given the others,
while every other equation gives nearly independent draws. A round for one equation costs about a
tenth of a sweep, as long as the model's graph is not read again for it.
"""

import numpy as np

from gpvar_pymc.model.graph import Point
from gpvar_pymc.model.names import DRIFT, SLOPES
from gpvar_pymc.model.ops.curves import drift_draw
from gpvar_pymc.numerics.curves.basis import GRID_POINT, TERM
from gpvar_pymc.numerics.curves.paths import curve_sums
from gpvar_pymc.numerics.volatility import student
from gpvar_pymc.numerics.volatility.independent import NU
from gpvar_pymc.numerics.volatility.passes import run_passes
from gpvar_pymc.steps.base import Stage, SweepStep, Update, Values
from gpvar_pymc.steps.mean.collapsed import Means
from gpvar_pymc.steps.mean.sparse import SparseMeanStep
from gpvar_pymc.steps.sampler import Sampler
from gpvar_pymc.steps.volatility.effort import BatchMeans
from gpvar_pymc.steps.volatility.engines import IndependentEngine
from gpvar_pymc.steps.volatility.offset import OffsetStep
from gpvar_pymc.steps.volatility.path import VolatilityStep

# An equation is as slow as this quantile of the autocorrelation times of its h and its residuals.
QUANTILE = 0.97
# It gets a round for each so many sweeps of that time, of which the first is the sweep's own.
TIME_PER_ROUND = 2.0
# A single round would not repay the reading of the graph.
MIN_ROUNDS, MAX_ROUNDS = 2, 4
# Beside the slowest equation, so many may be chosen for each of the M. Each must be at least this
# share as slow.
SHARE_OF_EQUATIONS = 0.15
NEARLY_AS_SLOW = 0.85


def slow_equation_steps(sampler: Sampler) -> list[SweepStep]:
    """Return the step, if the model is sparse and steps 1 and 2 draw all of an equation's noise."""
    found = {type(step): step for step in sampler.steps}
    if SparseMeanStep not in found or VolatilityStep not in found:
        return []
    structure, engine = sampler.structure, found[VolatilityStep].engine
    is_normal = structure.noise.variance is None
    is_student = bool(engine.variables) and not structure.parts.transition.reads_shocks
    if structure.noise.shift is None and (is_normal or is_student):
        return [
            SlowEquationStep(found[SparseMeanStep], found[VolatilityStep], found.get(OffsetStep))
        ]
    return []


class SlowEquationStep(SweepStep):
    """Repeats the collapsed updates of step 1, the drift's draw and step 2 for some ``equations``.

    It only watches while the chain is tuned. The equations and the number of ``rounds`` are fixed
    when that ends, so the sweep still leaves the posterior invariant.
    """

    name = "gpvar_slow_equations"
    stage = Stage.CONDITIONAL
    chain_state = ("equations", "rounds")

    def __init__(
        self, step_1: SparseMeanStep, step_2: VolatilityStep, offset_step: OffsetStep | None
    ) -> None:
        assert isinstance(step_2.engine, IndependentEngine)
        self.moves, self.step_2, self.engine = step_1.moves, step_2, step_2.engine
        self.offset_step = offset_step if offset_step and offset_step.slopes is not None else None
        self.draw_drift = drift_draw.as_function()
        self.drift = step_1.structure.model.named_vars.get(DRIFT)
        self.read_errors = step_1.structure.reader([step_1.structure.errors(without=[])])
        super().__init__(step_1.structure, [])

    def start_chain(self) -> None:
        """Choose no equation yet."""
        self.equations, self.rounds = np.empty(0, np.int64), 0
        self.batches = BatchMeans()

    def stop_tuning(self) -> None:
        """Choose the equations and their rounds, if tuning was long enough to judge."""
        super().stop_tuning()
        if self.batches.suffice:
            times = np.quantile(self.batches.times(merged=1), QUANTILE, axis=1)
            slowest = np.argsort(-times)[: 1 + int(SHARE_OF_EQUATIONS * len(times))]
            self.equations = np.sort(slowest[times[slowest] >= NEARLY_AS_SLOW * times.max()])
            self.rounds = min(round(times.max() / TIME_PER_ROUND) - 1, MAX_ROUNDS)
        self.batches = BatchMeans()

    def update(self, point: Point) -> Update:
        """Make the rounds. The step has no statistics."""
        if self.tune:
            self.batches.record(np.hstack([point[self.structure.h.name], *self.read_errors(point)]))
        return ({} if self.tune or self.rounds < MIN_ROUNDS else self._run_rounds(point)), {}

    def _run_rounds(self, point: Point) -> Values:
        rng, structure, rows = self.rng, self.structure, self.equations
        reading, of_h = self.moves.parts.read(point), self.engine.read(point)
        means = self.moves.gather(point, reading, rows)
        all_likelihoods = self.engine.likelihoods(of_h)
        likelihoods = all_likelihoods.of_equations(rows)
        ceilings = structure.sample.ceilings(self.engine.ceilings, point).of_equations(rows)
        all_states, prior = structure.state_and_prior(point)
        x, state = of_h.h[rows], all_states[rows]
        lengths, _passes = self.step_2.lengths_and_passes()
        tuning = (lengths[rows], self.step_2.step_sizes[rows], np.ones(len(rows), np.int64))
        h, omega, drift = x + likelihoods.offset, np.ones(x.shape), np.zeros(x.shape)
        if self.offset_step:
            move_slopes, slopes = self.offset_step.slopes_move(point, rows), point[SLOPES].copy()

        for _ in range(self.rounds):
            self.moves.update(rng, means, tune=False)
            regressions, (residual, scaled_mean) = means.regressions, self._split_residual(means)
            if self.drift is not None:
                errors = residual - scaled_mean * ceilings.scaling(means.gamma, h)
                given = (errors, regressions.row_weight, regressions.drift)
                [drift] = self.draw_drift(rng.standard_normal(x.shape), *given)
            likelihoods.residual[:] = (residual - drift) * structure.included
            likelihoods.scaled_mean[:] = scaled_mean * structure.included
            if self.offset_step:
                argument = x.copy()
                slopes[rows] += move_slopes(rng, likelihoods, argument, x, state)
                likelihoods.offset[:] += argument - x
            run_passes(rng, x, likelihoods, state, prior[rows], structure.updates_state, *tuning)

            h = x + likelihoods.offset
            variance = ceilings.variance(h)
            if self.engine.tails is not None:
                v = ceilings.scaling(means.gamma, h)
                z = (likelihoods.residual - likelihoods.scaled_mean * v) / np.sqrt(variance)
                nu = likelihoods.nu_and_prior[NU]
                omega = student.draw_variances(rng, z, structure.included, nu)
            regressions.row_weight[:] = structure.included / np.sqrt(variance * omega)
            regressions.relative_h[:] = h - ceilings.reference[:, None]

        def placed(whole: np.ndarray, new: np.ndarray) -> np.ndarray:
            whole = whole.copy()
            whole[rows] = new
            return whole

        values = self.moves.values(reading, means)
        values[structure.h] = placed(point[structure.h.name], h)
        all_states[rows] = state
        values |= {rv: all_states[:, i] for i, rv in structure.updated_state.items()}
        if self.offset_step:
            values[SLOPES] = slopes
        if self.drift is not None:
            values[self.drift] = placed(point[self.drift.name], drift)
        if self.engine.tails is not None:
            omega_rv, nu_rv = self.engine.variables
            values[omega_rv] = placed(structure.noise_variance(point), omega)
            values[nu_rv] = placed(all_likelihoods.nu_and_prior[NU], nu)
        return values

    def _split_residual(self, means: Means) -> tuple[np.ndarray, np.ndarray]:
        """Return the series less the terms that v leaves alone, but for the drift; and the rest."""
        regressions, slots = means.regressions, means.slots
        given = regressions.holding(np.ones(means.deviations.shape, bool), means.deviations)
        sd = regressions.basis_sd[slots[..., TERM], slots[..., GRID_POINT]]
        coefficients = means.weights * sd * regressions.unit[:, None, None]
        curves = curve_sums(coefficients, slots[..., TERM].copy(), regressions.basis)
        return given.response, given.offset + curves
