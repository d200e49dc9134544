"""The priors of a Gaussian process and of its hyperparameters in the paper's model.

Hauzenberger, Huber, Marcellino and Petz (2021) put the kernel's inverse squared length scale kappa
and its variance xi on a grid. So the eigendecomposition of every kernel matrix can be computed
before sampling, and a density or a draw then costs only products of a matrix and a vector.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import Continuous, Discrete
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.distributions.base import LOG_ROOT_2PI, PerEquationRV, borrowed
from gpvar_pymc.model.ops.processes import kernel_power
from gpvar_pymc.numerics.processes.tables import KernelTable


class GridPointRV(PerEquationRV):
    """The Op of a ``GridPoint`` variable."""

    name = "grid_point"
    extended_signature = "[rng],[size],(k,x)->[rng],()"
    _print_name = ("GridPoint", "\\operatorname{GridPoint}")

    @staticmethod
    def draw(rng: Any, *parameters: Tensor) -> tuple[Any, Tensor]:
        """Draw one cell from each equation's table of probabilities."""
        [log_prior] = parameters
        return pt.random.categorical.make_node(rng, None, pt.exp(log_prior).flatten(2)).outputs


class GridPoint(Discrete):
    """A categorical distribution over the cells of a two-way grid, in each equation.

    For a Gaussian process the grid is that of (kappa, xi), and the value is the single integer
    ``kappa_index * n_xi + xi_index``. The sparse model's gamma uses a grid of one row.
    """

    rv_type = GridPointRV
    rv_op = GridPointRV.rv_op

    @classmethod
    def dist(cls, log_prior: Any, **kwargs: Any) -> Tensor:
        """Create an (M,) variable from an (M, n_kappa, n_xi) table of log probabilities."""
        return super().dist([log_prior], **kwargs)

    def support_point(rv: Any, size: Any, log_prior: Tensor) -> Tensor:
        """Start a quarter of the way along each axis; if that has no weight, at the mode."""
        _, n_kappa, n_xi = log_prior.shape
        cells, start = log_prior.flatten(2), (n_kappa // 4) * n_xi + n_xi // 4
        return pt.switch(pt.isinf(cells[:, start]), cells.argmax(axis=1), start)

    def logp(value: Any, log_prior: Tensor) -> Tensor:
        """Look up the (M,) log probabilities, which are minus infinity off the grid."""
        cells = log_prior.flatten(2)
        clipped = pt.clip(value, 0, cells.shape[1] - 1)
        return pt.switch(pt.eq(value, clipped), cells[pt.arange(cells.shape[0]), clipped], -np.inf)


class ScaledGPRV(PerEquationRV):
    """The Op of a ``ScaledGP`` variable.

    Its parameters are h, the grid points, and the kernel table's eigenvectors, eigenvalues and xi.
    """

    name = "scaled_gp"
    extended_signature = "[rng],[size],(t),(),(k,n,t),(k,n),(x)->[rng],(t)"
    _print_name = ("ScaledGP", "\\operatorname{ScaledGP}")

    @staticmethod
    def draw(rng: Any, *parameters: Tensor) -> tuple[Any, Tensor]:
        """Multiply standard normal noise by the square root of C, and then by exp(h / 2)."""
        h, points, *table = parameters
        rng, noise = pt.random.normal.make_node(rng, h.shape, 0.0, 1.0).outputs
        return rng, pt.exp(h / 2) * kernel_power(noise, [0.5], points, *table)


class ScaledGP(Continuous):
    """A Gaussian process at the sample's inputs, scaled by the volatility of the errors.

    In each equation,

        f ~ N(0, W^1/2 C W^1/2),    W = diag(exp h),    C = xi (K + nugget I),

    where K is the kernel matrix for the grid point's kappa. The errors have the covariance W, so
    this prior is conjugate: f exp(-h / 2) has a prior that does not depend on h.

    At dates that are excluded from the likelihood f is zero, and its density is that of the others.
    """

    rv_type = ScaledGPRV
    rv_op = ScaledGPRV.rv_op

    @classmethod
    def dist(
        cls, h: Any, points: Any, table: KernelTable, position: int = 0, **kwargs: Any
    ) -> Tensor:
        """Create an (M, T) variable from the (M, T) log-volatilities and the (M,) grid points.

        The graph is tagged with the ``table``, and with the ``position`` of this process among the
        model's, so that the steps can find both in any copy of the model.
        """
        vectors, values, xi = map(borrowed, (table.eigenvectors, table.eigenvalues, table.xi))
        vectors.tag.table = table
        vectors.tag.position = position
        return super().dist([h, points, vectors, values, xi], **kwargs)

    def support_point(rv: Any, size: Any, h: Tensor, *kernel: Tensor) -> Tensor:
        """Start at the prior mean, which is zero."""
        return pt.zeros_like(h)

    def logp(value: Any, h: Tensor, points: Tensor, *table: Tensor) -> Tensor:
        """Return the (M,) multivariate normal log densities, from the eigendecomposition of C."""
        vectors, values, xi = table
        # GridPoint's own density rules out a point off the grid.
        points = pt.clip(points, 0, values.shape[1] * xi.shape[0] - 1)
        kappa_index = points // xi.shape[0]
        xi_index = points % xi.shape[0]
        eigenvalues = xi[xi_index][:, None] * values[pt.arange(values.shape[0]), kappa_index]
        whitened = kernel_power(value * pt.exp(-h / 2), [-0.5], points, *table)
        # Summed over any one orthonormal basis, the squares are 1 at an included date and else 0.
        included = pt.sum(vectors[0, 0] ** 2, axis=0)
        log_normaliser = pt.sum(LOG_ROOT_2PI + 0.5 * pt.log(eigenvalues), axis=1)
        return -log_normaliser - 0.5 * pt.sum(whitened**2 + included * h, axis=1)
