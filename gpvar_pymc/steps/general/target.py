"""Choose the density under which a general step moves some variables, and with it the stage."""

from collections.abc import Sequence

import numpy as np
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.densities.collapsed import CollapsedDensity
from gpvar_pymc.model.densities.conditional import ConditionalDensity
from gpvar_pymc.model.graph import Point, jittered
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.steps.base import Stage

Density = CollapsedDensity | ConditionalDensity


def target(
    structure: Structure, variables: Sequence[Tensor], conditional: bool = False
) -> tuple[Density, Stage]:
    """Integrate the processes out, unless a variable changes the errors' law or ``conditional``."""
    if conditional or structure.in_noise.intersection(variables):
        return ConditionalDensity(structure, variables), Stage.CONDITIONAL
    return CollapsedDensity(structure, variables), Stage.COLLAPSED


def trial_point(start: Point) -> Point:
    """Return a point off ``start``, at which a parameter of zero could hide an effect."""
    return jittered(start, np.random.default_rng(0))
