"""The base class of an error law: a location and scale mixture of normals.

Write z for an error divided by its scale, which the volatility sets. Given some mixing variables,
which are independent from date to date and from equation to equation,

    z ~ N(shift, variance).

So every other step of the sweep keeps its normal conditionals, whatever the law of z is.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gpvar_pymc.model.interface.part import Part, Values
from gpvar_pymc.model.interface.setup import Setup

# The trapezoid rule over z has its nodes at sinh(u) / 4, for evenly spaced u. They are close
# together near zero, and reach into the thousands.
_NODES_OF_U = np.linspace(-10, 10, 401)
# The nodes of the trapezoid rule over a standard normal.
_NORMAL_NODES = np.linspace(-7, 7, 41)


class Errors(Part):
    """The law of the errors. Subclass it, and pass an instance as ``GPVAR``'s ``errors``.

    An error over its scale exp(h / 2) must have mean zero, and be normal given some mixing
    variables. Write the three methods ``declare``, ``draw`` and ``logp``. They are checked against
    one another when the model is declared.

    In ``draw`` and ``logp``, an array has a row for each of n draws and a column for each of the M
    series. ``p["name"]`` is a parameter with a first axis of those n rows, and is (n, 1) for a
    scalar.
    """

    #: Whether exp(z) has a mean. If not, a forecast of a logged series' level reports none.
    has_exponential_moments = False

    def declare(self, setup: Setup) -> tuple[Any, Any]:
        """Declare the law's variables in PyMC, and return each error's shift and variance.

        Both must broadcast to (dates, M). A parameter of each equation has ``dims="endogenous"``,
        and a mixing variable has ``dims=("time", "endogenous")``.
        """
        raise NotImplementedError(_missing(self, "declare(self, setup)"))

    def draw(self, p: Mapping, size: tuple[int, int], rng: np.random.Generator) -> tuple[Any, Any]:
        """Draw new mixing variables in NumPy, and return the shift and variance that they give.

        Both must broadcast to ``size``, which is (n, M).
        """
        raise NotImplementedError(_missing(self, "draw(self, p, size, rng)"))

    def logp(self, z: np.ndarray, p: Mapping) -> np.ndarray:
        """Return the log density at the (n, M) ``z``, with the mixing variables integrated out."""
        raise NotImplementedError(_missing(self, "logp(self, z, p)"))

    def variance(self, p: Values, size: tuple[int, int]) -> np.ndarray:
        """Return the (n, M) variances of z. By default they come from ``logp``, by quadrature."""
        mass, squares = np.zeros((2, *size))
        for u in _NODES_OF_U:
            z = math.sinh(u) / 4
            weight = math.cosh(u) * self._density(np.full(size, z), p)
            mass += weight
            squares += weight * z**2
        return squares / mass

    def _density(self, z: np.ndarray, p: Mapping) -> np.ndarray:
        """Return exp(logp). Far in the tails a formula may overflow, and the density is then 0."""
        with np.errstate(all="ignore"):
            return np.nan_to_num(np.exp(self.logp(z, p)), posinf=0.0)

    def _sample(
        self, p: Values, shape: tuple[int, int, int], rng: np.random.Generator
    ) -> np.ndarray:
        """Draw z in the shape (n, M, k), which is k times for each row of ``p``."""
        rows, series, count = shape
        size = (rows * count, series)
        shift, variance = self.draw(p.take(np.arange(rows).repeat(count)), size, rng)
        z = shift + np.sqrt(variance) * rng.standard_normal(size)
        return z.reshape(rows, count, series).mT

    def _sample_plus_normal(
        self, variance: np.ndarray, p: Values, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw z plus an independent N(0, ``variance``), in that array's shape (n, M, k)."""
        rows, series, count = variance.shape
        return rng.normal(0.0, np.sqrt(variance)) + self._sample(p, (rows, series, count), rng)

    def _logp_plus_normal(self, x: np.ndarray, variance: np.ndarray, p: Values) -> np.ndarray:
        """Return the log density of z plus an independent N(0, ``variance``), at (n, M, k) ``x``.

        This is an observation's density when a Gaussian process is integrated out. The convolution
        is computed by the trapezoid rule over the normal part.
        """
        rows, series, count = x.shape
        p = p.take(np.arange(rows).repeat(count))
        x, sd = (array.mT.reshape(-1, series) for array in (x, np.sqrt(variance)))
        nodes = _NORMAL_NODES if sd.any() else np.zeros(1)
        log_weights = -(nodes**2) / 2 - np.logaddexp.reduce(-(nodes**2) / 2)
        total = np.full(x.shape, -np.inf)
        for node, log_weight in zip(nodes, log_weights, strict=True):
            np.logaddexp(total, log_weight + self.logp(x - sd * node, p), out=total)
        return total.reshape(rows, count, series).mT


def _missing(law: Errors, signature: str) -> str:
    return f"{type(law).__name__} is an error law, and so needs a method {signature}."
