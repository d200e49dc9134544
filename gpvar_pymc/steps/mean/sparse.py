"""Step 1 of the sparse model's sweep: every parameter of the mean, given the errors' variances."""

import numpy as np

from gpvar_pymc.model.graph import Point, evaluate_constant, parameters
from gpvar_pymc.model.ops.curves import curve_draw, gamma_draw, inclusion_draw, regression_draw
from gpvar_pymc.model.structure.sparse import GAMMAS, SparseState, SparseStructure
from gpvar_pymc.numerics.curves.basis import EMPTY, GRID_POINT, TERM
from gpvar_pymc.numerics.curves.regressions import CandidateGrams, Regressions
from gpvar_pymc.numerics.shrinkage.scales import LOG_SCALE, update_scales
from gpvar_pymc.steps.base import Stage, SweepStep, Update, Values
from gpvar_pymc.steps.mean.candidates import CandidateSelector
from gpvar_pymc.steps.mean.drift import DriftScaleMove

# Among N terms, the baseline selection probabilities add up to this times sqrt(N).
CANDIDATES_PER_ROOT_N = 0.65
# The baseline selection probability of each value of gamma.
GAMMA_BASELINE = np.array([0.5, 0.35, 0.2, 0.1, 0.1])
# A selection probability gains this multiple of the share of tuning sweeps that used the value.
TERM_BOOST = 1.5
GAMMA_BOOST = 3.5
# Each candidate gamma costs a Gram matrix, so a sweep updates gamma only with this probability.
GAMMA_UPDATE_PROBABILITY = 0.7
# The coefficients and their scales mix slowly given each other, and a round of both is cheap.
ROUNDS = 4


