"""Step 1 of the sparse model's sweep: every parameter of the mean, given the errors' variances."""

import numpy as np

from gpvar_pymc.model.graph import Point, evaluate_constant, parameters
from gpvar_pymc.model.ops.curves import gamma_draw
from gpvar_pymc.model.structure.sparse import GAMMAS, SparseStructure
from gpvar_pymc.numerics.curves.basis import EMPTY, TERM
from gpvar_pymc.steps.base import Stage, SweepStep, Update
from gpvar_pymc.steps.mean.candidates import CandidateSelector
from gpvar_pymc.steps.mean.collapsed import CollapsedMoves, Means
from gpvar_pymc.steps.mean.scales import ScalesMove

# The baseline selection probability of each value of gamma, and the multiple that it gains of the
# share of tuning sweeps that used the value.
GAMMA_BASELINE = np.array([0.5, 0.35, 0.2, 0.1, 0.1])
GAMMA_BOOST = 3.5
# Each candidate gamma costs a Gram matrix, so a sweep updates gamma only with this probability.
GAMMA_UPDATE_PROBABILITY = 0.7


class SparseMeanStep(SweepStep):
    """Draws the sparse model's curves, its linear coefficients and Q, and their priors' scales.

    Each equation has a few slots, under a spike-and-slab prior: a slot is empty, or includes a
    curve in one term, with a grid point for its length scale and amplitude. Given the slots, gamma,
    h and the noise, equation j is a Gaussian regression. With z its response and Z its regressors,
    both divided by the errors' sds, and D the prior sds of its coefficients,

        z ~ N(0, I + Z D^2 Z')    with the coefficients integrated out,
        coefficients | z ~ N(V Z'z, V),    V = (Z'Z + D^-2)^-1.

    The discrete variables are weighed by that marginal likelihood, since a curve could never leave
    its term given its coefficients. In order, the step updates

    1. the linear coefficients given the curves, in turn with the scales of their priors;
    2. gamma, if it is on its grid, by the shifted update of Suwa (2024);
    3. each candidate term's inclusion indicators, in all equations at once;
    4. each filled slot's term, and every slot's grid point, by Gibbs sampling;
    5. ``drift_scale``, if the intercepts drift, by Metropolis;
    6. the coefficients of each equation jointly;
    7. ``curve_share``, whose Beta(a, b) prior becomes Beta(a + filled slots, b + empty slots).

    Updates 2 to 4 weigh only a random set of candidates. They and update 5 leave the coefficients
    out of date, so update 6 draws those before anything conditions on them. Any drift of the
    intercepts is integrated out of them all, and ``DriftStep`` draws it next. Update 1 is in
    ``scales.py``, and updates 3 to 6 are in ``collapsed.py``.
    """

    name = "gpvar_sparse_mean"
    stage = Stage.COEFFICIENTS
    chain_state = ("scales_move", "gamma_selector", "moves")

    def __init__(self, parts: SparseStructure) -> None:
        self.parts = parts
        self.scales_move, self.moves = ScalesMove(parts), CollapsedMoves(parts)
        updates = [rv for rv in (parts.gamma, parts.share) if rv is not None]
        updates += [*parts.slot_variables, *parts.positions, *parts.scales]
        if self.moves.drift_move is not None:
            updates.append(self.moves.drift_move.scale)
        super().__init__(parts.structure, updates)
        if parts.gamma is not None:
            log_prior, *_ = parameters(parts.gamma)
            self.gamma_log_prior = evaluate_constant(log_prior)[:, 0]
        self.draw_gamma = gamma_draw.as_function()

    def start_chain(self) -> None:
        """Reset all that tuning adapts."""
        self.scales_move.start_chain()
        self.moves.start_chain()
        gamma_baseline = np.tile(GAMMA_BASELINE, (self.structure.n_series, 1))
        self.gamma_selector = CandidateSelector(gamma_baseline, GAMMA_BOOST)

    def update(self, point: Point) -> Update:
        """Make the seven updates. The step has no statistics."""
        parts, rng = self.parts, self.rng
        reading = parts.read(point)
        values = self.scales_move.update(rng, point, reading, self.tune)
        means = self.moves.gather(point, reading, np.arange(self.structure.n_series))
        if parts.gamma is not None and rng.random() < GAMMA_UPDATE_PROBABILITY:
            index = values[parts.gamma] = self._update_gamma(point[parts.gamma.name], means)
            means.gamma = GAMMAS[index]
        self.moves.update(rng, means, self.tune)
        if parts.share is not None:
            _share, alpha, beta = reading.share
            filled = means.slots[..., TERM] != EMPTY
            values[parts.share] = rng.beta(alpha + filled.sum(), beta + (~filled).sum())
        return values | self.moves.values(reading, means), {}

    def _update_gamma(self, index: np.ndarray, means: Means) -> np.ndarray:
        """Return each equation's next ``index`` among the values of gamma."""
        rng, selector = self.rng, self.gamma_selector
        self.parts.refresh_basis(means.point, np.setdiff1d(means.slots[..., TERM], EMPTY))
        selected = selector.draw(rng, (np.arange(len(index)), index), self.tune)
        log_prior = np.where(selected, self.gamma_log_prior - np.log(selector.probability), -np.inf)
        given = (GAMMAS, log_prior, means.slots, *means.given_the_weak())
        return self.draw_gamma(index, rng.random(len(index)), *given)[0]
