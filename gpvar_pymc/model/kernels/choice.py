"""Choose the paper's Gaussian processes and their kernels, from the option ``kernels``.

A process has a *role*, which says what it is a function of: an equation's "own" lags (f), all
"other" lags (g), or the "exog" regressors (u). The role "persistence" is a random walk. A list of
kernels for one role holds *candidates*, among which each equation chooses.
"""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.gp.cov import BaseCovariance

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.dims import ENDOGENOUS, EXOGENOUS, LAG, REGRESSOR
from gpvar_pymc.model.kernels.covariances import as_anisotropic, as_isotropic
from gpvar_pymc.numerics.processes.anisotropic import AnisotropicKernel
from gpvar_pymc.numerics.processes.components import (
    EXOG,
    OTHER,
    OWN,
    PERSISTENCE,
    Candidates,
    Component,
)
from gpvar_pymc.numerics.processes.kernels import NAMED_KERNELS, Kernel, squared_exponential
from gpvar_pymc.numerics.processes.lookup import check_kernel
from gpvar_pymc.numerics.processes.tables import KernelTable
from gpvar_pymc.support.arguments import one_of
from gpvar_pymc.support.wording import either

KERNEL_ROLES = (OWN, OTHER, EXOG)
LAG_ROLES = (OWN, OTHER)
# What ``kernel_name`` calls a kernel of the user's.
CUSTOM = "custom"


@dataclass(frozen=True)
class _Tied:
    """What the user gave for a role, with the names of the columns that its inputs stand for."""

    given: Any
    columns: list[str]


def choose_components(panel: Panel, kernels: Any, persistence: bool) -> tuple[Component, ...]:
    """Return the Gaussian processes of each equation, in the order in which they are declared.

    By default there are squared exponential kernels on the own lags and on the other lags, if the
    data has those. ``kernels`` may be one kernel, or one list of candidates, for both. Or it may be
    a dict by role, which adds or changes a process, or removes it with None. With ``persistence`` a
    random walk comes last.
    """
    chosen: dict[str, Kernel | Candidates] = {
        role: squared_exponential for role in possible_roles(panel) if role in LAG_ROLES
    }
    if isinstance(kernels, Mapping):
        for role, kernel in kernels.items():
            obstacle = _obstacle(panel, one_of("A key of kernels", role, KERNEL_ROLES))
            if obstacle is not None:
                raise ValueError(
                    f"A model with {obstacle} has no {role!r} kernel. Drop that entry."
                )
            if kernel is None:
                chosen.pop(role, None)
            else:
                chosen[role] = _for_role(kernel, role, panel)
    elif kernels is not None:
        if not chosen:
            raise ValueError(
                either(
                    "With lags=0, say which kernel is meant: kernels={'exog': ...}.",
                    "With --lags 0 there is nothing for --kernels to describe. Drop one of them.",
                )
            )
        chosen = {role: _for_role(kernels, role, panel) for role in chosen}
    components = [Component(role, kernel) for role, kernel in chosen.items()]
    if persistence:
        components.append(Component(PERSISTENCE, None))
    return tuple(components)


def possible_roles(panel: Panel) -> list[str]:
    """Return the roles for whose kernels this data has inputs."""
    return [role for role in KERNEL_ROLES if _obstacle(panel, role) is None]


def tied_to_columns(kernels: Any, roles: Sequence[str], columns: Sequence[str]) -> Any:
    """Return the option ``kernels`` for data in which these columns are reordered, or some dropped.

    In the given ``roles``, each length scale then stays with its column, and not with its position.
    """

    def tied(given: Any) -> Any:
        return given if isinstance(given, _Tied | None) else _Tied(given, list(columns))

    if isinstance(kernels, Mapping):
        return {role: tied(x) if role in roles else x for role, x in kernels.items()}
    return tied(kernels) if OWN in roles else kernels


def kernel_name(kernel: Kernel | Candidates) -> str:
    """Return the name by which ``kernels`` can ask for this kernel, or "custom" if it has none."""
    return next((name for name, known in NAMED_KERNELS.items() if known is kernel), CUSTOM)


def kernel_record(kernel: Kernel | Candidates) -> str:
    """Return what a saved fit records of a kernel: its name, and for candidates a hash of them all.

    The density of one draw, by which other code is known again, would show only those that it uses.
    """
    if not isinstance(kernel, tuple):
        return kernel_name(kernel)
    # Rounding hides the last digits, which differ between machines. Adding zero turns -0 into 0.
    numbers = [(x.round(8) + 0.0).tolist() for candidate in kernel for x in candidate.signature()]
    return f"{CUSTOM} {hashlib.sha256(repr(numbers).encode()).hexdigest()[:16]}"


