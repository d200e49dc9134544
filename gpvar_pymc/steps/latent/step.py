"""The step for the values that are not seen: gaps, shadows, and the months of quarterly series."""

import math

import numpy as np

from gpvar_pymc.model.graph import USER_MEAN, Point
from gpvar_pymc.model.latent.variables import DepthRV, LatentRV, kinds
from gpvar_pymc.model.names import SHADOW_DEPTH, TRANSITION
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.numerics.completion import starting_values
from gpvar_pymc.steps.base import Stage, SweepStep, Update
from gpvar_pymc.steps.latent.target import Target
from gpvar_pymc.steps.volatility.path import adaptation_rate

# Tuning gives each cluster the longest leapfrog step that has this acceptance rate.
TARGET_ACCEPTANCE = 0.8
INITIAL_STEP_SIZE, MIN_STEP_SIZE = 0.5, 0.01
# A trajectory lasts a random time in this range, about a quarter turn, in at most so many steps.
TIMES, MOST_STEPS = (1.2, 2.2), 6
# While tuning, the reference moves to the mean of the draws after every so many sweeps.
REFERENCE_EVERY = 10


def latent_steps(structure: Structure) -> list[SweepStep]:
    """Return the step for the unknowns; none if there are none, or they are not the sweep's."""
    model, rules, names = structure.model, structure.rules, list(kinds(structure.sample.panel))
    is_free = [rules.is_free(model[name]) for name in names]
    if not any(is_free):
        return []
    if not all(is_free):
        raise ValueError(
            f"The GP-VAR sweep draws {' and '.join(names)} together. Fix both, or give both steps "
            "of yours, or leave both to the sweep."
        )
    named = model.named_vars
    children = [named[name] for name in ("y", "h", USER_MEAN, TRANSITION) if name in named]
    for name in names:
        rules.require(model[name], DepthRV if name == SHADOW_DEPTH else LatentRV, *children)
    return [LatentStep(Target(structure))]


class LatentStep(SweepStep):
    """Updates the unknowns that complete the data, given everything else.

    Under the model's linear part they are jointly normal with a banded precision, truncated at any
    floors. Hamiltonian dynamics about that normal propose new values, which in a linear model is an
    exact draw. Each cluster of unknowns is then accepted by Metropolis-Hastings under the whole
    model: its curves, its bounds, and any terms or laws of the user's.
    """

    name = "gpvar_latent"
    stage = Stage.CONDITIONAL
    chain_state = ("reference", "step_sizes")

    def __init__(self, target: Target) -> None:
        self.target, panel, layout = target, target.panel, target.layout
        self.sizes = np.diff(layout.edges)
        self.first_rows = layout.first_row[layout.edges[:-1]]
        model = target.structure.model
        super().__init__(target.structure, [model[name] for name in kinds(panel)])

    def start_chain(self) -> None:
        """Reset the reference to the stand-ins, and the leapfrog steps to their first size."""
        self.tuning_steps = 0
        self.reference = self._mean = starting_values(self.target.panel)
        self.step_sizes = np.full(len(self.sizes), INITIAL_STEP_SIZE)

    def update(self, point: Point) -> Update:
        """Make one trajectory in each cluster. The step has no statistics."""
        target, rng = self.target, self.rng
        old = target.hold(point)
        ellipse = target.ellipse(self.reference)
        time = rng.uniform(*TIMES)
        count = min(math.ceil(time / self.step_sizes.min()), MOST_STEPS)
        steps = np.minimum(self.step_sizes * time / TIMES[1], time / count)
        half_steps = np.repeat(steps / 2, self.sizes)

        new, velocity = old.copy(), ellipse.velocity(rng)
        log_ratio = ellipse.kinetic_energy(velocity)
        with np.errstate(all="ignore"):  # A cluster that diverges is NaN, and is rejected.
            for done in range(count + 1):
                kick = half_steps * ellipse.acceleration(new, target.gradient(new))
                velocity += kick * (1 + (0 < done < count))
                if done < count:
                    ellipse.turn(new, velocity, steps)
            log_ratio -= ellipse.kinetic_energy(velocity)
            # A cluster that failed is put back, so that it spoils no other's rows.
            new = np.where(np.isfinite(log_ratio).repeat(self.sizes), new, old)
            log_ratio += np.add.reduceat(target.by_row(new) - target.by_row(old), self.first_rows)
        acceptance = np.exp(np.nan_to_num(log_ratio, nan=-np.inf).clip(max=0))
        accepted = rng.random(len(acceptance)) < acceptance
        new = np.where(accepted.repeat(self.sizes), new, old)
        if self.tune:
            self._adapt(new, acceptance)
        return target.new_values(point, new), {}

    def _adapt(self, values: np.ndarray, acceptance: np.ndarray) -> None:
        """Tune the steps, and follow a running mean of the draws that forgets the chain's start."""
        self.tuning_steps += 1
        multiple = np.exp(2 * adaptation_rate(self.tuning_steps) * (acceptance - TARGET_ACCEPTANCE))
        self.step_sizes = (self.step_sizes * multiple).clip(MIN_STEP_SIZE, TIMES[1])
        self._mean = self._mean + (values - self._mean) * 3 / (self.tuning_steps + 2)
        if self.tuning_steps % REFERENCE_EVERY == 0:
            self.reference = self._mean
