"""What the step methods learn from a model's graph: its parts, and which they may update.

A step's conditional is right only if the variable has the prior that the step expects, and nothing
unexpected depends on it. A variable that fails either test is left to PyMC's own samplers.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph import graph_replace
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.distributions import (
    SYMMETRIC_INTERVAL,
    GridPointRV,
    ScaledGPRV,
    StationaryAR1RV,
    SymmetricBetaRV,
)
from gpvar_pymc.numerics.tables import KernelTable

Point = dict[str, np.ndarray]

_CHECK_START = "If you passed initvals, check that each lies inside its variable's support."
_USAGE = "Call it inside `with model.pymc_model:`, where model = gv.GPVAR(data)."

# From a variable's own scale to the one that PyMC keeps it on.
_TO_POINT: dict[Any, Callable[[np.ndarray], np.ndarray]] = {
    None: lambda x: x,
    pm.distributions.transforms.log: np.log,
    SYMMETRIC_INTERVAL: lambda x: 2 * np.arctanh(x),
}


class Process(NamedTuple):
    """One additive Gaussian process of the model."""

    rv: Tensor
    points: Tensor  # its grid point
    arrays: tuple[Tensor, ...]  # its table's vectors, values and xi, as graph inputs
    table: KernelTable


class PointFunction:
    """Part of the model's graph, compiled; called with a point and then any ``extra`` inputs."""

    def __init__(
        self, model: pm.Model, outputs: Sequence[Tensor], extra: Sequence[Tensor] = ()
    ) -> None:
        outputs = model.replace_rvs_by_values(list(outputs))
        used = set(ancestors(outputs))
        inputs = [value for value in model.value_vars if value in used]
        self._keys = [value.name for value in inputs]
        # A plain dot goes to NumPy's BLAS; PyTensor's own is missing from pip installs.
        mode = pytensor.compile.get_default_mode().excluding("BlasOpt")
        self.function = pytensor.function([*inputs, *extra], outputs, mode=mode, trust_input=True)

    def __call__(self, point: Point, *extra: np.ndarray) -> list[np.ndarray]:
        return self.function(*[point[key] for key in self._keys], *extra)


