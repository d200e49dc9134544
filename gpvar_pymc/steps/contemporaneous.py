"""Step 1: Q given h and the kernels, with f and g integrated out."""

import numpy as np

from gpvar_pymc.model.structure import Point, Structure
from gpvar_pymc.numerics.cholesky import whiten
from gpvar_pymc.numerics.covariance import MarginalCovariance
from gpvar_pymc.numerics.horseshoe import alternate, draw_all_coefficients, row_bounds
from gpvar_pymc.steps.base import SweepStep, Update

# Q and its scales hold each other back, and with the data whitened a round of both is cheap.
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

        grams = np.zeros((structure.variables,) * 3)
        for j in range(1, structure.variables):
            columns = series[: j + 1] * weights[j]
            explained = coefficients[slice(*row_bounds(j))] @ columns[:j]
            columns[j] = residual[j] * weights[j] + explained
            white = whiten(self.covariance.factor(j, points[j]), columns)[:, : j + 1]
            grams[j, : j + 1, : j + 1] = white.T @ white

        draw_all_coefficients(self.rng, grams, prior_sd, coefficients)
        if scales:
            local, overall = scales
            alternate(self.rng, grams, coefficients, local, overall, EXTRA_ROUNDS)
        values = {rv: scale[0] for rv, scale in zip(self.scales, scales, strict=True)}
        return {structure.coefficients: coefficients, **values}, {}
