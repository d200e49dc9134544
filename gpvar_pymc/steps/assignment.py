"""Makes a bare ``pm.sample()`` run the sweep. Left alone, PyMC would try Metropolis on f."""

from collections.abc import Sequence
from typing import Any

import pymc as pm
from pymc.step_methods import STEP_METHODS
from pymc.step_methods.compound import BlockedStep, Competence, CompoundStep
from pytensor.tensor import TensorVariable

from gpvar_pymc.steps.sweep import sweep


class AssignedSweep(BlockedStep):
    """Bids for the variables that the sweep updates; building it gives the whole sweep."""

    name = "gpvar"

    def __new__(cls, vars: Sequence[TensorVariable], model: pm.Model, **_: Any) -> CompoundStep:
        return sweep(model)

    @staticmethod
    def competence(var: TensorVariable, has_grad: bool) -> Competence:
        return Competence.IDEAL if hasattr(var.tag, "in_gpvar") else Competence.INCOMPATIBLE


def register() -> None:
    if AssignedSweep not in STEP_METHODS:
        STEP_METHODS.append(AssignedSweep)