def report_candidates(panel: Panel, tables: Sequence[KernelTable]) -> None:
    """Declare the deterministics that say what each process with several candidates has chosen.

    ``kernel_<role>`` is the candidate's position in the user's list. If every candidate has a
    single distance, ``ls_inv_<role>`` is sqrt(kappa) / ls by equation and input, with zero for an
    input that the equation's kernel does not see. It has a lag only if some lags differ in ls.
    """
    model = pm.modelcontext(None)
    for table in tables:
        if len(table.candidates) < 2:
            continue
        component, equations = table.component, np.arange(len(panel.names))
        kappa_index = model[component.grid_name] // len(table.xi)
        pm.Deterministic(f"kernel_{component.role}", kappa_index // table.n_kappa, dims=ENDOGENOUS)
        if any(len(candidate.ls_inv) > 1 for candidate in table.candidates):
            continue

        shape = component.inputs(panel).shape[1:]
        scales = np.array([np.broadcast_to(x.scales[0], shape) for x in table.candidates])
        ls_inv = np.sqrt(table.kappa)[..., None, None] * scales.repeat(table.n_kappa, axis=0)
        coords: dict[str, Any] = {EXOGENOUS: panel.exog.names}
        if component.role != EXOG:
            coords = {REGRESSOR: panel.names}
            is_seen = np.eye(len(equations), dtype=bool) == (component.role == OWN)
            ls_inv *= is_seen[:, None, :, None] * np.isfinite(panel.lag_unit)
        if (scales == scales[..., :1]).all():
            ls_inv = ls_inv[..., 0]
        else:
            coords[LAG] = range(1, panel.lags + 1)
        model.add_coords(coords)
        chosen = pt.constant(ls_inv)[equations, kappa_index]
        pm.Deterministic(f"ls_inv_{component.role}", chosen, dims=(ENDOGENOUS, *coords))


def _obstacle(panel: Panel, role: str) -> str | None:
    """Say in a few words why a kernel in this role would have no inputs; None if it has some."""
    if role == EXOG:
        return None if panel.exog.names else "no exog"
    if not panel.lags:
        return "lags=0"
    if role == OTHER and len(panel.names) == 1:
        return "one variable"
    return None


def _for_role(given: Any, role: str, panel: Panel) -> Kernel | Candidates:
    """Check what the user gave for one role. A lone isotropic kernel stays a plain function."""
    columns = list(panel.exog.names if role == EXOG else panel.names)
    meant = columns
    if isinstance(given, _Tied):
        given, meant = given.given, given.columns
    if not isinstance(given, list | tuple):
        kernel = as_isotropic(given) if isinstance(given, BaseCovariance) else given
        if kernel is not None:
            return _checked_kernel(kernel)
        given = [given]
    if not given:
        raise ValueError(f"The list of {role!r} kernels is empty. Give at least one candidate.")

    candidates = []
    for item in given:
        if not isinstance(item, BaseCovariance):
            candidates.append(AnisotropicKernel(_checked_kernel(item)))
            continue
        candidate = as_anisotropic(item)
        positions = _positions(candidate.ls_inv.shape[1], role, meant, panel.lags)
        rows = [meant.index(name) for name in columns]
        candidates.append(replace(candidate, positions=positions[rows]))
    variances = [candidate.variance for candidate in candidates]
    if not math.isclose(min(variances), max(variances), rel_tol=1e-6):
        raise ValueError(
            f"The candidates for the {role!r} kernel share the grid of xi, so they need the same "
            f"variance, but have {min(variances):g} to {max(variances):g}. Scale them, as in "
            "0.5 * (first + second)."
        )
    return tuple(candidates)


def _positions(input_dim: int, role: str, columns: list[str], lags: int) -> np.ndarray:
    """Say which of a covariance's inputs each lag of each column is, as (V, p) or (V, 1) integers.

    The inputs stand for the columns; or for all the lags of the first column, then those of the
    second, and so on; or, in the own kernel, for the lags.
    """
    count = len(columns)
    if input_dim == 1:
        return np.zeros((count, 1), int)
    if role == OWN and input_dim == count == lags:
        raise ValueError(
            f"The 'own' kernel's {input_dim} inputs could be the {count} variables or the {lags} "
            f"lags. Give it input_dim={count * lags}, with np.repeat(ls, {lags}) for a length "
            f"scale by variable, or np.tile(ls, {count}) for one by lag. Or leave it as it is, "
            "with kernels={'other': ...}."
        )
    layouts = {count: ("one for each column", np.arange(count)[:, None])}
    if role != EXOG and lags > 1:
        by_both = np.arange(count * lags).reshape(count, lags)
        layouts[count * lags] = ("one for each lag of each column in turn", by_both)
        if role == OWN:
            layouts[lags] = ("one for each lag", np.tile(np.arange(lags), (count, 1)))
    if input_dim not in layouts:
        sizes = ", or ".join(f"{size} ({words})" for size, (words, _) in layouts.items())
        raise ValueError(
            f"The {role!r} kernel has input_dim={input_dim}, but needs {sizes}. The columns are "
            f"{', '.join(columns)}."
        )
    return layouts[input_dim][1]


def _checked_kernel(kernel: Any) -> Kernel:
    """Return the kernel for a name or for a function of the distance."""
    if isinstance(kernel, type) and issubclass(kernel, BaseCovariance):
        raise TypeError(
            f"The kernel is the class {kernel.__name__}. Pass an instance of it, as in "
            "pm.gp.cov.Matern52(1, ls=1)."
        )
    if callable(kernel):
        return check_kernel(kernel)
    return NAMED_KERNELS[one_of("A kernel", kernel, NAMED_KERNELS, "a function of the distance")]
