"""Step 2 of the sparse model, and of a linear one with Student-t errors: h given the mean."""

from dataclasses import astuple

import numpy as np

from gpvar_pymc.model.graph import Point, PointFunction, parameters, stack
from gpvar_pymc.model.sparse_structure import find_product, split_residual, term_table
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.numerics.processes.covariance import Covariance
from gpvar_pymc.numerics.volatility import student
from gpvar_pymc.numerics.volatility.ceilings import Ceilings
from gpvar_pymc.numerics.volatility.independent_passes import run_passes
from gpvar_pymc.steps.base import Values
from gpvar_pymc.steps.volatility.collapsed import Moved, VolatilityStep


class IndependentVolatilityStep(VolatilityStep):
    """The same passes on p(h | y, the coefficients), under which the dates are independent.

    omega is integrated out: given it, h could not tell an outlier from a rise in volatility. If nu
    has the default prior, it moves in each pass, and omega is drawn at the end. Otherwise omega is
    stale until the next step has drawn both.
    """

    name = "gpvar_independent_volatility"
    fewest_passes, path_moves = 3, 4

    def __init__(self, structure: Structure, covariance: Covariance, whole_path: bool) -> None:
        super().__init__(structure, covariance, whole_path)
        model = structure.model
        tails = [np.inf if structure.omega is None else model["nu"]]
        if structure.nu_is_ours:
            self.vars += [model.rvs_to_values[rv] for rv in (structure.omega, model["nu"])]
            tails += parameters(model["nu"])
        outputs = [structure.h, *split_residual(structure), stack(tails, structure.variables)]
        self.read = PointFunction(model, outputs)
        self.ceilings = Ceilings.none(np.zeros(structure.variables), structure.dates)
        if (product := find_product(structure)) is not None:
            self.ceilings = term_table(product).ceilings

    def move(
        self,
        point: Point,
        state: np.ndarray,
        prior: np.ndarray,
        lengths: np.ndarray,
        passes: np.ndarray,
    ) -> Moved:
        structure, rng, ceilings = self.structure, self.rng, self.ceilings
        h, plain, scaled, gamma, tails = self.read(point)
        likelihood = (plain, scaled, structure.included, gamma, tails, *astuple(ceilings))
        free = structure.state_is_ours
        counts = run_passes(
            rng, h, likelihood, state, prior, free, lengths, self.step_sizes, passes
        )
        others: Values = {}
        if structure.nu_is_ours:
            z = (plain - scaled * ceilings.scaling(gamma, h)) / np.sqrt(ceilings.variance(h))
            omega = student.draw_variances(rng, z, structure.included, tails[0])
            others = {structure.model["nu"]: tails[0], structure.omega: omega}
        return Moved(h, structure.points(point), np.zeros(len(h)), *counts, others)
