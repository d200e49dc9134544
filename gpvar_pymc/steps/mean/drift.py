"""The updates of the sparse model's drifting intercepts: how far they drift, and their paths."""

from collections.abc import Callable

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from gpvar_pymc.model.distributions import StationaryAR1RV
from gpvar_pymc.model.graph import Point, PointFunction
from gpvar_pymc.model.names import DRIFT, DRIFT_SCALE
from gpvar_pymc.model.ops.curves import drift_draw
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.model.structure.sparse import drift_law, row_weights
from gpvar_pymc.numerics.monte_carlo.walks import walk_steps
from gpvar_pymc.steps.base import Stage, SweepStep, Update
from gpvar_pymc.steps.volatility.engines import ceilings_of

# The sds of the random walk's two steps. In macroeconomic data a log scale has a posterior sd of
# 0.7 to 1.1. But where the drift outweighs the errors, its conditional has one of 0.2.
STEP_SIZES = (1.7, 0.7)


class DriftScaleMove:
    """A random-walk Metropolis update of ``drift_scale``, which is a part of step 1.

    A mean that drifts and a lag that persists explain the same slow swings. So the scale is weighed
    by each equation's marginal likelihood, with both the drift and the coefficients integrated
    out. It moves on the unconstrained scale on which PyMC keeps it. Its prior is read from the
    model, so any will do that treats the equations independently.
    """

    def __init__(self, structure: Structure) -> None:
        model = structure.model
        self.scale = scale = model[DRIFT_SCALE]
        value, transform = model.rvs_to_values[scale], model.rvs_to_transforms[scale]
        self.key = value.name
        # The model's own logp would first build that of every other variable.
        log_prior = pm.logp(scale, scale, warn_rvs=False)
        if transform is not None:
            log_prior += transform.log_jac_det(value, *scale.owner.inputs)
        self.read = PointFunction(model, [drift_law(structure), log_prior])

    @classmethod
    def if_free(cls, structure: Structure) -> "DriftScaleMove | None":
        """Return the move, or None if there is no such scale or it is not this move's to update."""
        named = structure.model.named_vars
        if DRIFT in named and structure.may_update(named[DRIFT_SCALE], named[DRIFT]):
            return cls(structure) if named[DRIFT_SCALE].owner.op.ndim_supp == 0 else None
        return None

    def update(
        self,
        rng: np.random.Generator,
        point: Point,
        equations: np.ndarray,
        draw: Callable[[np.ndarray], np.ndarray],
    ) -> tuple[np.ndarray, np.ndarray]:
        """Move some equations' scales. Return their new laws of the drift, and ``draw`` of those.

        That function gives a draw of their coefficients, with the log marginal likelihood in a last
        column. The new scales replace the old in the ``point``.
        """
        laws, log_prior = (x[equations] for x in self.read(point))
        drawn, count = draw(laws), len(equations)
        for size in STEP_SIZES:
            step, proposed = size * walk_steps(rng, (count,)), point[self.key].copy()
            proposed[equations] += step
            new_laws, new_log_prior = (
                x[equations] for x in self.read(point | {self.key: proposed})
            )
            new_drawn = draw(new_laws)
            log_ratio = new_log_prior + new_drawn[:, -1] - log_prior - drawn[:, -1]
            accept = -rng.standard_exponential(count) < log_ratio
            if not accept.any():
                continue
            point[self.key] = point[self.key].copy()
            point[self.key][equations] += step * accept
            for old, new in ((laws, new_laws), (log_prior, new_log_prior), (drawn, new_drawn)):
                old[accept] = new[accept]
        return laws, drawn


class DriftStep(SweepStep):
    """Draws the drift from its normal conditional, given the rest of the mean and the noise.

    Step 1 integrates the drift out, so this step must follow it at once.
    """

    name = "gpvar_drift"
    stage = Stage.AFTER_COEFFICIENTS

    def __init__(self, structure: Structure) -> None:
        self.drift = structure.model[DRIFT]
        structure.rules.require(self.drift, StationaryAR1RV, structure.y)
        errors = structure.errors_with({self.drift: pt.zeros(self.drift.type.shape)})
        outputs = [structure.centred(errors), structure.h, drift_law(structure)]
        self.read = structure.reader(outputs)
        self.ceilings = ceilings_of(structure)
        self.draw_drift = drift_draw.as_function()
        super().__init__(structure, [self.drift])

    def update(self, point: Point) -> Update:
        """Draw the (M, T) drift. The step has no statistics."""
        residual, h, laws = self.read(point)
        weight = row_weights(self.structure, self.ceilings, point, h)
        [drift] = self.draw_drift(self.standard_normal(), residual, weight, laws)
        return {self.drift: drift}, {}
