"""The sparse model's updates that integrate its coefficients out, for all equations or a few.

They work on plain arrays, so that a step can repeat them without reading the model's graph again.

A *weak* coefficient is one that the data can hardly move from its prior. It says next to nothing
about the rest, and a VAR has many. So these updates condition on those, which shrinks every matrix.
Which they are depends on nothing that the updates change, so the posterior stays invariant.
"""

from dataclasses import dataclass

import numpy as np

from gpvar_pymc.model.graph import Point, evaluate_constant, parameters
from gpvar_pymc.model.ops.curves import curve_draw, inclusion_draw, regression_draw
from gpvar_pymc.model.structure.sparse import SparseState, SparseStructure
from gpvar_pymc.numerics.curves.basis import EMPTY, GRID_POINT, RANK, TERM
from gpvar_pymc.numerics.curves.regressions import Regressions, marginal_grams
from gpvar_pymc.steps.base import Values
from gpvar_pymc.steps.mean.candidates import CandidateSelector
from gpvar_pymc.steps.mean.drift import DriftScaleMove

# Among N terms, the baseline selection probabilities add up to this times sqrt(N).
CANDIDATES_PER_ROOT_N = 0.65
# A selection probability gains this multiple of the share of tuning sweeps that used the term.
TERM_BOOST = 1.5
# A coefficient is weak if the data's precision for it, given the others, is below this multiple of
# its prior's.
WEAK = 1.0


@dataclass
class Means:
    """The means of n equations, as the updates take and change them.

    Attributes
    ----------
    equations : (n,)
        Their positions among all M.
    deviations : (n, P)
        The linear coefficients less their prior means.
    slots, weights : (n, slots, 2), (n, slots, RANK)
        Each slot's term and grid point, and its curve's weights.
    urn, share
        The urn's weight on each term, with the other equations' curves in it; and ``curve_share``.
    point
        The chain's point, of which only ``drift_scale`` is kept up to date.
    """

    equations: np.ndarray
    regressions: Regressions
    gamma: np.ndarray
    deviations: np.ndarray
    slots: np.ndarray
    weights: np.ndarray
    urn: np.ndarray
    share: np.ndarray
    point: Point

    def given_the_weak(self) -> Regressions:
        """Return the regressions that are left when the weak coefficients are held fixed."""
        return self.regressions.holding(self.deviations, WEAK)


class CollapsedMoves:
    """Updates the slots and ``drift_scale``, and then draws the coefficients that were left out."""

    chain_state = ("selector",)

    def __init__(self, parts: SparseStructure) -> None:
        self.parts = parts
        self.drift_move = DriftScaleMove.if_free(parts.structure)
        _, urn, *_ = parameters(parts.terms)
        self.urn = evaluate_constant(urn)
        self.draw_inclusion = inclusion_draw.as_function()
        self.draw_curves = curve_draw.as_function()
        self.draw_coefficients = regression_draw.as_function()

    def start_chain(self) -> None:
        """Reset the probabilities with which terms become candidates."""
        # The square root is flatter than the prior, as the data may favour any term.
        roots = np.sqrt(self.parts.table.prior)
        baseline = CANDIDATES_PER_ROOT_N * np.sqrt(len(roots)) * roots / roots.sum()
        self.selector = CandidateSelector(baseline, TERM_BOOST)

    def gather(self, point: Point, reading: SparseState, equations: np.ndarray) -> Means:
        """Return the means of the equations at these positions."""
        terms, grid, weights = (point[rv.name] for rv in self.parts.slot_variables)
        others = np.delete(terms, equations, axis=0)
        return Means(
            equations,
            reading.regressions.of_equations(equations),
            reading.gamma[equations],
            reading.deviations[equations],
            np.stack([terms, grid], axis=2)[equations],
            weights[equations],
            self.urn + np.bincount(others[others != EMPTY], minlength=len(self.urn)),
            reading.share[:1],
            dict(point),
        )

    def update(self, rng: np.random.Generator, means: Means, tune: bool) -> None:
        """Make the updates, in place."""
        regressions = means.given_the_weak()
        self._update_slots(rng, means, regressions, tune)

        n_linear = means.deviations.shape[1]
        noise = rng.standard_normal((len(means.slots), n_linear + means.weights[0].size))

        def draw(laws: np.ndarray) -> np.ndarray:
            given = regressions._replace(drift=laws)
            return self.draw_coefficients(noise, means.slots, means.gamma, *given)[0]

        if self.drift_move is None:
            drawn = draw(regressions.drift)
        else:
            laws, drawn = self.drift_move.update(rng, means.point, means.equations, draw)
            means.regressions.drift[:] = laws
        sd = regressions.prior_sd
        means.deviations = np.where(sd > 0, sd * drawn[:, :n_linear], means.deviations)
        means.weights = drawn[:, n_linear:-1].reshape(len(drawn), -1, RANK)

    def _update_slots(
        self, rng: np.random.Generator, means: Means, regressions: Regressions, tune: bool
    ) -> None:
        """Update each candidate term's inclusion, and then each slot's term and grid point."""
        selected = self.selector.draw(rng, means.slots[..., TERM], tune)
        selected[EMPTY] = False
        [terms] = selected.nonzero()
        self.parts.refresh_basis(means.point, terms)
        grams = marginal_grams(regressions, means.gamma, terms)
        given = (terms, self.selector.probability, means.urn, grams, regressions.basis_sd)
        uniform = rng.random((len(terms), len(grams) + 1))
        [slots] = self.draw_inclusion(means.slots, uniform, *given, means.share)
        # The slots are exchangeable, so shuffling them is a valid move, and makes the scan random.
        slots = slots[:, rng.permutation(slots.shape[1])]
        [means.slots] = self.draw_curves(slots, rng.random(slots.shape), *given)

    def values(self, reading: SparseState, means: Means) -> Values:
        """Return the variables of all the equations, with these means in their places."""
        parts, deviations = self.parts, reading.deviations.copy()
        deviations[means.equations] = means.deviations
        coefficients = (reading.prior_mean + deviations).ravel()
        values: Values = {rv: coefficients[positions] for rv, positions in parts.positions.items()}
        new = (means.slots[..., TERM], means.slots[..., GRID_POINT], means.weights)
        for rv, rows in zip(parts.slot_variables, new, strict=True):
            values[rv] = means.point[rv.name].copy()
            values[rv][means.equations] = rows
        if self.drift_move is not None:
            values[self.drift_move.key] = means.point[self.drift_move.key]
        return values