class SparseMeanStep(SweepStep):
    """Draws the sparse model's curves, its linear coefficients and Q, and their priors' scales.

    Each equation has a few slots, under a spike-and-slab prior: a slot is empty, or includes a
    curve in one term, with a grid point for its length scale and amplitude. Given the slots, gamma,
    h and the noise, equation j is a Gaussian regression. With z its response and Z its regressors,
    both divided by the errors' sds, and D the prior sds of its coefficients,

        z ~ N(0, I + Z D^2 Z')    with the coefficients integrated out,
        coefficients | z ~ N(V Z'z, V),    V = (Z'Z + D^-2)^-1.

    The discrete variables come first, and are weighed by that marginal likelihood, since a curve
    could never leave its term given its coefficients. In order, the step updates

    1. gamma, if it is on its grid, by the shifted update of Suwa (2024);
    2. each candidate term's inclusion indicators, in all equations at once;
    3. each filled slot's term, and every slot's grid point, by Gibbs sampling;
    4. ``curve_share``, whose Beta(a, b) prior becomes Beta(a + filled slots, b + empty slots);
    5. ``drift_scale``, if the intercepts drift, by Metropolis;
    6. all the coefficients of each equation jointly, in turn with the scales of their priors, which
       are interweaved (Yu and Meng, 2011).

    Updates 1 to 3 weigh only a random set of candidates. They leave the coefficients out of date,
    so update 6 draws those before anything conditions on them. Any drift of the intercepts is
    integrated out of all six, and ``DriftStep`` draws it next.
    """

    name = "gpvar_sparse_mean"
    stage = Stage.COEFFICIENTS
    chain_state = ("term_selector", "gamma_selector")

    def __init__(self, parts: SparseStructure) -> None:
        self.parts = parts
        updates = [rv for rv in (parts.gamma, parts.share) if rv is not None]
        updates += [parts.terms, parts.grid, parts.weights, *parts.positions, *parts.scales]
        self.drift_move = DriftScaleMove.if_free(parts.structure)
        if self.drift_move is not None:
            updates.append(self.drift_move.scale)
        super().__init__(parts.structure, updates)
        _, urn, *_ = parameters(parts.terms)
        self.urn = evaluate_constant(urn)
        if parts.gamma is not None:
            log_prior, *_ = parameters(parts.gamma)
            self.gamma_log_prior = evaluate_constant(log_prior)[:, 0]
        self.draw_gamma = gamma_draw.as_function()
        self.draw_inclusion = inclusion_draw.as_function()
        self.draw_curves = curve_draw.as_function()
        self.draw_coefficients = regression_draw.as_function()

    def start_chain(self) -> None:
        """Reset the probabilities with which terms, and values of gamma, become candidates."""
        # The square root is flatter than the prior, as the data may favour any term.
        roots = np.sqrt(self.parts.table.prior)
        baseline = CANDIDATES_PER_ROOT_N * np.sqrt(len(roots)) * roots / roots.sum()
        self.term_selector = CandidateSelector(baseline, TERM_BOOST)
        gamma_baseline = np.tile(GAMMA_BASELINE, (self.structure.n_series, 1))
        self.gamma_selector = CandidateSelector(gamma_baseline, GAMMA_BOOST)

    def update(self, point: Point) -> Update:
        """Make the six updates. The step has no statistics."""
        parts, rng = self.parts, self.rng
        reading = parts.read(point)
        share, alpha, beta = reading.share
        slots = np.stack([point[parts.terms.name], point[parts.grid.name]], axis=2)
        values: Values = {}

        gamma = reading.gamma
        if parts.gamma is not None and rng.random() < GAMMA_UPDATE_PROBABILITY:
            parts.refresh_basis(point, np.setdiff1d(slots[..., TERM], EMPTY))
            index = self._update_gamma(point[parts.gamma.name], slots, reading.regressions)
            values[parts.gamma] = index
            gamma = GAMMAS[index]

        selected = self.term_selector.draw(rng, slots[..., TERM], self.tune)
        selected[EMPTY] = False
        candidates = np.flatnonzero(selected)
        parts.refresh_basis(point, candidates)
        grams = CandidateGrams(reading.regressions, gamma, candidates)
        slots = self._update_slots(slots, grams, share)
        values[parts.terms] = slots[..., TERM]
        values[parts.grid] = slots[..., GRID_POINT]

        if parts.share is not None:
            filled = slots[..., TERM] != EMPTY
            values[parts.share] = rng.beta(alpha + filled.sum(), beta + (~filled).sum())

        included = grams.included(slots)
        # A curve's weights are standard normal.
        sd = np.ones((len(included), included.shape[1] - 1))
        sd[:, : reading.prior_mean.shape[1]] = reading.regressions.prior_sd
        if self.drift_move is not None:
            given = (reading.regressions, gamma, slots, sd)
            values |= self.drift_move.update(rng, point, *given, included)
        values |= self._update_coefficients(point, reading, included, sd)
        return values, {}

    def _update_gamma(
        self, index: np.ndarray, slots: np.ndarray, regressions: Regressions
    ) -> np.ndarray:
        """Return each equation's next ``index`` among the values of gamma."""
        rng, selector = self.rng, self.gamma_selector
        selected = selector.draw(rng, (np.arange(len(index)), index), self.tune)
        log_prior = np.where(selected, self.gamma_log_prior - np.log(selector.probability), -np.inf)
        uniform = rng.random(len(index))
        [index] = self.draw_gamma(index, uniform, GAMMAS, log_prior, slots, *regressions)
        return index

    def _update_slots(self, slots: np.ndarray, grams: CandidateGrams, share: float) -> np.ndarray:
        """Make updates 2 and 3, and return the (M, slots, 2) new terms and grid points."""
        rng = self.rng
        equations, slot_count, _ = slots.shape
        probability = self.term_selector.probability
        given = (grams.terms, probability, self.urn, grams.marginal(), grams.regressions.basis_sd)
        uniform = rng.random((len(grams.terms), equations + 1))
        [slots] = self.draw_inclusion(slots, uniform, *given, np.array([share]))
        # The slots are exchangeable, so shuffling them is a valid move, and makes the scan random.
        slots = slots[:, rng.permutation(slot_count)]
        [slots] = self.draw_curves(slots, rng.random(slots.shape), *given)
        return slots

    def _update_coefficients(
        self, point: Point, reading: SparseState, grams: np.ndarray, sd: np.ndarray
    ) -> Values:
        """Draw the coefficients and their priors' scales, from the (M, K + 1, K + 1) ``grams``.

        The K coefficients of an equation are its linear ones, as deviations from their prior means,
        and then its curves' weights. ``sd`` has their (M, K) prior sds.
        """
        parts, rng, scales = self.parts, self.rng, reading.scales
        linear = reading.prior_mean.shape[1]
        for _ in range(ROUNDS if parts.scales else 1):
            [drawn] = self.draw_coefficients(rng.standard_normal(sd.shape), sd, grams)
            update_scales(rng, parts.groups, scales, drawn, sd, grams)

        coefficients = (reading.prior_mean + drawn[:, :linear]).ravel()
        values: Values = {rv: coefficients[positions] for rv, positions in parts.positions.items()}
        values[parts.weights] = drawn[:, linear:].reshape(point[parts.weights.name].shape)
        start = 0
        for rv in parts.scales:
            old = self.structure.log_value(point, rv)
            values[rv] = np.exp(scales[LOG_SCALE, start : start + old.size]).reshape(old.shape)
            start += old.size
        return values
