"""Choose a general step for each variable that no part, and no user, has brought a step for."""

from collections.abc import Callable
from functools import partial

import pymc as pm
from pymc.vartypes import continuous_types
from pytensor.gradient import NullTypeGradError
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.distributions import GridPointRV
from gpvar_pymc.model.graph import Point
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.steps.general.integers import IntegerStep, has_dates
from gpvar_pymc.steps.general.joint import JointNUTSStep, only_shifts_errors
from gpvar_pymc.steps.general.mixing import MixingStep
from gpvar_pymc.steps.general.nuts import CollapsedNUTSStep
from gpvar_pymc.steps.sampler import Sampler
from gpvar_pymc.steps.volatility.constant import ConstantVolatilityStep
from gpvar_pymc.support.notices import notify

# A jump of a date changes the scale of what NUTS samples, so its tuned step must leave some room.
TARGET_ACCEPT_BESIDE_INTEGERS = 0.95


def add_general_steps(sampler: Sampler, start: Point, target_accept: float | None) -> None:
    """Give a step to each variable that has none, but for the discrete ones that PyMC will take."""
    structure, model, covariance = sampler.structure, sampler.model, sampler.covariance
    left = _unclaimed(sampler)
    # A grid point has no step if pm.do has cut it off from the data.
    grid_points = [rv for rv in left if isinstance(rv.owner.op, GridPointRV)]
    if grid_points:
        sampler.steps.append(pm.Metropolis(grid_points, model=model))
    of_errors = [rv for rv in left if rv.name in structure.parts.error_variables.names]
    if not structure.in_noise.isdisjoint(of_errors):
        mixing = MixingStep(structure, of_errors, start)
        if mixing.vars:
            sampler.steps.append(mixing)

    left = _unclaimed(sampler)
    continuous = [rv for rv in left if rv.dtype in continuous_types]
    discrete = [rv for rv in left if rv not in continuous]
    integers = [rv for rv in discrete if has_dates(model) or rv.name in structure.parts.of_laws]
    sampler.steps += [IntegerStep(structure, covariance, rv) for rv in integers]
    if not continuous and target_accept is not None:
        notify("target_accept has no effect: it is for NUTS, which samples nothing in this model.")
    if integers and target_accept is None and structure.h not in continuous:
        target_accept = TARGET_ACCEPT_BESIDE_INTEGERS
    if structure.h in continuous and structure.updated_grid_points:
        # The grid points still jump, though without the level of h.
        sampler.steps.append(ConstantVolatilityStep(structure, covariance))
    for kind, variables in _blocks_for_nuts(structure, continuous, start):
        try:
            sampler.steps.append(kind(structure, covariance, variables, start, target_accept))
        except (NullTypeGradError, NotImplementedError) as error:
            names = ", ".join(rv.name for rv in variables)
            notify(f"{names} will mix slowly, by slice sampling: NUTS found no gradient. {error}")
            sampler.steps.append(pm.Slice(variables, model=model))


def _blocks_for_nuts(
    structure: Structure, continuous: list[Tensor], start: Point
) -> list[tuple[Callable, list[Tensor]]]:
    """Return the blocks of variables that NUTS moves together, each with the class of its step."""
    blocks: list[tuple[Callable, list[Tensor]]]
    if structure.h in continuous:  # It moves best together with all that it is tied to.
        blocks = [(JointNUTSStep, continuous)]
        # Under leverage that step conditions on the processes, given which h can hardly move.
        conditions = bool(structure.processes) and structure.h in structure.in_noise
        if conditions and only_shifts_errors(structure, start):
            blocks.append((partial(JointNUTSStep, collapsed=True), [structure.h]))
        return blocks
    in_noise = [rv for rv in continuous if rv in structure.in_noise]
    others = [rv for rv in continuous if rv not in structure.in_noise]
    blocks = [(JointNUTSStep, in_noise), (CollapsedNUTSStep, others)]
    return [(kind, variables) for kind, variables in blocks if variables]


def _unclaimed(sampler: Sampler) -> list[Tensor]:
    """Return the free variables that neither the sampler's steps nor one of the user's updates."""
    model = sampler.model
    claimed = {value for step in sampler.steps for value in step.vars}
    left = [rv for rv in model.free_RVs if model.rvs_to_values[rv] not in claimed]
    return [rv for rv in left if rv not in sampler.structure.user_stepped]
