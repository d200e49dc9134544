"""The Ops of the paper's Gaussian processes: the conjugate draws of f and g, and their grid points.

Write z for an equation's residual divided by exp(h / 2), and C = xi (K + nugget I) for the prior
covariance of a process so divided. With all processes integrated out z ~ N(0, S), where S is the
sum of their C and of the errors' covariance: I, or diag(omega) for Student-t errors.
"""

from collections.abc import Sequence
from typing import ClassVar

import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented, grad_undefined
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.ops.base import CompiledOp, Signature
from gpvar_pymc.numerics import likelihood
from gpvar_pymc.numerics.processes import conjugate

# The arrays of a ``KernelTable``, for a likelihood with N dates.
_KERNEL_TABLE: Signature = {
    "eigenvectors": pt.dtensor4,  # (M, n_kappa, N, T): of K + nugget I
    "eigenvalues": pt.dtensor3,  # (M, n_kappa, N)
    "xi": pt.dvector,  # (n_xi,)
}


class KernelPower(CompiledOp):
    """Multiply an (M, T) array x by a power of the covariance C at the (M,) grid points.

    The power 1/2 turns standard normal noise into a prior draw, and -1/2 whitens a process.
    """

    function = staticmethod(conjugate.kernel_power)
    signature: ClassVar[Signature] = {
        "x": pt.dmatrix,
        "power": pt.dvector,  # (1,)
        "points": pt.lvector,
        **_KERNEL_TABLE,
    }

    def pullback(self, inputs: Sequence[Tensor], outputs: Sequence, cotangents: Sequence) -> list:
        """Differentiate in x. The map is linear and symmetric, so it is its own adjoint."""
        _x, power, points, *table = inputs
        [cotangent] = cotangents
        return [
            self(cotangent, power, points, *table),
            grad_not_implemented(self, 1, power),
            grad_undefined(self, 2, points),
            *(grad_not_implemented(self, i, array) for i, array in enumerate(table, start=3)),
        ]

    L_op = pullback  # Its name in PyTensor 2.


class ConditionalDraw(CompiledOp):
    """Draw a Gaussian process given the other processes, its grid point and h.

    With ``residual`` net of all other terms of the mean, the conjugate conditional is

        f exp(-h / 2) ~ N(V z, V),    V = C (I + C)^-1.

    The residual, h, the standard normal ``noise`` and the draw are (M, T).
    """

    function = staticmethod(conjugate.conditional_draw)
    signature: ClassVar[Signature] = {
        "residual": pt.dmatrix,
        "h": pt.dmatrix,
        "noise": pt.dmatrix,
        "points": pt.lvector,
        **_KERNEL_TABLE,
    }


class MarginalDraw(CompiledOp):
    """Draw a Gaussian process given the grid points and h, with the other processes integrated out.

    With no process taken out of ``residual``, the conditional is

        f exp(-h / 2) ~ N(C S^-1 z, C - C S^-1 C).

    It is drawn by Matheron's rule, which corrects a prior draw by its misfit to the data. That
    takes standard normal ``noise``, and a prior draw of the ``remainder`` of z: the other processes
    and the error. All of these are (M, T), and the ``precision`` S^-1 is (M, T, T).
    """

    function = staticmethod(conjugate.marginal_draw)
    signature: ClassVar[Signature] = {
        "residual": pt.dmatrix,
        "h": pt.dmatrix,
        "noise": pt.dmatrix,
        "remainder": pt.dmatrix,
        "precision": pt.dtensor3,
        "points": pt.lvector,
        **_KERNEL_TABLE,
    }


class GridPointDraw(CompiledOp):
    """Draw the (M,) grid points of a Gaussian process, with that process integrated out.

    With the (M, T) ``residual`` net of all other terms of the mean, a point has a probability
    proportional to its prior, times N(z; 0, I + C), times the weight of its kappa. Weights of one
    give the conditional itself, and a kappa of weight zero is not evaluated.
    """

    function = staticmethod(conjugate.grid_point_draw)
    signature: ClassVar[Signature] = {
        "residual": pt.dmatrix,
        "h": pt.dmatrix,
        "uniform": pt.dvector,  # (M,)
        "kappa_weights": pt.dmatrix,  # (M, n_kappa)
        "log_prior": pt.dtensor3,  # (M, n_kappa, n_xi)
        "log_det": pt.dtensor3,  # (M, n_kappa, n_xi): of I + C; if empty, it is computed
        **_KERNEL_TABLE,
    }

    def output_like(self, first: Tensor) -> Tensor:
        """Return an integer vector with an element for each equation."""
        return pt.vector(dtype="int64", shape=first.type.shape[:1])


class TimesPrecision(CompiledOp):
    """Multiply the (M, T) scaled residuals z by their (M, T, T) precision matrices S^-1."""

    function = staticmethod(likelihood.times_precision)
    signature: ClassVar[Signature] = {"z": pt.dmatrix, "precision": pt.dtensor3}

    def pullback(self, inputs: Sequence[Tensor], outputs: Sequence, cotangents: Sequence) -> list:
        """Differentiate in z. The map is linear and symmetric, so it is its own adjoint."""
        _z, precision = inputs
        [cotangent] = cotangents
        return [self(cotangent, precision), grad_not_implemented(self, 1, precision)]

    L_op = pullback


kernel_power = KernelPower()
conditional_draw = ConditionalDraw()
marginal_draw = MarginalDraw()
grid_point_draw = GridPointDraw()
times_precision = TimesPrecision()
