"""Makes a bare ``pm.sample()`` run the sweep. Left alone, PyMC would use its generic samplers.

For each variable that has no step, PyMC asks every class in ``STEP_METHODS`` for its competence,
and builds the best. ``assign_sweep`` marks a GP-VAR's variables as it is declared, and
``AssignedSweep`` claims those that are marked, unless another library's NUTS was asked for.
"""

from collections.abc import Sequence
from typing import Any

import pymc as pm
from pymc.step_methods import STEP_METHODS
from pymc.step_methods.compound import BlockedStep, Competence, CompoundStep
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.type import RandomType

from gpvar_pymc.model.distributions import GridPointRV
from gpvar_pymc.model.interface.parts import Parts
from gpvar_pymc.model.names import SLOT_NAMES
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.steps.external import left_to_external_nuts
from gpvar_pymc.steps.general.integers import has_dates
from gpvar_pymc.steps.sweep import assemble


class AssignedSweep(BlockedStep):
    """The sweep's entry among PyMC's step methods. Calling the class returns a whole ``Sweep``."""

    name = "nuts"  # PyMC hands ``target_accept`` to the step of this name, or else fails.

    def __new__(
        cls,
        vars: Sequence[TensorVariable],
        model: pm.Model,
        initial_point: Any = None,
        compile_kwargs: Any = None,
        target_accept: float | None = None,
        **nuts_options: Any,
    ) -> CompoundStep:
        # If some variables have other steps, the options may be meant for PyMC's own NUTS.
        if nuts_options and set(model.value_vars) == set(vars):
            raise ValueError(
                f"The GP-VAR's sweep takes no NUTS option but target_accept. Leave out "
                f"{', '.join(nuts_options)}."
            )
        # PyMC passes only the variables for which pm.sample was given no step.
        assigned_elsewhere = [rv for rv in model.free_RVs if model.rvs_to_values[rv] not in vars]
        taken = [rv.name for rv in assigned_elsewhere if _is_marked(rv)]
        return assemble(Structure(model, taken), target_accept=target_accept)

    @staticmethod
    def competence(var: TensorVariable, has_grad: bool) -> Competence:
        """Tell PyMC that the sweep is ideal for a marked variable, and useless for any other."""
        if _is_marked(var) and not left_to_external_nuts():
            return Competence.IDEAL
        return Competence.INCOMPATIBLE


class _Mark:
    """The tag on a variable of the sweep's.

    It is an instance of this class so that unpickling a model imports this module, which registers
    the sweep with PyMC in that process too.
    """


def assign_sweep(model: pm.Model, parts: Parts) -> None:
    """Mark the variables declared so far that the sweep updates.

    They are all but the discrete variables of a user's mean or priors, which are left to PyMC's
    choice of step unless they may be dates.
    """
    discrete = {*SLOT_NAMES, *parts.of_laws}
    for rv in model.free_RVs:
        is_ours = rv.name in discrete or isinstance(rv.owner.op, GridPointRV)
        if rv.dtype == "float64" or is_ours or has_dates(model):
            for node in _taggable_nodes(rv):
                node.tag.in_gpvar = _Mark()


def _is_marked(rv: TensorVariable) -> bool:
    return any(hasattr(node.tag, "in_gpvar") for node in _taggable_nodes(rv))


def _taggable_nodes(rv: TensorVariable) -> list[Any]:
    """Return a random variable and its random generators, all of which carry the mark.

    Freezing a model makes its variables anew, without their tags, but keeps their generators.
    """
    return [rv, *(x for x in rv.owner.inputs if isinstance(x.type, RandomType))]


# First, since PyMC breaks a tie by position, and has an ideal step of its own for a Bernoulli.
STEP_METHODS.insert(0, AssignedSweep)
