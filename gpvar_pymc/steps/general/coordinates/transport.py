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

from collections.abc import Callable
from functools import partial

import pytensor.tensor as pt
from pytensor.graph import graph_replace
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.interface.transition import location_and_scale
from gpvar_pymc.model.ops.recursions import backward_recursion, linear_recursion, pivots
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.steps.general.coordinates.pull import Pull

# The rise in the last h over which the slope rho_t is measured.
_STEP = 0.25


class Transport:
    """The graphs of that change of variables.

    ``in_values`` turns a graph of the model's random variables into one of its value variables.
    With ``collapsed``, the shocks are unknown, and the transition is taken at shocks of zero.
    A ``pull`` adds a term's own share of b and c, which the inputs must then leave out. It
    acts on the rows of h that a term reads, and depends on the others alone. So those others are
    found first, and the Jacobian stays triangular.

    Attributes
    ----------
    reference, linear, curvature
        The (M, T) inputs: the reference path, b and c. None may depend on the current h.
    """

    def __init__(
        self,
        structure: Structure,
        in_values: Callable[[Tensor], Tensor],
        collapsed: bool,
        pull: Pull | None,
    ) -> None:
        model, shape = structure.model, (structure.n_series, structure.n_dates)
        h = model.rvs_to_values[structure.h]
        self.reference, self.linear, self.curvature = h.type(), h.type(), h.type()
        offset = pt.zeros(shape) if structure.h_offset is None else structure.h_offset
        in_sample = partial(structure.parts.transition.in_sample, model, structure.h - offset)
        initial, later = in_sample(pt.zeros(shape) if collapsed else structure.shocks)

        def at(path: Tensor, graph: Tensor) -> Tensor:
            """Return a (T - 1, M) graph with this path for h, as (M, T - 1)."""
            graph = graph_replace(in_values(graph), {h: path}, strict=False)
            return pt.broadcast_to(graph, (shape[1] - 1, shape[0])).T

        location, scale = location_and_scale(later)
        location += offset.T[1:]
        centre = at(self.reference, location)
        rho = (at(self.reference + _STEP, location) - centre) / _STEP
        a = centre - rho * self.reference[:, :-1]
        w = 1 / pt.square(at(self.reference, scale))
        first, first_scale = (in_values(x) for x in location_and_scale(initial))
        first += in_values(offset[:, 0])
        first_w = 1 / pt.square(first_scale)

        # The law's own tridiagonal precision, and that precision times its mean.
        self._off_diagonal = off_diagonal = -rho * w
        zeros = pt.zeros(shape)
        self._diagonal = zeros[:, 0].inc(first_w)[:, 1:].inc(w)[:, :-1].inc(-rho * off_diagonal)
        self._b = zeros[:, 0].inc(first_w * first)[:, 1:].inc(w * a)[:, :-1].inc(off_diagonal * a)
        self._pull = pull

    @property
    def inputs(self) -> list[Tensor]:
        """The reference path, b and c."""
        return [self.reference, self.linear, self.curvature]

    def path(self, u: Tensor) -> tuple[Tensor, Tensor]:
        """Return h, and the log determinant of dh / du."""
        normal = self._approximation(None)
        if self._pull is not None:
            normal = self._approximation(normal.path(u))
        return normal.path(u), -pt.log(normal.root).sum()

    def coordinates(self, h: Tensor) -> Tensor:
        """Return the u that gives this h."""
        return self._approximation(h).coordinates(h)

    def _approximation(self, path: Tensor | None) -> "_Normal":
        """Return the normal approximation. It has any pull, if there is a ``path`` for that."""
        linear, curvature = self.linear, self.curvature
        if self._pull is not None and path is not None:
            slope, of_term = self._pull.about(self.reference, path)
            linear, curvature = linear + slope + of_term * self.reference, curvature + of_term
        return _Normal(self._diagonal + curvature, self._off_diagonal, self._b + linear)


class _Normal:
    """A normal distribution for each row, with a tridiagonal precision H and the mean H^-1 b."""

    def __init__(self, diagonal: Tensor, off_diagonal: Tensor, b: Tensor) -> None:
        d = pivots(diagonal, pt.square(off_diagonal))
        self.root = pt.sqrt(d)
        self._slopes = -off_diagonal / d[:, :-1]
        self._centre = linear_recursion(b, self._slopes) / d

    def path(self, u: Tensor) -> Tensor:
        """Return h, by back substitution."""
        return backward_recursion(self._centre + u / self.root, self._slopes)

    def coordinates(self, h: Tensor) -> Tensor:
        """Return the u that gives this h."""
        return (h[:, :-1].inc(-self._slopes * h[:, 1:]) - self._centre) * self.root
