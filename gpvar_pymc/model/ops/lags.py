"""The sparse model's Ops for lags that are not all known: their saturation, and their curves."""

from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.ops.base import CompiledOp, Signature
from gpvar_pymc.numerics.curves import paths
from gpvar_pymc.numerics.saturation import saturated_with_variance


class Saturation(CompiledOp):
    """Saturate (T, M, p) lags. The result has one more lag, which is the added variance."""

    function = staticmethod(saturated_with_variance)
    signature: ClassVar[Signature] = {
        "lags": pt.dtensor3,
        "ranges": pt.dmatrix,  # (4, M)
        "in_levels": pt.TensorType("bool", (None,)),
        "drift": pt.dvector,
    }

    def output_like(self, first: Tensor) -> Tensor:
        """Return a tensor of any shape."""
        return pt.dtensor3()

    def infer_shape(self, *arguments: Any) -> list[tuple]:
        """Lengthen the last axis of the lags by one."""
        dates, series, lags = arguments[-1][0]
        return [(dates, series, lags + 1)]


class CurvesAt(CompiledOp):
    """Add up each equation's curves at (T, M, p) inputs, to give the sparse model's (M, T) s."""

    function = staticmethod(paths.curves_at)
    signature: ClassVar[Signature] = {
        "coefficients": pt.dtensor3,  # (M, slots, RANK)
        "terms": pt.lmatrix,  # (M, slots)
        "inputs": pt.dtensor3,
        # The fields of ``Bases``.
        "variables": pt.lmatrix,
        "lag_weights": pt.dtensor3,
        "linear_fit": pt.dtensor3,
        "inverse_reach": pt.dtensor3,
    }

    def output_like(self, first: Tensor) -> Tensor:
        """Return a matrix of any shape."""
        return pt.dmatrix()

    def infer_shape(self, *arguments: Any) -> list[tuple]:
        """Take M from the coefficients, and T from the inputs."""
        (equations, _, _), _, (dates, _, _), *_ = arguments[-1]
        return [(equations, dates)]


curves_at = CurvesAt()


def saturation(panel: Panel, lags: Tensor) -> tuple[Tensor, Tensor | None]:
    """Return the saturated (T, M, p) lags, and the (M, T) variance that they add.

    A model without bounds gets its lags back as they are, and None.
    """
    if panel.ranges is None:
        return lags, None
    packed = Saturation()(lags, np.array(panel.ranges), panel.levels.mask, panel.drift)
    packed = pt.specify_shape(packed, (len(panel.dates), len(panel.names), panel.lags + 1))
    return packed[..., :-1], packed[..., -1].T
