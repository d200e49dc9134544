"""The coordinates of one NUTS transition, and the way into them and out again.

Most variables keep PyMC's own unconstrained coordinates. The path h takes those of
``transport.py``, and the linear coefficients then follow a term of the user's as ``shear.py`` says.
Both are built about the point that ``reference.py`` learns while tuning.
"""

import numpy as np
from pytensor.graph import graph_replace
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.graph import Point, PointFunction, checks_as_switches
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.steps.base import Values
from gpvar_pymc.steps.general.reference import Reference
from gpvar_pymc.steps.general.shear import Shear
from gpvar_pymc.steps.general.target import Density
from gpvar_pymc.steps.general.transport import Transport


class Coordinates:
    """PyMC's own coordinates for some value variables.

    Attributes
    ----------
    log_density
        The graph of the target, in these coordinates.
    moving
        The inputs of that graph that NUTS moves, one for each value variable.
    inputs
        Its inputs that are not variables of the model, and that stay fixed during a transition.
    """

    def __init__(self, density: Density, values: list[Tensor]) -> None:
        self.keys = [value.name for value in values]
        self.log_density = density.given_h()
        self.moving = list(values)
        self.inputs: list[Tensor] = []

    def reset(self) -> None:
        """Forget what tuning has learned. These coordinates learn nothing."""

    def learn(self, rng: np.random.Generator, point: Point) -> None:
        """Adapt to one more draw. These coordinates learn nothing."""

    def enter(self, point: Point) -> tuple[Point, list[np.ndarray]]:
        """Return a point of the chain in these coordinates, and the values of the ``inputs``."""
        return point, []

    def leave(self, point: Point, inputs: list[np.ndarray]) -> Values:
        """Return the new values of the variables, given the point to which NUTS has moved."""
        return {key: point[key] for key in self.keys}


class PathCoordinates(Coordinates):
    """The same, but with the transport's u in the place of h, and with any ``shear`` applied.

    ``collapsed`` says that the shocks are unknown, since the processes are integrated out.
    """

    def __init__(
        self,
        structure: Structure,
        density: Density,
        values: list[Tensor],
        shear: Shear | None,
        collapsed: bool,
    ) -> None:
        super().__init__(density, values)
        self._structure, self._density, self._shear = structure, density, shear
        self._reference = Reference(structure, density, self.keys)
        model = structure.model
        h = model.rvs_to_values[structure.h]
        transport, u = Transport(structure, density.in_values, collapsed), h.type("u")
        path = h.type.filter_variable(transport.path(u))
        self._to_u, self._to_h = (
            PointFunction(model, checks_as_switches([x]), [*transport.inputs, u], in_values=True)
            for x in (transport.coordinates(u), path)
        )
        self.moving[values.index(h)] = u
        self.inputs = transport.inputs
        self._n_transport_inputs = len(transport.inputs)
        if shear is not None:
            self.log_density = shear.applied_to(self.log_density)
            self.inputs += shear.inputs
        self.log_density = graph_replace(self.log_density, {h: path}) + transport.log_jacobian

    def reset(self) -> None:
        """Forget the reference point."""
        self._reference.reset()

    def learn(self, rng: np.random.Generator, point: Point) -> None:
        """Move the reference point towards one more draw."""
        self._reference.learn(rng, point)

    def enter(self, point: Point) -> tuple[Point, list[np.ndarray]]:
        """Shear the coefficients, and then put u under the name of h."""
        of_shear = []
        if self._shear is not None:
            of_shear = self._shear.at(point | self._reference.point)
            point = point | self._shear.sheared(point, of_shear)
        of_transport = self._reference.inputs(point)
        [u] = self._to_u(point, *of_transport, point["h"])
        return point | {"h": u}, [*of_transport, *of_shear]

    def leave(self, point: Point, inputs: list[np.ndarray]) -> Values:
        """Undo both changes. The values include whatever else moves with h."""
        split = self._n_transport_inputs
        values = super().leave(point, inputs)
        [values["h"]] = self._to_h(point, *inputs[:split], point["h"])
        values |= self._density.moved_with({"h": values["h"]}).items()
        if self._shear is not None:
            moved = self._structure.write(point, values)
            values |= self._shear.plain(moved, inputs[split:]).items()
        return values