class Structure:
    """The parts of a GP-VAR in a ``pm.Model``."""

    def __init__(self, model: pm.Model | None) -> None:
        model = pm.Model.get_context(error_if_none=False) if model is None else model
        if not isinstance(model, pm.Model):
            raise TypeError(f"gv.sweep() needs a PyMC model. {_USAGE}")
        self.model = model
        self.processes = [_process(rv) for rv in model.free_RVs if _is(rv, ScaledGPRV)]
        if not self.processes or not {"y", "h", "series"} <= set(model.named_vars):
            raise ValueError(f"This PyMC model is not a GP-VAR with free h, f and g. {_USAGE}")
        transforms = model.rvs_to_transforms
        self._to_point = {rv: _TO_POINT[t] for rv, t in transforms.items() if t in _TO_POINT}
        self.y, self.h = model["y"], model["h"]
        self.variables, _, self.dates = self.processes[0].table.values.shape

        self._require(self.h, StationaryAR1RV, self.y, *(p.rv for p in self.processes))
        for process in self.processes:
            self._require(process.rv, ScaledGPRV, self.y)
        # pm.do may have fixed a grid point.
        self.own_points = {
            c: process.points
            for c, process in enumerate(self.processes)
            if process.points in model.free_RVs
        }
        for c, points in self.own_points.items():
            self._require(points, GridPointRV, self.processes[c].rv)

        self.state = parameters(self.h)[:3]
        priors = (pm.Normal, SymmetricBetaRV, pm.InverseGamma)
        self.state_is_ours = np.array(
            [self._owns(rv, prior, self.h) for rv, prior in zip(self.state, priors, strict=True)]
        )
        self.own_state = {i: rv for i, rv in enumerate(self.state) if self.state_is_ours[i]}

        self.coefficients = model.named_vars.get("Q_free")
        self.scales = [model.named_vars.get(name) for name in ("Q_local", "Q_global")]
        self.coefficients_are_ours = self._owns(self.coefficients, pm.Normal, self.y) and (
            _is_zero(parameters(self.coefficients)[0])
        )
        self.scales_are_ours = self.coefficients_are_ours and all(
            self._owns(scale, pm.HalfCauchy, self.coefficients) for scale in self.scales
        )

    def residual(self, without: Sequence[Process]) -> Tensor:
        """y minus its mean, with these processes left out of the mean."""
        zeros = {process.rv: pt.zeros((self.variables, self.dates)) for process in without}
        return self.model.rvs_to_values[self.y] - graph_replace(parameters(self.y)[0], zeros)

    @cached_property
    def read_collapsed(self) -> PointFunction:
        """The residual with no process in the mean, h, and the (M, components) grid points."""
        points = pt.stack([process.points for process in self.processes], axis=1)
        return PointFunction(self.model, [self.residual(self.processes), self.h, points])

    def state_and_prior(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """(M, 3) and (M, 3, 2), as ``numerics.state_equation`` describes them."""
        [rows] = self._read_state(point)
        return rows[:3].T.copy(), rows[3:].T.copy().reshape(-1, 3, 2)

    @cached_property
    def _read_state(self) -> PointFunction:
        columns = list(self.state)
        for rv, ours in zip(self.state, self.state_is_ours, strict=True):
            columns += parameters(rv) if ours else [1.0, 1.0]
        return PointFunction(self.model, [_stack(columns, self.variables)])

    @cached_property
    def read_horseshoe(self) -> PointFunction:
        """Q's free elements over their prior sd; then each scale over its prior's scale."""
        pairs = self.variables * (self.variables - 1) // 2
        outputs = [_stack([self.coefficients, parameters(self.coefficients)[1]], pairs)]
        if self.scales_are_ours:
            for scale, size in zip(self.scales, (pairs, self.variables - 1), strict=True):
                outputs.append(_stack([scale, *parameters(scale)], size))
        return PointFunction(self.model, outputs)

    def check(self, point: Point) -> None:
        """Refuse a point that the compiled loops could not survive."""
        for name, value in point.items():
            if not np.isfinite(value).all():
                raise ValueError(f"Cannot sample: {name} is not finite. {_CHECK_START}")
        for process in self.processes:
            points = point.get(name := process.points.name)
            if points is not None and not 0 <= min(points) <= max(points) < process.table.size:
                raise ValueError(f"Cannot sample: {name} lies outside the grid. {_CHECK_START}")

    def write(self, point: Point, values: Mapping[Tensor, np.ndarray]) -> Point:
        """A new point with these variables changed. The order of its keys is kept."""
        point = dict(point)
        for rv, value in values.items():
            to_point = self._to_point[rv]
            point[self.model.rvs_to_values[rv].name] = np.ascontiguousarray(to_point(value))
        return point

    def _dependents(self, rv: Tensor) -> set[Tensor]:
        """The terms of the joint density that have ``rv`` as a direct argument."""
        random = self.model.basic_RVs
        terms = {term: term.owner.inputs for term in random}
        terms |= {term: [term] for term in self.model.potentials}
        return {term for term, inputs in terms.items() if rv in set(ancestors(inputs, random))}

    def _owns(self, rv: Tensor | None, prior: type, *dependents: Tensor) -> bool:
        return (
            rv is not None
            and rv in self.model.free_RVs
            and _is(rv, prior)
            and rv in self._to_point
            and self._dependents(rv) <= set(dependents)
        )

    def _require(self, rv: Tensor, prior: type, *dependents: Tensor) -> None:
        if not self._owns(rv, prior, *dependents):
            extra = sorted(term.name for term in self._dependents(rv) - set(dependents))
            cause = f"{', '.join(extra)} depends on it" if extra else "its prior has been changed"
            raise ValueError(
                f"The GP-VAR sweep cannot update {rv.name!r}: {cause}, which the sweep's "
                f"conditional distributions would ignore. Leave {rv.name!r} as GPVAR declared it."
            )


def parameters(rv: Tensor) -> list[Tensor]:
    return list(rv.owner.op.dist_params(rv.owner))


def _is(rv: Tensor, distribution: type) -> bool:
    return isinstance(rv.owner.op, distribution)


def _is_zero(graph: Tensor) -> bool:
    return pt.get_underlying_scalar_constant_value(graph, raise_not_constant=False) == 0


def _process(rv: Tensor) -> Process:
    _, points, *arrays = parameters(rv)
    return Process(rv, points, tuple(arrays), arrays[0].tag.table)


def _stack(rows: Sequence[Any], size: int) -> Tensor:
    return pt.stack([pt.broadcast_to(pt.cast(row, "float64"), (size,)) for row in rows])
