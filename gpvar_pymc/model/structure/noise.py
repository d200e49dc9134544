"""The normal law of each error, given everything else in the model.

Divided by its scale, an error is z ~ N(shift, variance) given the error law's mixing variables. A
volatility law that reads the shocks, as leverage does, adds the factor exp(b z - a z^2 / 2) through
the next date's h. So given that h too, z is normal with

    1 / variance* = 1 / variance + a,    shift* = variance* (shift / variance + b).

The steps for the mean and the processes use these two, and so are exact under any pair of laws.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.graph import named_node, parameters
from gpvar_pymc.model.interface.transition import Transition
from gpvar_pymc.model.names import ERROR_OFFSET, ERROR_ROOT


class Noise:
    """The graphs of that law. Each is (M, T), or None for a shift of 0 and a variance of 1.

    Attributes
    ----------
    offset
        The node of y's mean that is the scale times the error law's shift.
    law_shift, law_variance
        What the error law gives. The shift is zero at an excluded date.
    shift, variance
        The same given the next h too.
    """

    def __init__(self, model: pm.Model, transition: Transition, included: np.ndarray) -> None:
        mean, sd, *_units = parameters(model["y"])
        self.offset = named_node(model, [mean], ERROR_OFFSET)
        root = named_node(model, [sd], ERROR_ROOT)
        self.law_shift = None if self.offset is None else self.offset.owner.inputs[1] * included
        self.law_variance = None if root is None else root.owner.inputs[0]
        self.shift, self.variance = self.law_shift, self.law_variance
        if transition.reads_shocks:
            shift, variance = self.of_the_law()
            at_zero, at_one = (_score(model, transition, z) * included for z in (0.0, 1.0))
            self.variance = 1 / (1 / variance + at_zero - at_one)
            self.shift = self.variance * (shift / variance + at_zero)

    def of_the_law(self) -> tuple[Tensor, Tensor]:
        """Return the error law's shift and variance, with constants in place of None."""
        return _or(self.law_shift, 0.0), _or(self.law_variance, 1.0)

    def given_h(self) -> tuple[Tensor, Tensor]:
        """Return the shift and variance given the next h, with constants in place of None."""
        return _or(self.shift, 0.0), _or(self.variance, 1.0)


def _score(model: pm.Model, transition: Transition, z: float) -> Tensor:
    """Return b - a z: the derivative of log p(h) in each shock, when all the shocks equal ``z``."""
    h = model["h"]
    shocks = pt.full((len(transition.panel.names), len(transition.panel.dates)), z, "float64")
    return pt.grad(transition.log_density(model, h, shocks), shocks)


def _or(graph: Tensor | None, constant: float) -> Tensor:
    return pt.constant(constant, dtype="float64") if graph is None else graph
