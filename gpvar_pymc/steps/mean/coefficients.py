"""Step 1 of the sweep: Q and any linear coefficients, with f and g integrated out."""

import numpy as np

from gpvar_pymc.model.graph import Point, data_of
from gpvar_pymc.model.regressors import prior_forecast
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.numerics.processes.covariance import Covariance
from gpvar_pymc.numerics.shrinkage.horseshoe import VALUE, draw_rows, draw_rows_and_scales
from gpvar_pymc.numerics.shrinkage.identities import find_identities, update_collinear_scales
from gpvar_pymc.steps.base import Stage, SweepStep, Update, Values
from gpvar_pymc.steps.mean.linear_part import LinearPart

# Q and its horseshoe scales mix slowly given each other. Once the data is whitened a round of both
# is cheap, so the step makes this many more.
EXTRA_ROUNDS = 5


class CoefficientStep(SweepStep):
    """Draws the contemporaneous coefficients Q, and any linear coefficients b, given h.

    With the Gaussian processes f and g integrated out, equation j is a regression with correlated
    errors:

        y_j = Y q_j + X b_j + e_j,    e_j ~ N(0, W^1/2 S W^1/2),
        W = diag(exp h_j),            S = I + xi_own K_own + xi_other K_other.

    Y holds the series before j, and q_j is that part of Q's row j. X holds the linear part's
    regressors, if the model has any. Multiplying by L^-1 W^-1/2, where L L' = S, whitens the
    errors, as in generalised least squares. With Z the whitened [Y X], z the whitened y_j, and D
    the prior sds, the conditional is

        (q_j, b_j) ~ N(V Z'z, V),    V = (Z'Z + D^-2)^-1.

    The paper conditions on f and g here, but given them Q can hardly move. Each coefficient is
    handled as its deviation from its prior mean. In order, the step

    1. moves each tightness of b's prior by Metropolis, with b integrated out;
    2. moves the horseshoe scales of any collinear series, with b and Q integrated out;
    3. draws Q with b integrated out, in turn with its horseshoe scales;
    4. draws b given Q, which completes a joint draw of the two.
    """

    name = "gpvar_coefficients"
    stage = Stage.COEFFICIENTS
    chain_state = ("linear",)

    def __init__(self, structure: Structure, covariance: Covariance) -> None:
        coefficients = structure.coefficients
        self.covariance = covariance
        self.draws_q = coefficients.updates_q
        self.scales = coefficients.horseshoe_scales if coefficients.updates_horseshoe else []
        self.linear = LinearPart(structure) if coefficients.linear else None
        self.below_diagonal = np.tril_indices(structure.n_series, -1)
        self.identities = np.empty(0)
        if self.scales:
            series = data_of(structure.model, "series") - prior_forecast(structure.model)
            self.identities = find_identities(series[:-1, structure.included > 0])
        updates = [coefficients.q_free, *self.scales] if self.draws_q else []
        super().__init__(structure, [*updates, *coefficients.linear, *coefficients.tightness])

    def start_chain(self) -> None:
        """Forget the step sizes that the chain before has tuned."""
        if self.linear:
            self.linear.start_chain()

    def update(self, point: Point) -> Update:
        """Update every equation. The step has no statistics."""
        return self.update_equations(point, np.arange(self.structure.n_series)), {}

    def update_equations(self, point: Point, equations: np.ndarray) -> Values:
        """Update only the ``equations`` with these indices.

        A tightness can be shared by the equations, so it moves only if these are all of them.
        """
        structure, rng, linear = self.structure, self.rng, self.linear
        values: Values = {}
        q = np.zeros(len(self.below_diagonal[0]))
        if self.draws_q:
            (q, prior_sd, prior_mean), *scales = structure.coefficients.read_q_and_scales(point)
        grams = self._grams(point, q, equations)

        if linear:
            if len(equations) < structure.n_series:
                marginal = linear.integrate_out(point, grams)
            else:
                weights = self._identity_minus(q)
                values, marginal = linear.update_tightness(rng, point, grams, weights, self.tune)
            grams = marginal.grams

        if self.draws_q:
            rows = equations[equations > 0]  # The first row of Q is empty.
            if scales:
                values |= self._draw_under_horseshoe(grams, q, scales, rows)
            else:
                draw_rows(rng, grams, prior_sd, q, rows)
            values[structure.coefficients.q_free] = prior_mean + q

        if linear:
            b = marginal.draw(rng, self._identity_minus(q))
            values |= linear.values(point, b, equations)
        return values

    def _draw_under_horseshoe(
        self, grams: np.ndarray, q: np.ndarray, scales: list[np.ndarray], rows: np.ndarray
    ) -> Values:
        """Draw these ``rows`` of ``q`` in place, and return the new local and global scales."""
        rng = self.rng
        local_scales, global_scales = scales
        if len(self.identities) > 0:
            update_collinear_scales(rng, grams, self.identities, local_scales, global_scales, rows)
        draw_rows_and_scales(rng, grams, q, local_scales, global_scales, EXTRA_ROUNDS, rows)
        return {rv: scale[VALUE] for rv, scale in zip(self.scales, scales, strict=True)}

    def _identity_minus(self, q: np.ndarray) -> np.ndarray:
        """Return the (M, M) matrix I - Q, from the free elements ``q``."""
        matrix = np.eye(self.structure.n_series)
        matrix[self.below_diagonal] = -q
        return matrix

    def _grams(self, point: Point, q: np.ndarray, equations: np.ndarray) -> np.ndarray:
        """Return the Gram matrices of these equations' whitened columns: X, Y and the response.

        With K columns in X, the shape is (M, K + M, K + M). Equation j fills the first K + j + 1
        rows and columns of its matrix, and the rest is zero.
        """
        structure = self.structure
        residual, h, grid_points = structure.read_collapsed(point)
        series = structure.sample.q_regressors(point)
        inverse_sd = np.exp(-h / 2) * structure.included
        # The response is the residual with the terms that this step draws added back.
        response = residual + series - self._identity_minus(q) @ series
        design = np.empty((len(h), 0, structure.n_dates))
        if self.linear:
            design = self.linear.design_at(point)
            response += self.linear.fitted(point)

        size = design.shape[1]
        grams = np.zeros((len(h), size + len(h), size + len(h)))
        for j in equations.tolist():
            if size + j == 0:  # This equation has no regressor.
                continue
            columns = np.concatenate([design[j], series[:j], response[j, None]]) * inverse_sd[j]
            whitened = self.covariance.whiten(j, grid_points[j], columns)
            grams[j, : len(columns), : len(columns)] = whitened.T @ whitened
        return grams
