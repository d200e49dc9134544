"""The distributions of stochastic volatility: of the log-volatility h, and of its persistence."""

import math
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Continuous
from pymc.distributions.transforms import Interval, _default_transform
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.distributions.base import LOG_ROOT_2PI, PerEquationRV
from gpvar_pymc.model.ops.recursions import stationary_path


class SymmetricBetaRV(PerEquationRV):
    """The Op of a ``SymmetricBeta`` variable."""

    name = "symmetric_beta"
    extended_signature = "[rng],[size],(),()->[rng],()"
    _print_name = ("SymmetricBeta", "\\operatorname{SymmetricBeta}")

    @staticmethod
    def draw(rng: Any, *parameters: Tensor) -> tuple[Any, Tensor]:
        """Draw from Beta(alpha, beta), and stretch the draw from (0, 1) to (-1, 1)."""
        alpha, beta = parameters
        rng, draws = pt.random.beta.make_node(rng, None, alpha, beta).outputs
        return rng, 2 * draws - 1


class SymmetricBeta(Continuous):
    """The distribution of x on (-1, 1) for which (x + 1) / 2 ~ Beta(alpha, beta).

    It is the usual prior for the persistence rho of stochastic volatility, which it keeps
    stationary (Kim, Shephard and Chib, 1998).
    """

    rv_type = SymmetricBetaRV
    rv_op = SymmetricBetaRV.rv_op

    @classmethod
    def dist(cls, alpha: Any, beta: Any, **kwargs: Any) -> Tensor:
        """Create an (M,) variable from the (M,) shape parameters of the Beta distribution."""
        return super().dist([alpha, beta], **kwargs)

    def support_point(rv: Any, size: Any, alpha: Tensor, beta: Tensor) -> Tensor:
        """Start at the mean."""
        return (alpha - beta) / (alpha + beta)

    def logp(value: Any, alpha: Tensor, beta: Tensor) -> Tensor:
        """Return the Beta log density of (x + 1) / 2, plus the log Jacobian of that map."""
        return pm.logp(pm.Beta.dist(alpha, beta), (value + 1) / 2) - math.log(2)


class SymmetricInterval(Interval):
    """The transform log((1 + x) / (1 - x)), from (-1, 1) to the real line.

    It has a class of its own so that the steps can recognise it, also in a copy of the model.
    """

    def __init__(self) -> None:
        super().__init__(-1.0, 1.0)


@_default_transform.register(SymmetricBetaRV)
def _symmetric_beta_transform(op: SymmetricBetaRV, rv: Tensor) -> SymmetricInterval:
    return SymmetricInterval()


class StationaryAR1RV(PerEquationRV):
    """The Op of a ``StationaryAR1`` variable. Its last parameter also gives the length."""

    name = "stationary_ar1"
    extended_signature = "[rng],[size],(),(),(),(t)->[rng],(t)"
    _print_name = ("StationaryAR1", "\\operatorname{StationaryAR1}")

    @staticmethod
    def draw(rng: Any, *parameters: Tensor) -> tuple[Any, Tensor]:
        """Draw the N(0, sigma2) innovations, and run the autoregression on them."""
        mean, rho, sigma2, offset = parameters
        sd = pt.sqrt(sigma2)[..., None]
        rng, innovations = pt.random.normal.make_node(rng, None, pt.zeros_like(offset), sd).outputs
        paths = stationary_path(pt.atleast_2d(innovations), pt.atleast_1d(rho))
        return rng, mean[..., None] + offset + (paths if innovations.ndim == 2 else paths[0])


class StationaryAR1(Continuous):
    """A Gaussian AR(1) path in each equation, started from its stationary distribution.

    This is the state equation of the log-volatility. The path is an ``offset`` plus x, where

        x_t = mean + rho (x_{t-1} - mean) + N(0, sigma2),    x_1 ~ N(mean, sigma2 / (1 - rho^2)).
    """

    rv_type = StationaryAR1RV
    rv_op = StationaryAR1RV.rv_op

    @classmethod
    def dist(cls, mean: Any, rho: Any, sigma2: Any, offset: Any, **kwargs: Any) -> Tensor:
        """Create an (M, T) variable from (M,) parameters, or a (T,) one from scalars.

        The ``offset`` is (M, T); or T zeros, if there is none.
        """
        return super().dist([mean, rho, sigma2, offset], **kwargs)

    def support_point(rv: Any, size: Any, *parameters: Tensor) -> Tensor:
        """Start with each path at its mean."""
        mean, _rho, _sigma2, offset = parameters
        return mean[..., None] + offset

    def logp(value: Any, mean: Tensor, rho: Tensor, sigma2: Tensor, offset: Tensor) -> Tensor:
        """Return the (M,) log densities of the whole paths."""
        deviation = value - offset - mean[..., None]
        innovations = deviation[..., 1:] - rho[..., None] * deviation[..., :-1]
        squares = (1 - rho**2) * deviation[..., 0] ** 2 + pt.sum(innovations**2, axis=-1)
        log_density = 0.5 * (pt.log1p(-(rho**2)) - squares / sigma2)
        log_density -= deviation.shape[-1] * (LOG_ROOT_2PI + 0.5 * pt.log(sigma2))
        return check_parameters(log_density, abs(rho) < 1, sigma2 > 0, msg="|rho| < 1, sigma2 > 0")
