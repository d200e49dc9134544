"""Step 8 of the sweep: the scales of the horseshoe prior, given Q."""

import numpy as np

from gpvar_pymc.model.graph import Point
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.numerics.shrinkage.horseshoe import VALUE, draw_scales
from gpvar_pymc.steps.base import Stage, SweepStep, Update


class HorseshoeStep(SweepStep):
    """Draws the local and global scales of each row of Q, by Makalic and Schmidt's (2016) sampler.

    The n free elements of a row have the prior q_k ~ N(0, lambda_k^2 tau^2), and each scale is
    standard half-Cauchy. Given auxiliary variables a_k and a, every conditional is inverse gamma:

        a_k        ~ InverseGamma(1, 1 + 1 / lambda_k^2),
        lambda_k^2 ~ InverseGamma(1, 1 / a_k + q_k^2 / (2 tau^2)),
        a          ~ InverseGamma(1, 1 + 1 / tau^2),
        tau^2      ~ InverseGamma((n + 1) / 2, 1 / a + the sum of q_k^2 / (2 lambda_k^2)).

    In the model, lambda is ``Q_local`` with the shape (M (M - 1) / 2,), and tau is ``Q_global``
    with the shape (M - 1,). The auxiliary variables are not kept.
    """

    name = "gpvar_horseshoe"
    stage = Stage.SHRINKAGE
    full_sweep_only = True

    def __init__(self, structure: Structure) -> None:
        super().__init__(structure, structure.coefficients.horseshoe_scales)

    def update(self, point: Point) -> Update:
        """Draw the scales of every row of Q but the first, which is empty."""
        coefficients = self.structure.coefficients
        (q, _, _), local_scales, global_scales = coefficients.read_q_and_scales(point)
        rows = np.arange(1, self.structure.n_series)
        draw_scales(self.rng, q, local_scales, global_scales, rows)
        local_rv, global_rv = coefficients.horseshoe_scales
        return {local_rv: local_scales[VALUE], global_rv: global_scales[VALUE]}, {}
