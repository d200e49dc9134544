"""The step for the values that are not seen: gaps, shadows, and the months of quarterly series."""

import numpy as np
import pytensor.tensor as pt

from gpvar_pymc.model.graph import USER_MEAN, Point, PointFunction
from gpvar_pymc.model.latent.variables import Completed, DepthRV, LatentRV, kinds
from gpvar_pymc.model.names import B_SHADOW, KNOWN, SHADOW_DEPTH, TRANSITION
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.numerics.latent import blocks
from gpvar_pymc.numerics.latent.approximation import Normal, Slopes, lay_out, normal_equations
from gpvar_pymc.numerics.latent.completion import starting_values
from gpvar_pymc.steps.base import Stage, SweepStep, Update, Values
from gpvar_pymc.steps.latent.density import RowDensity
from gpvar_pymc.steps.volatility.path import adaptation_rate

# Tuning gives the blocks about each unknown the length, in rows, that has this acceptance rate.
TARGET_ACCEPTANCE = 0.6
INITIAL_LENGTH, MIN_LENGTH = 16.0, 0.05
MOST_PASSES = 3
# While tuning, the reference moves to the mean of the draws after every so many sweeps.
REFERENCE_EVERY = 10


class LatentStep(SweepStep):
    """Updates the unknowns that complete the data, given everything else.

    Under the model's linear part they are jointly normal with a banded precision, truncated at any
    floors. Blocks of them are proposed from that, and accepted by Metropolis-Hastings under the
    whole model: its curves, its bounds, and any terms or laws of the user's. The blocks have random
    edges, and their lengths are tuned place by place, so one extraordinary date slows no others.
    """

    name = "gpvar_latent"
    stage = Stage.CONDITIONAL
    chain_state = ("reference", "lengths")

    @staticmethod
    def applies(structure: Structure) -> bool:
        """Return whether the model has unknowns that neither are fixed nor have a user's step."""
        model, panel = structure.model, structure.sample.panel
        free = [structure.rules.is_free(model[name]) for name in kinds(panel)]
        if any(free) and not all(free):
            raise ValueError(
                f"The GP-VAR sweep draws {' and '.join(kinds(panel))} together. Fix both or give "
                "both steps of yours, or leave both to the sweep."
            )
        return any(free)

    def __init__(self, structure: Structure) -> None:
        model, self.panel = structure.model, structure.sample.panel
        self.positions = {model[name]: chosen for name, chosen in kinds(self.panel).items()}
        named = model.named_vars
        children = [named[name] for name in ("y", "h", USER_MEAN, TRANSITION) if name in named]
        for rv in self.positions:
            structure.rules.require(rv, DepthRV if rv.name == SHADOW_DEPTH else LatentRV, *children)
        self.density = RowDensity(structure)
        # A law that reads the shocks carries each error into the next date's h.
        self.layout = lay_out(self.panel, self.panel.lags + structure.parts.transition.reads_shocks)
        b_shadow = pt.zeros((structure.n_series, self.panel.lags))
        if self.panel.floors:
            b_shadow = b_shadow[self.panel.floors.columns].set(model[B_SHADOW])
        values = Completed(model, self.panel).values
        outputs = [values, model[KNOWN], structure.h, model["Q"], model["B"], b_shadow]
        self.read = PointFunction(model, outputs)
        super().__init__(structure, list(self.positions))

    def start_chain(self) -> None:
        """Reset the reference to the stand-ins, and the blocks to their first length."""
        self.tuning_steps = 0
        self.reference = self._mean = starting_values(self.panel)
        self.lengths = np.full(len(self.reference), INITIAL_LENGTH)
        self._slopes: tuple[np.ndarray, Slopes] | None = None

    def update(self, point: Point) -> Update:
        """Make a few passes of block updates. The step has no statistics."""
        structure, rng, layout, spread = (
            self.structure,
            self.rng,
            self.layout,
            self.panel.unknowns.spread,
        )
        values, known, h, *coefficients = self.read(point)
        own_h = h - structure.offset(point)
        self.density.hold(point)
        at_reference = known + spread(self.reference)
        errors, weight, _ = self.density(at_reference, own_h)
        slopes = self._slopes_at(at_reference)(*coefficients)
        normal = Normal(*normal_equations(layout, slopes, errors, weight), self.reference)

        density = self.density(known + spread(values), own_h).density
        self.tuning_steps += self.tune
        for _ in range(MOST_PASSES):
            # The unknowns that need short blocks have the first choice of rows.
            order = np.argsort(rng.random(len(values)) * self.lengths)
            chosen = blocks.choose_blocks(layout, self.lengths, order)
            proposal = blocks.propose(rng, layout, normal, values, chosen, self.lengths)
            proposed = self.density(known + spread(proposal.values), own_h).density
            acceptance = blocks.accept(rng, layout, proposal, proposed, values, density)
            if self.tune:
                self._adapt_lengths(acceptance)
            if self._are_whole(chosen):
                break
        if self.tune:
            self._adapt_reference(values)

        new: Values = {rv: values[chosen] for rv, chosen in self.positions.items()}
        if structure.h_offset is not None and structure.sample.moves:
            new[structure.h] = own_h + structure.offset(structure.write(point, new))
        return new, {}

    def _are_whole(self, chosen: np.ndarray) -> bool:
        """Return whether these blocks hold every unknown, so that one pass is enough."""
        return np.diff(chosen).sum() == len(self.lengths) and self.lengths.min() >= 1

    def _slopes_at(self, series: np.ndarray) -> Slopes:
        """Return the slopes at the reference's ``series``, which changes only while tuning."""
        if self._slopes is None or not np.array_equal(self._slopes[0], series):
            self._slopes = series, Slopes(self.panel, series, self.density.outside.slope)
        return self._slopes[1]

    def _adapt_lengths(self, acceptance: np.ndarray) -> None:
        gain = 3 * adaptation_rate(self.tuning_steps)
        lengths = self.lengths * np.exp(gain * np.nan_to_num(acceptance - TARGET_ACCEPTANCE))
        self.lengths = lengths.clip(MIN_LENGTH, 2 * len(self.panel.frame))

    def _adapt_reference(self, values: np.ndarray) -> None:
        """Follow a running mean of the draws, which forgets the chain's start."""
        self._mean = self._mean + (values - self._mean) * 3 / (self.tuning_steps + 2)
        if self.tuning_steps % REFERENCE_EVERY == 0:
            self.reference = self._mean
