"""Step 1: Q given h and the kernels, with f and g integrated out."""

import numpy as np
from scipy.linalg import blas

from gpvar_pymc.model.structure import Point, Structure
from gpvar_pymc.numerics.covariance import MarginalCovariance
from gpvar_pymc.numerics.horseshoe import alternate, draw_coefficients, row_slice
from gpvar_pymc.steps.base import SweepStep, Update

# Q and its scales hold each other back, and once the data is whitened a round of both is nearly free.
EXTRA_ROUNDS = 5


class ContemporaneousStep(SweepStep):
    """With S = L L' and W = diag(exp h), row j of Q is an ordinary Gaussian regression:

    L^-1 W^-1/2 y_j = sum_{k<j} Q_jk L^-1 W^-1/2 y_k + N(0, I).
    """

    name = "gpvar_contemporaneous"

    def __init__(self, structure: Structure, covariance: MarginalCovariance) -> None:
        self.scales = structure.scales if structure.scales_are_ours else []
        super().__init__(structure, [structure.coefficients, *self.scales])
        self.covariance = covariance

    def update(self, point: Point) -> Update:
        structure = self.structure
        residual, h, points = structure.read_collapsed(point)
        (coefficients, prior_sd), *scales = structure.read_horseshoe(point)
        series, weights = structure.model["series"].get_value(borrow=True), np.exp(-h / 2)

        for j in range(1, structure.variables):
            row = row_slice(j)
            columns = series[: j + 1] * weights[j]
            columns[j] = residual[j] * weights[j] + coefficients[row] @ columns[:j]
            factor = self.covariance.cholesky(j, points[j])
            white = blas.dtrsm(1.0, factor, columns.T, lower=True, overwrite_b=True)
            gram = white.T @ white
            draw_coefficients(self.rng, gram, prior_sd[row], coefficients[row])
            if scales:
                (local, local_prior), (overall, overall_prior) = scales
                overall[j - 1] = alternate(
                    self.rng,
                    gram,
                    coefficients[row],
                    local[row],
                    overall[j - 1],
                    local_prior[row],
                    overall_prior[j - 1],
                    EXTRA_ROUNDS,
                )
        values = {rv: scale[0] for rv, scale in zip(self.scales, scales, strict=True)}
        return {structure.coefficients: coefficients, **values}, {}
