"""The step for errors that are a Dirichlet-process mixture of normals."""

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.alterations import parents
from gpvar_pymc.model.graph import Point, PointFunction, parameters, stack
from gpvar_pymc.model.names import CONCENTRATION, MIXTURE_MOMENTS, MIXTURE_NAMES
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.numerics.errors.stick_breaking import Mixture, update_mixtures
from gpvar_pymc.steps.base import Stage, SweepStep, Update, Values

# Overlapping components trade dates slowly, and a round is cheap beside the rest of a sweep.
ROUNDS = 3


def mixture_variables(structure: Structure) -> list[Tensor]:
    """Return the labels, sticks, means and variances. Refuse a model that has altered any."""
    model, rules, y = structure.model, structure.rules, structure.y
    labels, sticks, means, variances = (model[name] for name in MIXTURE_NAMES)
    rules.require(labels, pm.Categorical, y)
    rules.require(sticks, pm.Exponential, labels, y)
    rules.require(means, pm.Normal, y)
    rules.require(variances, pm.InverseGamma, means, y)
    for name in MIXTURE_MOMENTS:
        if means not in parents(model, [model[name]]):
            raise ValueError(
                f"Fixing {name} would change nothing: it only describes the mixture. For errors "
                "of a given shape, write a gv.Errors."
            )
    return [labels, sticks, means, variances]


class DirichletStep(SweepStep):
    """Rounds of a blocked Gibbs update of each equation's mixture, given the whole mean and h.

    ``numerics/errors/stick_breaking.py`` has the conditionals. The concentration is drawn here if
    it has a Gamma prior. Under any other it is left to NUTS.
    """

    name = "gpvar_dirichlet"
    stage = Stage.ERRORS

    def __init__(self, structure: Structure) -> None:
        self.updated = mixture_variables(structure)
        _labels, sticks, *_ = self.updated
        concentration, n_series = structure.model[CONCENTRATION], structure.n_series
        outputs = [structure.shocks, *self.updated, stack([concentration], n_series)[0]]
        if structure.rules.may_draw(concentration, pm.Gamma, sticks):
            outputs.append(stack(parameters(concentration), n_series))
            self.updated.append(concentration)
        else:
            outputs.append(pt.zeros((0, n_series)))
        self.read = PointFunction(structure.model, outputs)
        super().__init__(structure, self.updated)

    def update(self, point: Point) -> Update:
        """Make the rounds. The step has no statistics."""
        z, labels, *arrays, concentration, prior = self.read(point)
        mixtures, included = Mixture(*arrays), self.structure.included
        update_mixtures(self.rng, z, included, labels, mixtures, concentration, prior, ROUNDS)
        values: Values = dict(zip(self.updated, [labels, *mixtures, concentration], strict=False))
        return values, {}
