"""Turn PyMC's stationary covariance functions into kernels for the paper's Gaussian processes.

That covers every covariance of a scaled distance, ``Periodic`` and ``WrappedPeriodic``, with fixed
parameters, and their sums, products, powers and multiples. PyMC supplies each term's formula as a
function of its distance. ``numerics/processes/anisotropic.py`` defines the distances.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pymc.gp import cov
from pytensor.graph import Constant, Variable
from pytensor.graph.traversal import graph_inputs
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.evaluation import NumPyFunction, can_evaluate
from gpvar_pymc.numerics.processes.anisotropic import AnisotropicKernel
from gpvar_pymc.numerics.processes.kernels import (
    Kernel,
    matern32,
    matern52,
    squared_exponential,
)
from gpvar_pymc.numerics.processes.lookup import check_values, fits_a_table

# With a length scale of 1 these equal built-in kernels, which a saved fit can record by name.
_NAMED_KERNELS = {cov.ExpQuad: squared_exponential, cov.Matern32: matern32, cov.Matern52: matern52}
_EXAMPLE = "pm.gp.cov.Matern52(1, ls=1)"
_ROUNDING = 1e-9


class CovarianceKernel:
    """A kernel that evaluates a PyMC covariance function with NumPy.

    ``correlation`` is the graph of that function at the vectors ``r`` of scaled distances.
    """

    def __init__(self, r: list[Tensor], correlation: Tensor) -> None:
        self.function = NumPyFunction(r, [correlation + pt.zeros_like(r[0])])

    def __call__(self, *r: np.ndarray) -> np.ndarray:
        """Return the correlations at arrays of scaled distances, in their shape."""
        [values] = self.function(*(np.asarray(x, np.float64).ravel() for x in r))
        return values.reshape(np.shape(r[0]))


class _Distance(NamedTuple):
    """The length scale and the period of each of a term's ``input_dim`` inputs.

    An input that is not active has an infinite length scale. Periods of 0 mean that there are none.
    """

    ls: np.ndarray
    periods: np.ndarray

    @property
    def is_uniform(self) -> bool:
        """Whether all the inputs are treated alike."""
        return bool((self.ls == self.ls[0]).all() and (self.periods == self.periods[0]).all())


def as_isotropic(covariance: cov.BaseCovariance) -> Kernel | None:
    """Return a covariance as a correlation function of r = sqrt(kappa) d, if it is one.

    It must treat all inputs alike, have a variance of one, and be smooth enough for a lookup table.
    """
    r = pt.dvector("r")
    distances = []

    def scaled(distance: _Distance) -> Tensor:
        distances.append(distance)
        return r / distance.ls[0]

    graph = _at_distances(covariance, scaled)
    if not all(x.is_uniform and not x.periods.any() for x in distances):
        return None
    if type(covariance) in _NAMED_KERNELS and distances[0].ls[0] == 1:
        return _NAMED_KERNELS[type(covariance)]
    kernel = _fixed_kernel([r], graph, covariance)
    is_correlation = abs(kernel(np.zeros(1))[0] - 1) < _ROUNDING
    return kernel if is_correlation and fits_a_table(kernel) else None


def as_anisotropic(covariance: cov.BaseCovariance) -> AnisotropicKernel:
    """Return any stationary covariance as a kernel, whose ``positions`` are yet to be set.

    It has ``input_dim`` length scales in each distance, or just one if all inputs are alike.
    """
    distances: dict[Tensor, _Distance] = {}
    graph = _at_distances(covariance, partial(_shared_distance, distances))
    if not distances:  # The covariance is a constant, to which no input matters.
        distances[pt.dvector()] = _Distance(np.array([np.inf]), np.zeros(1))
    r = list(distances)
    variance = _fixed_kernel(r, graph, covariance)(*np.zeros((len(r), 1))).item()
    if not 0 < variance < math.inf:
        raise ValueError(f"A covariance needs a positive variance, and this one has {variance:g}.")
    function = CovarianceKernel(r, graph / np.float64(variance))
    values = check_values(lambda x: function(*[x] * len(r)))

    ls, periods = map(np.array, zip(*distances.values(), strict=True))
    if all(x.is_uniform for x in distances.values()):
        ls, periods = ls[:, :1], periods[:, :1]
    # A built-in kernel is faster than the graph that it equals.
    for named in _NAMED_KERNELS.values():
        if len(r) == 1 and np.abs(check_values(named) - values).max() < _ROUNDING:
            return AnisotropicKernel(named, 1 / ls, periods, variance=variance)
    return AnisotropicKernel(function, 1 / ls, periods, variance=variance)


def _shared_distance(known: dict[Tensor, _Distance], distance: _Distance) -> Tensor:
    """Return a term's scaled distance as a multiple of a ``known`` one, or else add it to those."""
    for r, other in known.items():
        ratio = other.ls.min() / distance.ls.min()
        proportional = np.allclose(distance.ls * ratio, other.ls, rtol=1e-12, atol=0)
        if proportional and np.array_equal(distance.periods, other.periods):
            return r * ratio
    r = pt.dvector()
    known[r] = distance
    return r


