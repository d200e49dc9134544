"""The update of the sparse model's prior scales, which is a part of step 1."""

import numpy as np

from gpvar_pymc.model.graph import Point
from gpvar_pymc.model.structure.sparse import SparseState, SparseStructure
from gpvar_pymc.numerics.curves.regressions import linear_grams
from gpvar_pymc.numerics.shrinkage.scales import (
    LOG_SCALE,
    PRIOR_LOCATION,
    update_coefficients_and_scales,
)
from gpvar_pymc.numerics.shrinkage.single_site import Fits
from gpvar_pymc.steps.base import Values
from gpvar_pymc.steps.volatility.path import adaptation_rate

# The coefficients and their scales mix slowly given each other, so they have several rounds. These
# say which of those draw the coefficients jointly. With many in an equation, that costs too much.
ROUNDS = np.array([False, True, False, False, True, False])
ROUNDS_FOR_MANY, MANY = np.array([False, False, False]), 160


class ScalesMove:
    """Updates the linear coefficients in turn with the scales of their priors.

    It conditions on the curves, and integrates any drift out. While tuning it learns a ``typical``
    value of each scale, by which ``numerics/shrinkage/scales.py`` chooses that scale's coordinates.
    """

    chain_state = ("typical",)

    def __init__(self, parts: SparseStructure) -> None:
        self.parts, structure = parts, parts.structure
        self.read_curves = structure.reader([structure.model["s"]])
        # An equation's own coefficients are moved to its first columns, of which it needs K.
        self.is_drawn, groups = parts.is_drawn, parts.groups
        counts = self.is_drawn.sum(axis=1)
        self.is_used = np.arange(counts.max()) < counts[:, None]
        columns = self.is_drawn.cumsum(axis=1) - 1
        self.groups = groups._replace(column=columns[groups.equation, groups.column])
        self.rounds = ROUNDS_FOR_MANY if counts.max() >= MANY else ROUNDS
        if not parts.scales:
            self.rounds = self.rounds[:1]

    def start_chain(self) -> None:
        """Take each scale's prior median for its typical value."""
        self.tuning_steps = 0
        self.typical = np.zeros(len(self.groups.power))

    def update(
        self, rng: np.random.Generator, point: Point, reading: SparseState, tune: bool
    ) -> Values:
        """Return the new scales. The reading's ``deviations`` and prior sds change in place."""
        parts, regressions, scales = self.parts, reading.regressions, reading.scales
        [curves] = self.read_curves(point)
        given = regressions._replace(
            prior_sd=1.0 * self.is_drawn, offset=regressions.offset + curves
        )
        grams = linear_grams(given, reading.gamma, self.is_used.shape[1])
        fits = Fits(grams, *np.zeros((3, *self.is_used.shape)))
        fits.coefficients[self.is_used] = reading.deviations[self.is_drawn]
        fits.sd[self.is_used] = regressions.prior_sd[self.is_drawn]
        update_coefficients_and_scales(rng, fits, self.groups, scales, self.typical, self.rounds)
        reading.deviations[self.is_drawn] = fits.coefficients[self.is_used]
        regressions.prior_sd[self.is_drawn] = fits.sd[self.is_used]
        if tune:
            self.tuning_steps += 1
            gap = scales[LOG_SCALE] - scales[PRIOR_LOCATION] - self.typical
            self.typical += adaptation_rate(self.tuning_steps) * gap

        values: Values = {}
        start = 0
        for rv in parts.scales:
            old = parts.structure.log_value(point, rv)
            values[rv] = np.exp(scales[LOG_SCALE, start : start + old.size]).reshape(old.shape)
            start += old.size
        return values
