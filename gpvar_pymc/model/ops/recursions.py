"""The Ops that run a recursion along the T dates of each equation, with their gradients.

They build a path of h from its innovations, and factorise and solve its tridiagonal precision.
"""

from collections.abc import Sequence
from typing import ClassVar

import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.ops.base import CompiledOp, Signature
from gpvar_pymc.numerics.linalg import recursions
from gpvar_pymc.numerics.volatility import state_equation


class StationaryPath(CompiledOp):
    """Turn (M, T) innovations e into stationary AR(1) paths with mean zero, given the (M,) rho.

    The path starts at x_1 = e_1 / sqrt(1 - rho^2), and continues with x_t = rho x_{t-1} + e_t.
    """

    function = staticmethod(state_equation.stationary_path)
    signature: ClassVar[Signature] = {"innovations": pt.dmatrix, "rho": pt.dvector}

    def pullback(self, inputs: Sequence[Tensor], outputs: Sequence, cotangents: Sequence) -> list:
        """Differentiate in the innovations and in rho, by running the recursion backwards."""
        _innovations, rho = inputs
        [path] = outputs
        [cotangent] = cotangents
        root = pt.sqrt(1 - rho**2)
        # The Op divides its first value by this root, which the backward recursion must not do.
        backwards = cotangent[:, ::-1]
        adjoint = self(backwards[:, 0].set(backwards[:, 0] * root), rho)[:, ::-1]
        rho_gradient = pt.sum(adjoint[:, 1:] * path[:, :-1], axis=1)
        rho_gradient += adjoint[:, 0] * path[:, 0] * rho / root**2
        return [adjoint[:, 0].set(adjoint[:, 0] / root), rho_gradient]

    L_op = pullback


class LinearRecursion(CompiledOp):
    """Run x_t = inputs_t + slopes_(t-1) x_(t-1) along each row."""

    function = staticmethod(recursions.linear_recursion)
    signature: ClassVar[Signature] = {"inputs": pt.dmatrix, "slopes": pt.dmatrix}

    def pullback(self, inputs: Sequence[Tensor], outputs: Sequence, cotangents: Sequence) -> list:
        """Differentiate in both, by running the recursion backwards."""
        adjoint = backward_recursion(cotangents[0], inputs[1])
        return [adjoint, adjoint[:, 1:] * outputs[0][:, :-1]]

    L_op = pullback  # Its name in PyTensor 2.


class Pivots(CompiledOp):
    """Run D_t = diagonal_t - squares_(t-1) / D_(t-1) along each row."""

    function = staticmethod(recursions.pivots)
    signature: ClassVar[Signature] = {"diagonal": pt.dmatrix, "squares": pt.dmatrix}

    def pullback(self, inputs: Sequence[Tensor], outputs: Sequence, cotangents: Sequence) -> list:
        """Differentiate in both. The derivative of D_t in D_(t-1) is squares_(t-1) / D_(t-1)^2."""
        earlier = outputs[0][:, :-1]
        adjoint = backward_recursion(cotangents[0], inputs[1] / pt.square(earlier))
        return [adjoint, -adjoint[:, 1:] / earlier]

    L_op = pullback


stationary_path = StationaryPath()
linear_recursion = LinearRecursion()
pivots = Pivots()


def backward_recursion(inputs: Tensor, slopes: Tensor) -> Tensor:
    """Return the x with x_T = inputs_T and x_t = inputs_t + slopes_t x_(t+1)."""
    return linear_recursion(inputs[:, ::-1], slopes[:, ::-1])[:, ::-1]
