"""Step 2 of the sparse model, and of a linear one with Student-t errors: h given the mean."""

import numpy as np

from gpvar_pymc.model.graph import Point, PointFunction
from gpvar_pymc.model.sparse_structure import split_residual
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.numerics.covariance import Covariance
from gpvar_pymc.numerics.volatility.passes import run_passes
from gpvar_pymc.steps.volatility import VolatilityStep


class IndependentVolatilityStep(VolatilityStep):
    """The same passes on p(h | y, the coefficients), under which the dates are independent.

    omega is integrated out: given it, h could not tell an outlier from a rise in volatility. So
    omega is stale until the next step has drawn it again.
    """

    name = "gpvar_independent_volatility"
    fewest_passes = 3

    def __init__(self, structure: Structure, covariance: Covariance, whole_path: bool) -> None:
        super().__init__(structure, covariance, whole_path)
        nu = [] if structure.omega is None else [structure.model["nu"]]
        self.read = PointFunction(structure.model, [structure.h, *split_residual(structure), *nu])

    def move(
        self,
        point: Point,
        state: np.ndarray,
        prior: np.ndarray,
        lengths: np.ndarray,
        passes: np.ndarray,
    ) -> tuple[np.ndarray, ...]:
        h, plain, scaled, gamma, excess, *nu = self.read(point)
        scaled *= np.exp(gamma[:, None] * (excess - h) / 2)
        degrees = nu[0] if nu else np.full(len(h), np.inf)
        likelihood = (plain, scaled, self.structure.included, gamma, degrees)
        free = self.structure.state_is_ours
        counts, moved = run_passes(
            self.rng, h, likelihood, state, prior, free, lengths, self.step_sizes, passes
        )
        return h, self.structure.points(point), np.zeros(len(h)), counts, moved
