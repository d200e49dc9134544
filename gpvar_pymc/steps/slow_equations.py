"""Further rounds of the sparse model's sweep, for the few equations that hold a chain back.

In an interest rate's equation, say, a curve, a drift and a spell of volatility can each explain the
same years. The chain passes between those accounts slowly, since each is updated given the others,
while every other equation gives nearly independent draws. A round for one equation costs about an
eighth of a sweep, as long as the model's graph is not read again for it.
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
        self.moves, self.step_2 = step_1.moves, step_2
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
        rng, rows = self.rng, self.equations
        reading = self.moves.parts.read(point)
        means = self.moves.gather(point, reading, rows)
        noise = _Noise(self.step_2, self.offset_step, point, rows)
        drift = np.zeros(noise.x.shape)
        for _ in range(self.rounds):
            self.moves.update(rng, means, tune=False)
            regressions, (residual, scaled_mean) = means.regressions, _split_residual(means)
            if self.drift is not None:
                errors = residual - noise.scaled(scaled_mean)
                given = (errors, regressions.row_weight, regressions.drift)
                [drift] = self.draw_drift(rng.standard_normal(drift.shape), *given)
            regressions.row_weight[:] = noise.update(rng, residual - drift, scaled_mean)
            regressions.relative_h[:] = noise.h - noise.ceilings.reference[:, None]

        values = self.moves.values(reading, means) | noise.values()
        if self.drift is not None:
            values[self.drift] = _placed(point[self.drift.name], rows, drift)
        return values


class _Noise:
    """All that the errors' variances depend on, in the equations at the positions ``rows``."""

    def __init__(
        self, step_2: VolatilityStep, offset_step: OffsetStep | None, point: Point, rows: np.ndarray
    ) -> None:
        assert isinstance(step_2.engine, IndependentEngine)
        self.engine = engine = step_2.engine
        self.structure, self.point, self.rows = engine.structure, point, rows
        reading = engine.read(point)
        self.all_likelihoods = engine.likelihoods(reading)
        self.likelihoods = self.all_likelihoods.of_equations(rows)
        self.ceilings = self.structure.sample.ceilings(engine.ceilings, point).of_equations(rows)
        self.all_states, prior = self.structure.state_and_prior(point)
        self.x, self.state, self.prior = reading.h[rows], self.all_states[rows], prior[rows]
        self.h, self.omega = self.x + self.likelihoods.offset, np.ones(self.x.shape)
        self.is_scaled = self.likelihoods.gamma.any()
        lengths, _passes = step_2.lengths_and_passes()
        self.tuning = (lengths[rows], step_2.step_sizes[rows], np.ones(len(rows), np.int64))
        self.move_slopes = offset_step and offset_step.slopes_move(point, rows)
        self.slopes_change = 0.0

    def scaled(self, mean: np.ndarray) -> np.ndarray:
        """Multiply a part of the mean by v."""
        if not self.is_scaled:
            return mean
        return mean * self.ceilings.scaling(self.likelihoods.gamma, self.h)

    def update(
        self, rng: np.random.Generator, residual: np.ndarray, scaled_mean: np.ndarray
    ) -> np.ndarray:
        """Update the slopes, h, nu and omega given a new mean, and return the dates' weights."""
        likelihoods, x, included = self.likelihoods, self.x, self.structure.included
        np.multiply(residual, included, out=likelihoods.residual)
        np.multiply(scaled_mean, included, out=likelihoods.scaled_mean)
        if self.move_slopes:
            argument = x.copy()
            self.slopes_change += self.move_slopes(rng, likelihoods, argument, x, self.state)
            likelihoods.offset[:] += argument - x
        free = self.structure.updates_state
        run_passes(rng, x, likelihoods, self.state, self.prior, free, *self.tuning)

        self.h = x + likelihoods.offset
        variance = self.ceilings.variance(self.h)
        if self.engine.tails is not None:
            z = (likelihoods.residual - self.scaled(likelihoods.scaled_mean)) / np.sqrt(variance)
            self.omega = student.draw_variances(rng, z, included, likelihoods.nu_and_prior[NU])
        return included / np.sqrt(variance * self.omega)

    def values(self) -> Values:
        """Return the variables of all the equations, with these in their places."""
        structure, point, rows = self.structure, self.point, self.rows
        values: Values = {structure.h: _placed(point[structure.h.name], rows, self.h)}
        states = _placed(self.all_states, rows, self.state)
        values |= {rv: states[:, i] for i, rv in structure.updated_state.items()}
        if self.move_slopes:
            values[SLOPES] = _placed(point[SLOPES], rows, point[SLOPES][rows] + self.slopes_change)
        if self.engine.tails is not None:
            omega, nu = self.engine.variables
            values[omega] = _placed(structure.noise_variance(point), rows, self.omega)
            old, new = (x.nu_and_prior[NU] for x in (self.all_likelihoods, self.likelihoods))
            values[nu] = _placed(old, rows, new)
        return values


def _split_residual(means: Means) -> tuple[np.ndarray, np.ndarray]:
    """Return the series less the terms that v leaves alone, but for the drift; and the rest."""
    regressions, terms = means.regressions, means.slots[..., TERM].copy()
    given = regressions.holding(means.deviations, np.inf)
    sd = regressions.basis_sd[terms, means.slots[..., GRID_POINT]]
    coefficients = means.weights * sd * regressions.unit[:, None, None]
    return given.response, given.offset + curve_sums(coefficients, terms, regressions.basis)


def _placed(whole: np.ndarray, rows: np.ndarray, new: np.ndarray) -> np.ndarray:
    whole = whole.copy()
    whole[rows] = new
    return whole
