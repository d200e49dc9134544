"""The update of the sparse model's prior scales, which is a part of step 1."""

import numpy as np

from gpvar_pymc.model.graph import Point
from gpvar_pymc.model.structure.sparse import SparseState, SparseStructure
from gpvar_pymc.numerics.shrinkage.scales import (
    LOG_SCALE,
    PRIOR_LOCATION,
    update_coefficients_and_scales,
)
from gpvar_pymc.numerics.shrinkage.single_site import Residuals
from gpvar_pymc.steps.base import Values
from gpvar_pymc.steps.volatility.path import adaptation_rate

# The coefficients and their scales mix slowly given each other, and a round of both is cheap.
ROUNDS = 7


class ScalesMove:
    """Updates the linear coefficients one at a time, in turn with the scales of their priors.

    It conditions on the curves and on any drift. While tuning it learns a ``typical`` value of each
    scale, by which ``numerics/shrinkage/scales.py`` chooses the coordinates of that scale's move.
    """

    chain_state = ("typical",)

    def __init__(self, parts: SparseStructure) -> None:
        self.parts, structure = parts, parts.structure
        self.read_errors = structure.reader([structure.residual(without=[])])

    def start_chain(self) -> None:
        """Take each scale's prior median for its typical value."""
        self.tuning_steps = 0
        self.typical = np.zeros(len(self.parts.groups.power))

    def update(
        self, rng: np.random.Generator, point: Point, reading: SparseState, tune: bool
    ) -> Values:
        """Return the new scales. The reading's ``deviations`` and prior sds change in place."""
        parts, regressions, scales = self.parts, reading.regressions, reading.scales
        [errors] = self.read_errors(point)
        weights = regressions.row_weight[:, None].repeat(2, axis=1)
        if reading.gamma.any():
            ceilings = parts.table.ceilings
            h = regressions.relative_h + ceilings.reference[:, None]
            weights[:, 1] *= ceilings.scaling(reading.gamma, h)
        residuals = Residuals(
            regressions.design,
            weights,
            regressions.is_scaled.astype(np.uintp),
            reading.deviations,
            regressions.prior_sd,
            errors * regressions.row_weight,
            np.zeros(reading.deviations.shape),
        )
        rounds = ROUNDS if parts.scales else 1
        update_coefficients_and_scales(rng, residuals, parts.groups, scales, self.typical, rounds)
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
