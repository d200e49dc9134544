"""The sparse model's Ops: the draws of its curves, gamma and coefficients, and the curves' sum.

Each of the M equations has a few slots. A slot is empty, or holds a curve of one term with RANK
basis functions.
"""

from collections.abc import Sequence
from typing import Any, ClassVar

import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented, grad_undefined
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.ops.base import CompiledOp, Signature
from gpvar_pymc.numerics import drift
from gpvar_pymc.numerics.curves import choices, inclusion, paths, regressions

# The fields of ``Regressions``: the sparse model's equations given h, with P linear regressors.
_REGRESSIONS: Signature = {
    "design": pt.dmatrix,  # (P, T)
    "prior_sd": pt.dmatrix,  # (M, P)
    "is_scaled": pt.dmatrix,  # (M, P)
    "unscaled_residual": pt.dmatrix,  # (M, T)
    "scaled_terms": pt.dmatrix,  # (M, T)
    "weight": pt.dmatrix,  # (M, T)
    "centred_h": pt.dmatrix,  # (M, T)
    "inverse_squared_v_ceiling": pt.dvector,  # (1,)
    "basis": pt.dtensor3,  # (terms, RANK, T)
    "curve_sd": pt.dtensor3,  # (terms, grid points, RANK)
    "unit": pt.dvector,  # (M,)
    "drift": pt.dmatrix,  # (M, 2), or (M, 0)
}
# What a draw of the curves' terms knows of the n candidate terms that it chooses among.
_CANDIDATES: Signature = {
    "candidates": pt.lvector,  # (n,)
    "candidate_probability": pt.dvector,  # (terms,): of being a candidate, for a term not in use
    "urn": pt.dvector,  # (terms,): the prior weights
    "grams": pt.dtensor3,  # (M, n RANK + 1, n RANK + 1): with the linear part integrated out
    "curve_sd": pt.dtensor3,  # (terms, grid points, RANK)
}


class GammaDraw(CompiledOp):
    """Update the sparse model's gamma on its grid, with the coefficients integrated out.

    Given the curves' terms, h and omega, a value of gamma has a probability proportional to its
    prior times the marginal likelihood of the equation's regression. The update leaves that
    distribution invariant, and keeps the ``current`` value as seldom as it can (Suwa, 2024).
    """

    function = staticmethod(choices.gamma_draw)
    signature: ClassVar[Signature] = {
        "current": pt.lvector,  # (M,)
        "uniform": pt.dvector,  # (M,)
        "grid": pt.dvector,  # (values,)
        "log_prior": pt.dmatrix,  # (M, values)
        "slots": pt.ltensor3,  # (M, slots, 2): each slot's term and grid point
        **_REGRESSIONS,
    }


class CurveDraw(CompiledOp):
    """Draw the term and the hyperparameters of each curve, with the coefficients integrated out.

    Slot by slot, a curve's term is drawn from among the candidates given its grid point (its length
    scale and size), and then the grid point given the term. An empty slot stays empty, and draws
    its grid point from the prior. ``slots``, ``uniform`` and the result are (M, slots, 2), with the
    term first and the grid point second.
    """

    function = staticmethod(choices.curve_draw)
    signature: ClassVar[Signature] = {"slots": pt.ltensor3, "uniform": pt.dtensor3, **_CANDIDATES}


class InclusionDraw(CompiledOp):
    """Update a term's inclusion in all equations at once, with the coefficients integrated out.

    The candidate terms are taken in turn. The Polya urn prior ties the equations together only
    through the number of slots that have the term. So that number is updated first, and then the
    slots are drawn given it. ``slots`` and the result are (M, slots, 2), with each slot's term and
    grid point.
    """

    function = staticmethod(inclusion.inclusion_draw)
    signature: ClassVar[Signature] = {
        "slots": pt.ltensor3,
        "uniform": pt.dmatrix,  # (n, M + 1)
        **_CANDIDATES,
        "share": pt.dvector,  # (1,): the prior probability that a slot has a curve
    }


class RegressionDraw(CompiledOp):
    """Draw the K coefficients of each equation jointly, the curves' weights among them.

    With unit error variance and the prior b ~ N(0, diag(sd^2)), the conditional is

        b ~ N(V X'y, V),    V^-1 = X'X + diag(sd^-2).

    The standard normal ``noise`` is (M, K). The result is (M, K + 1): each b / sd, and then the log
    of the equation's marginal likelihood, which comes from the same factorisation.
    """

    function = staticmethod(regressions.regression_draw)
    signature: ClassVar[Signature] = {
        "noise": pt.dmatrix,
        "slots": pt.ltensor3,  # (M, slots, 2)
        "gamma": pt.dvector,  # (M,)
        **_REGRESSIONS,
    }

    def output_like(self, first: Tensor) -> Tensor:
        """Return a matrix of any shape."""
        return pt.dmatrix()

    def infer_shape(self, *arguments: Any) -> list[tuple]:
        """Add a column to the shape of the noise."""
        (equations, coefficients), *_ = arguments[-1]
        return [(equations, coefficients + 1)]


class DriftDraw(CompiledOp):
    """Draw the path of each equation's drifting intercept, given the rest of its mean.

    The standard normal ``noise``, the ``residual``, the ``weight`` that is one over each error's
    sd, and the draw are (M, T). ``laws`` has each drift's persistence and innovation variance.
    """

    function = staticmethod(drift.drift_draw)
    signature: ClassVar[Signature] = {
        "noise": pt.dmatrix,
        "residual": pt.dmatrix,
        "weight": pt.dmatrix,
        "laws": pt.dmatrix,
    }


class CurveSums(CompiledOp):
    """Add up each equation's curves at the sample's dates, to give the sparse model's (M, T) s.

    The curve in a slot is its coefficients times the basis functions of its term.
    """

    function = staticmethod(paths.curve_sums)
    signature: ClassVar[Signature] = {
        "coefficients": pt.dtensor3,  # (M, slots, RANK)
        "terms": pt.lmatrix,  # (M, slots)
        "basis": pt.dtensor3,  # (terms, RANK, T)
    }

    def output_like(self, first: Tensor) -> Tensor:
        """Return a matrix of any shape."""
        return pt.dmatrix()

    def infer_shape(self, *arguments: Any) -> list[tuple]:
        """Take M from the coefficients, and T from the basis functions."""
        (equations, _, _), _, (_, _, dates) = arguments[-1]
        return [(equations, dates)]

    def pullback(self, inputs: Sequence[Tensor], outputs: Sequence, cotangents: Sequence) -> list:
        """Differentiate in the coefficients, in which the sum is linear."""
        _coefficients, terms, basis = inputs
        [cotangent] = cotangents
        return [
            (basis[terms] * cotangent[:, None, None]).sum(axis=3),
            grad_undefined(self, 1, terms),
            grad_not_implemented(self, 2, basis),
        ]

    L_op = pullback


gamma_draw = GammaDraw()
curve_draw = CurveDraw()
inclusion_draw = InclusionDraw()
regression_draw = RegressionDraw()
drift_draw = DriftDraw()
curve_sums = CurveSums()
