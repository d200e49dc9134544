"""Coordinates for h in which its posterior is nearly standard normal, whatever its parameters are.

Near a reference path, any first-order law is roughly h_t = a_t + rho_t h_(t-1) + N(0, 1 / w_t), and
the log likelihood is roughly the sum of b_t h_t - c_t h_t^2 / 2. Together they give a normal
approximation to p(h | parameters, y) with a tridiagonal precision, as in the paper's proposal. With
m its mean and L D L' its precision, the coordinates u are defined by

    h = m + L'^-1 D^-1/2 u.

m, L and D are graphs of the parameters. So at a fixed u the path follows the parameters much as its
conditional distribution does, and NUTS moves them as if h were integrated out (Kleppe, 2019). It is
an exact change of variables, whose log Jacobian is -sum(log D) / 2. A poor approximation costs only
speed.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import ClassVar

import pytensor.tensor as pt
from pytensor.graph import graph_replace
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.interface.transition import location_and_scale
from gpvar_pymc.model.ops import CompiledOp, Signature
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.numerics.linalg import recursions

# The rise in the last h over which the slope rho_t is measured.
_STEP = 0.25


class Transport:
    """The graphs of that change of variables.

    ``in_values`` turns a graph of the model's random variables into one of its value variables.
    With ``collapsed``, the shocks are unknown, and the transition is taken at shocks of zero.

    Attributes
    ----------
    reference, linear, curvature
        The (M, T) inputs: the reference path, b and c. None may depend on the current h.
    log_jacobian
        The log determinant of dh / du.
    """

    def __init__(
        self, structure: Structure, in_values: Callable[[Tensor], Tensor], collapsed: bool
    ) -> None:
        model, shape = structure.model, (structure.n_series, structure.n_dates)
        h = model.rvs_to_values[structure.h]
        self.reference, self.linear, self.curvature = h.type(), h.type(), h.type()
        in_sample = partial(structure.parts.transition.in_sample, model, structure.h)
        initial, later = in_sample(pt.zeros(shape) if collapsed else structure.shocks)

        def at(path: Tensor, graph: Tensor) -> Tensor:
            """Return a (T - 1, M) graph with this path for h, as (M, T - 1)."""
            graph = graph_replace(in_values(graph), {h: path}, strict=False)
            return pt.broadcast_to(graph, (shape[1] - 1, shape[0])).T

        location, scale = location_and_scale(later)
        centre = at(self.reference, location)
        rho = (at(self.reference + _STEP, location) - centre) / _STEP
        a = centre - rho * self.reference[:, :-1]
        w = 1 / pt.square(at(self.reference, scale))
        first, first_scale = (in_values(x) for x in location_and_scale(initial))
        first_w = 1 / pt.square(first_scale)

        off_diagonal = -rho * w
        diagonal = self.curvature[:, 0].inc(first_w)[:, 1:].inc(w)[:, :-1].inc(-rho * off_diagonal)
        b = self.linear[:, 0].inc(first_w * first)[:, 1:].inc(w * a)[:, :-1].inc(off_diagonal * a)
        pivots = _pivots(diagonal, pt.square(off_diagonal))
        self._slopes = -off_diagonal / pivots[:, :-1]
        self._root = pt.sqrt(pivots)
        self._centre = _recursion(b, self._slopes) / pivots
        self.log_jacobian = -pt.log(self._root).sum()

    @property
    def inputs(self) -> list[Tensor]:
        """The reference path, b and c."""
        return [self.reference, self.linear, self.curvature]

    def path(self, u: Tensor) -> Tensor:
        """Return h, by back substitution."""
        return _backwards(self._centre + u / self._root, self._slopes)

    def coordinates(self, h: Tensor) -> Tensor:
        """Return the u that gives this h."""
        return (h[:, :-1].inc(-self._slopes * h[:, 1:]) - self._centre) * self._root


def _backwards(inputs: Tensor, slopes: Tensor) -> Tensor:
    """Return the x with x_T = inputs_T and x_t = inputs_t + slopes_t x_(t+1)."""
    return _recursion(inputs[:, ::-1], slopes[:, ::-1])[:, ::-1]


class LinearRecursion(CompiledOp):
    """Run x_t = inputs_t + slopes_(t-1) x_(t-1) along each row."""

    function = staticmethod(recursions.linear_recursion)
    signature: ClassVar[Signature] = {"inputs": pt.dmatrix, "slopes": pt.dmatrix}

    def pullback(self, inputs: Sequence[Tensor], outputs: Sequence, cotangents: Sequence) -> list:
        """Differentiate in both, by running the recursion backwards."""
        adjoint = _backwards(cotangents[0], inputs[1])
        return [adjoint, adjoint[:, 1:] * outputs[0][:, :-1]]

    L_op = pullback  # Its name in PyTensor 2.


class Pivots(CompiledOp):
    """Run D_t = diagonal_t - squares_(t-1) / D_(t-1) along each row."""

    function = staticmethod(recursions.pivots)
    signature: ClassVar[Signature] = {"diagonal": pt.dmatrix, "squares": pt.dmatrix}

    def pullback(self, inputs: Sequence[Tensor], outputs: Sequence, cotangents: Sequence) -> list:
        """Differentiate in both. The derivative of D_t in D_(t-1) is squares_(t-1) / D_(t-1)^2."""
        earlier = outputs[0][:, :-1]
        adjoint = _backwards(cotangents[0], inputs[1] / pt.square(earlier))
        return [adjoint, -adjoint[:, 1:] / earlier]

    L_op = pullback


_recursion = LinearRecursion()
_pivots = Pivots()
