"""The coordinates of one NUTS transition, and the way into them and out again.

Most variables keep PyMC's own unconstrained coordinates. The path h takes those of
``transport.py``, and the linear coefficients then follow a term of the user's as ``shear.py`` says.
If that term reads h, the transport has its pull too (``pull.py``). All are built about the point
that ``reference.py`` learns while tuning.
"""

import numpy as np
from pytensor.graph import graph_replace
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.graph import Point, PointFunction, checks_as_switches
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.steps.base import Values
from gpvar_pymc.steps.general.coordinates.pull import Pull
from gpvar_pymc.steps.general.coordinates.reference import Reference
from gpvar_pymc.steps.general.coordinates.shear import Shear
from gpvar_pymc.steps.general.coordinates.transport import Transport
from gpvar_pymc.steps.general.target import Density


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

    chain_state: tuple[str, ...] = ()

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
    """The same, but with the transport's u in the place of h, and the ``following`` ones sheared.

    ``collapsed`` says that the shocks are unknown, since the processes are integrated out.
    """

    chain_state = ("_reference",)

    def __init__(
        self,
        structure: Structure,
        density: Density,
        values: list[Tensor],
        following: list[Tensor],
        start: Point,
        collapsed: bool,
    ) -> None:
        super().__init__(density, values)
        self._structure, self._density = structure, density
        self._shear = shear = Shear(structure, following, start) if following else None
        self._reference = Reference(structure, density, self.keys)
        model = structure.model
        h = model.rvs_to_values[structure.h]
        self._pull = None
        if shear is not None:
            self.log_density = shear.applied_to(self.log_density)
            self.inputs += shear.inputs
            if shear.equations.size and h in ancestors([shear.term]):
                self._pull = Pull(structure, shear, start)
                self.inputs += self._pull.inputs
        transport, u = Transport(structure, density.in_values, collapsed, self._pull), h.type("u")
        path, log_jacobian = transport.path(u)
        path = h.type.filter_variable(path)
        self.log_density = graph_replace(self.log_density, {h: path}) + log_jacobian
        self.moving[values.index(h)] = u
        self.inputs += transport.inputs
        self._to_u, self._to_h = (
            PointFunction(model, checks_as_switches([graph]), [*self.inputs, u], in_values=True)
            for graph in (transport.coordinates(u), path)
        )

    def reset(self) -> None:
        """Forget the reference point."""
        self._reference.reset()

    def learn(self, rng: np.random.Generator, point: Point) -> None:
        """Move the reference point towards one more draw."""
        of_term = 0.0 if self._pull is None else self._pull.curvature(point)
        self._reference.learn(rng, point, of_term)

    def enter(self, point: Point) -> tuple[Point, list[np.ndarray]]:
        """Shear the coefficients, and then put u under the name of h."""
        reference, inputs = self._reference.point, []
        of_term: np.ndarray | float = 0.0
        if self._shear is not None:
            inputs = self._shear.at(point | reference)
            point = point | self._shear.sheared(point, inputs)
        if self._pull is not None:
            of_pull, of_term = self._pull.at(point | reference, inputs)
            inputs += of_pull
        inputs += self._reference.inputs(point, of_term)
        [u] = self._to_u(point, *inputs, point["h"])
        return point | {"h": u}, inputs

    def leave(self, point: Point, inputs: list[np.ndarray]) -> Values:
        """Undo both changes. The values include whatever else moves with h."""
        values = super().leave(point, inputs)
        [values["h"]] = self._to_h(point, *inputs, point["h"])
        values |= self._density.moved_with({"h": values["h"]}).items()
        if self._shear is not None:
            moved = self._structure.write(point, values)
            values |= self._shear.plain(moved, inputs[: len(self._shear.inputs)]).items()
        return values
