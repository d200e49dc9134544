"""Find the paper's Gaussian processes, and their grid points, in a model's graph."""

from typing import NamedTuple

import pymc as pm
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.distributions import GridPointRV, ScaledGPRV
from gpvar_pymc.model.graph import parameters
from gpvar_pymc.model.structure.rules import UpdateRules, has_prior
from gpvar_pymc.numerics.processes.tables import KernelTable


class Process(NamedTuple):
    """One additive Gaussian process of the paper's model, such as f or g."""

    rv: Tensor  # (M, T): its values at the sample's dates
    points: Tensor  # (M,): its grid points
    arrays: tuple[Tensor, ...]  # its table's eigenvectors, eigenvalues and xi, as graph inputs
    table: KernelTable


def find_processes(model: pm.Model, rules: UpdateRules) -> list[Process]:
    """Return the processes in the order of their declaration. Each must be as it was declared."""
    rvs = [rv for rv in model.free_RVs if has_prior(rv, ScaledGPRV)]
    # A copy of the model does not keep that order.
    processes = sorted(map(_as_process, rvs), key=_declared_position)
    for process in processes:
        rules.require(process.rv, ScaledGPRV, model["y"])
    return processes


def find_free_grid_points(
    model: pm.Model, rules: UpdateRules, processes: list[Process]
) -> dict[int, Tensor]:
    """Return the grid points that ``pm.do`` has not fixed, by the position of their process."""
    for process in processes:
        if rules.is_random_formula(process.points):
            raise ValueError(
                f"The GP-VAR sweep needs {process.points.name} to be free or fixed, and not a "
                "formula."
            )
    free = {}
    for position, process in enumerate(processes):
        if rules.is_free(process.points):
            rules.require(process.points, GridPointRV, process.rv)
            _refuse_fixed_hyperparameters(model, process)
            free[position] = process.points
    return free


def _refuse_fixed_hyperparameters(model: pm.Model, process: Process) -> None:
    """Raise if ``pm.do`` has fixed kappa, xi or r, which would leave the process as it was."""
    component = process.table.component
    names = ["r"] if component.kernel is None else ["kappa", "xi"]
    if len(process.table.candidates) > 1:
        reports = (f"kernel_{component.role}", f"ls_inv_{component.role}")
        names += [name for name in reports if name in model.named_vars]
    for name in names:
        if process.points not in ancestors([model[name]]):
            raise ValueError(
                f"Fixing {name} would change nothing: it only reports the grid point. Fix "
                f"{process.points.name} instead, or give GPVAR a gv.Grid of one point."
            )


def _as_process(rv: Tensor) -> Process:
    """Read a ``ScaledGP`` variable, whose eigenvectors are tagged with its table."""
    _h, points, vectors, values, xi = parameters(rv)
    return Process(rv, points, (vectors, values, xi), vectors.tag.table)


def _declared_position(process: Process) -> int:
    vectors, _values, _xi = process.arrays
    return vectors.tag.position