def _at_distances(covariance: Any, scaled: Callable[[_Distance], Tensor]) -> Tensor:
    """Return the graph of a covariance, given a function that supplies each term's distance."""
    if isinstance(covariance, cov.Add | cov.Prod):
        operands = [
            _at_distances(x, scaled)
            if isinstance(x, cov.BaseCovariance)
            else _fixed_scalar(x, covariance)
            for x in covariance._factor_list
        ]
        return pt.add(*operands) if isinstance(covariance, cov.Add) else pt.mul(*operands)
    if isinstance(covariance, cov.Exponentiated):
        power = _fixed_scalar(covariance.power, covariance)
        return _at_distances(covariance.kernel, scaled) ** power
    if isinstance(covariance, cov.Constant):
        return pt.constant(_fixed_scalar(covariance.c, covariance))

    # A subclass that replaces ``full`` may be anything, so the method decides, and not the class.
    full = type(covariance).full
    if full not in (cov.Stationary.full, cov.Periodic.full, cov.WrappedPeriodic.full):
        raise ValueError(
            f"The covariance {type(covariance).__name__} is not a function of a scaled or a "
            f"periodic distance between two inputs, and a kernel must be. Use one that is, such as "
            f"{_EXAMPLE}, or write this effect as a term of mean."
        )
    term = covariance.cov_func if full is cov.WrappedPeriodic.full else covariance
    ls = _by_input(term, "ls", term.ls, inactive=np.inf)
    periods = np.zeros(len(ls))
    if full is not cov.Stationary.full:
        periods = _by_input(term, "period", covariance.period, inactive=1.0)
    return term.full_from_distance(scaled(_Distance(ls, periods)), squared=False)


def _by_input(term: Any, name: str, parameter: Any, inactive: float) -> np.ndarray:
    """Spread a parameter of a term's active inputs over all ``input_dim`` of them."""
    values, active = _fixed(parameter, term).ravel(), term.active_dims.tolist()
    kind = type(term).__name__
    if len(set(active) & set(range(term.input_dim))) < len(active):
        raise ValueError(
            f"The active_dims of {kind} must be distinct numbers from 0 to {term.input_dim - 1}; "
            f"got {active}."
        )
    if len(np.unique(values)) == 1:
        values = values[:1]
    if len(values) not in (1, len(active)) or not (values > 0).all() or np.isinf(values).all():
        raise ValueError(
            f"The {name} of {kind} must be a positive number, or one for each of its {len(active)} "
            f"active inputs; got {values.tolist()}."
        )
    spread = np.full(term.input_dim, inactive)
    spread[active] = values
    return spread


def _fixed_scalar(parameter: Any, covariance: Any) -> np.float64:
    """Return the value of a factor, a summand or a power, which must be one fixed number."""
    values = np.unique(_fixed(parameter, covariance))
    if len(values) != 1:
        raise ValueError(
            "A covariance can be combined with a number, but not with an array of several values. "
            "To weigh the inputs, give each a length scale: pm.gp.cov.Matern52(2, ls=[1, 5])."
        )
    return values[0]


def _fixed(parameter: Any, covariance: Any) -> np.ndarray:
    """Return the values of a covariance's parameter, which must not be random."""
    if isinstance(parameter, Variable):
        if not all(isinstance(x, Constant) for x in graph_inputs([parameter])):
            raise ValueError(_not_fixed_message(covariance))
        [parameter] = NumPyFunction([], [parameter])()
    return np.asarray(parameter, np.float64)


def _fixed_kernel(r: list[Tensor], graph: Tensor, covariance: Any) -> CovarianceKernel:
    """Return the kernel for a graph, which must depend on nothing but the distances ``r``."""
    is_fixed = all(x in r or isinstance(x, Constant) for x in graph_inputs([graph]))
    if not (is_fixed and can_evaluate(r, [graph])):
        raise ValueError(_not_fixed_message(covariance))
    return CovarianceKernel(r, graph)


def _not_fixed_message(covariance: Any) -> str:
    """Return the message for a covariance with a parameter that is not a constant."""
    return (
        f"The covariance {type(covariance).__name__} has a parameter that is random or can change, "
        "but the kernel matrices are computed once, before sampling. To learn it, list candidates, "
        "as in kernels=[pm.gp.cov.Matern52(2, ls=ls) for ls in ([1, 5], [5, 1])]. The model learns "
        "a common length scale (kappa) and the variance (xi) itself, and gv.Grid sets their priors."
    )
