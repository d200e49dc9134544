"""A graph that a step evaluates many times while only a few of its inputs change."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
from pytensor.graph.traversal import toposort
from pytensor.tensor import TensorType
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.graph import Point, PointFunction, checks_as_switches, function_of, stabilised


class PartialFunction:
    """A function of the ``moving`` inputs, with all else held at one point of the chain.

    ``hold`` computes whatever does not depend on them, such as the rest of the mean, once for all
    the calls that follow. ``outputs`` are graphs of the model's value variables, of the ``moving``
    inputs and of any ``extra`` ones.
    """

    def __init__(
        self,
        model: pm.Model,
        outputs: Sequence[Tensor],
        moving: Sequence[Tensor],
        extra: Sequence[Tensor] = (),
    ) -> None:
        outputs = stabilised(checks_as_switches(list(outputs)))
        dependent = set(moving)
        held: dict[Tensor, None] = {}  # A set that keeps its order.
        for node in toposort(outputs):
            # Only an array can be handed over, so a node that gives anything else is run again.
            gives_arrays = all(isinstance(x.type, TensorType) for x in node.outputs)
            if not (gives_arrays and dependent.isdisjoint(node.inputs)):
                dependent.update(node.outputs)
                held |= dict.fromkeys(x for x in node.inputs if x not in dependent)
        held |= dict.fromkeys(x for x in outputs if x not in dependent)
        given = {*model.value_vars, *extra}
        inputs = [x for x in held if x.owner is not None or x in given]
        self._read = PointFunction(model, inputs, extra, in_values=True)
        self._function = function_of([*moving, *inputs], outputs, stabilise=False)
        self._held: list[np.ndarray] = []

    def hold(self, point: Point, *extra: np.ndarray) -> None:
        """Fix the other inputs at this point, and at these values of the extra ones."""
        self._held = self._read(point, *extra)

    def __call__(self, *moving: np.ndarray) -> list[np.ndarray]:
        """Return an array for each output."""
        return self._function(*moving, *self._held)
