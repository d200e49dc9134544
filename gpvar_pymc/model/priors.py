"""Declare each parameter with its default prior, or with the one that the user gave in ``priors``.

The user may give a number, which fixes the parameter; an unnamed distribution such as
``pm.Normal.dist(0, 1)``; or a function of (name, dims) that declares the parameter in the model.

A parameter that lies on a grid has no variable of its own to declare. Its part takes the user's
prior as it was given, and turns it into the grid's weights or values.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pymc.distributions.transforms import _default_transform
from pymc.logprob.abstract import MeasurableOp
from pytensor.tensor import TensorVariable as Tensor
from pytensor.tensor.random.op import RandomVariable

from gpvar_pymc.model.graph import evaluate_constant, is_random
from gpvar_pymc.model.names import DRIFT_SCALE, FACTOR_RHO, FACTOR_SIGMA2, SLOPES
from gpvar_pymc.support.arguments import position
from gpvar_pymc.support.wording import option

_STOCHASTIC = "stochastic volatility"
_RESPONSIVE = "volatility='responsive'"
_SPARSE = "gp='sparse'"
_DEFAULT_B = "with no prior of yours on B"
_A_KERNEL = "gp='paper', and a kernel whose grid has no weights of yours"
# The built-in keys of ``priors``, each with what a model needs in order to have that parameter.
_REQUIREMENTS = {
    "Q": "two or more variables",
    "B": "a linear part",
    "h_mean": "a volatility law that declares it",
    "rho": _STOCHASTIC,
    "sigma2": _STOCHASTIC,
    SLOPES: _RESPONSIVE,
    FACTOR_RHO: _RESPONSIVE,
    FACTOR_SIGMA2: _RESPONSIVE,
    "intercept": "intercept=True",
    DRIFT_SCALE: f"{_SPARSE} and persistence=True",
    "exog": "exog, entering linearly",
    "own_tightness": f"a linear part, {_DEFAULT_B}",
    "cross_tightness": f"linear='minnesota' and two or more variables, {_DEFAULT_B}",
    "sum_tightness": f"series in levels, {_DEFAULT_B}",
    "start_tightness": "series in levels, and no prior of yours on the intercept",
    "nu": "errors='student'",
    "concentration": "errors='dirichlet'",
    "curve_share": _SPARSE,
    "curve_size": _SPARSE,
    "gamma": f"{_SPARSE} and {_STOCHASTIC}",
    "grid_gamma": f"{_SPARSE} and {_STOCHASTIC}, with no other prior of yours on gamma",
    "block_scale": f"{_SPARSE}, linear='minnesota' and two or more variables, {_DEFAULT_B}",
    "own_lag_scale": f"{_SPARSE} and two or more lags, {_DEFAULT_B}",
    "cross_lag_scale": (
        f"{_SPARSE}, linear='minnesota', and two or more variables and lags, {_DEFAULT_B}"
    ),
    "kappa": _A_KERNEL,
    "xi": _A_KERNEL,
    "r": "gp='paper' and persistence=True, with no weights of yours on its grid",
    "grid_own": "gp='paper' and a kernel on the own lags",
    "grid_other": "gp='paper' and a kernel on other variables' lags",
    "grid_exog": "gp='paper' and a kernel on exog",
    "grid_persistence": "gp='paper' and persistence=True",
}
# The variable that takes a key's prior, where it has another name than the key.
VARIABLE_OF_KEY = {"Q": "Q_free", "B": "B_free"}
# This key also names the data that records the sizes that the user's prior gives a curve.
CURVE_SIZE = "curve_size"
_REAL_LINE = (-math.inf, math.inf)
_POSITIVE = (0.0, math.inf)
# The open interval in which a parameter must lie, for those that cannot be any real number.
_SUPPORTS = {
    "rho": (-1.0, 1.0),
    FACTOR_RHO: (-1.0, 1.0),
    "nu": (2.0, math.inf),
    "curve_share": (0.0, 1.0),
    "sigma2": _POSITIVE,
    FACTOR_SIGMA2: _POSITIVE,
    DRIFT_SCALE: _POSITIVE,
    "concentration": _POSITIVE,
    "own_tightness": _POSITIVE,
    "cross_tightness": _POSITIVE,
    "sum_tightness": _POSITIVE,
    "start_tightness": _POSITIVE,
    "block_scale": _POSITIVE,
    "own_lag_scale": _POSITIVE,
    "cross_lag_scale": _POSITIVE,
}
_USAGE = (
    "Give a number to fix it, a distribution such as pm.Normal.dist(0, 1), or a function of "
    "(name, dims) that declares it."
)


class LogNormalPrior(NamedTuple):
    """A default prior for a positive scale x, under which log x ~ N(log median, log_sd^2)."""

    median: float
    log_sd: float

    def declare(self, name: str, **layout: Any) -> Tensor:
        """Declare a variable with this prior in the open model, given its shape and dims."""
        return pm.LogNormal(name, mu=math.log(self.median), sigma=self.log_sd, **layout)


class Priors:
    """The user's priors, which take the place of the defaults while a model is being declared.

    A part may ask for a key of its own, so an unknown key shows only once every part has asked.
    ``added`` collects the names of any further variables, such as hyperparameters, that the user's
    functions declare.
    """

    def __init__(self, given: Mapping[str, Any]) -> None:
        self._given = given
        self._asked: list[str] = []
        self.added: set[str] = set()

    def __contains__(self, key: str) -> bool:
        return key in self._given

    def take(self, key: str) -> Any:
        """Return the prior that the user gave for ``key``, for a part that applies it itself."""
        self._asked.append(key)
        return self._given[key]

    def declare(
        self,
        key: str,
        dims: str | tuple[str, ...],
        default: Tensor | Callable[..., Tensor],
        name: str = "",
    ) -> Tensor:
        """Declare a parameter in the open model, with the user's prior for ``key`` if there is one.

        Otherwise it has the ``default``: an unnamed distribution, or a function that declares it as
        ``default(name, shape=, dims=)``. Its name in the model is ``key``, unless another ``name``
        is given. A parameter that the user has fixed, or has written as a formula of other
        variables, becomes a deterministic.
        """
        model = pm.modelcontext(None)
        name = name or key
        dims = (dims,) if isinstance(dims, str) else tuple(dims)
        shape = tuple(len(model.coords[dim]) for dim in dims)
        self._asked.append(key)
        if key not in self and not isinstance(default, Tensor):
            return default(name, shape=shape, dims=dims)
        prior = self._given.get(key, default)
        if isinstance(prior, Tensor):
            return model.register_rv(_resized_and_truncated(key, prior, shape), name, dims=dims)
        if isinstance(prior, type):
            raise TypeError(f"The prior for {key} is a class. {_USAGE}")

        names_before = set(model.named_vars)
        value = prior(name, dims) if callable(prior) else _fixed_value(key, prior, shape)
        self.added |= set(model.named_vars) - names_before - {name}
        if name in model.named_vars:
            if tuple(model.named_vars_to_dims.get(name, ())) != dims:
                raise ValueError(f"The prior for {key} must declare it with dims=dims.")
            return model[name]
        if not isinstance(value, Tensor):
            raise TypeError(f"The prior for {key} returned {value!r}. {_USAGE}")
        return pm.Deterministic(name, pt.broadcast_to(value, shape).astype("float64"), dims=dims)

    def refuse_unused(self) -> None:
        """Raise a ValueError if the user gave a prior for a parameter that this model lacks."""
        unused = [key for key in self._given if key not in self._asked]
        known = list(dict.fromkeys([*_REQUIREMENTS, *self._asked]))
        for key in unused:
            position(key, known, "prior for")  # Raises if the key is unknown.
        if unused:
            key = unused[0]
            raise ValueError(
                f"This model has no {key}, which needs {_REQUIREMENTS[key]}. Drop it from priors."
            )


def check_distribution(key: str, prior: Any, shape: tuple[int, ...], usage: str = _USAGE) -> None:
    """Raise unless a prior is an unnamed, continuous distribution that broadcasts to ``shape``."""
    is_unnamed = isinstance(prior, Tensor) and prior.name is None and prior.owner is not None
    if not (is_unnamed and isinstance(prior.owner.op, RandomVariable | MeasurableOp)):
        raise TypeError(f"The prior for {key} is not an unnamed distribution. {usage}")
    if prior.dtype != "float64":
        raise TypeError(f"The prior for {key} must be continuous. {usage}")
    # An axis of unknown length is given the benefit of the doubt.
    _check_shape(key, tuple(size if size else 1 for size in prior.type.shape), shape)


def log_density_at(key: str, prior: Tensor, values: np.ndarray) -> np.ndarray:
    """Evaluate the log density of an unnamed distribution at each of an array's ``values``."""
    graph = pm.logp(prior, values)
    if is_random([graph]) or getattr(prior.owner.op, "ndim_supp", 0) > 0:
        raise ValueError(
            f"The prior for {key} is laid on a grid before sampling, so it must be a univariate "
            "distribution whose parameters are numbers."
        )
    with np.errstate(all="ignore"):  # The formula is also evaluated outside the support.
        return evaluate_constant(graph)


def log_weights(key: str, given: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Return the log probabilities that the user's weights give a grid, as an array of ``shape``.

    The first axis is that of the equations, and each equation's weights are scaled to sum to one.
    """
    weights = np.asarray(None if isinstance(given, Tensor) else given)
    if weights.dtype.kind not in "biuf":
        raise TypeError(
            f"The prior for {key} must be an array of weights, of shape {shape[1:]} or {shape}; "
            f"got {given!r}."
        )
    _check_shape(key, weights.shape, shape)
    weights = np.broadcast_to(weights, shape).astype(float)
    totals = weights.sum(axis=tuple(range(1, len(shape))), keepdims=True)
    if not (np.isfinite(totals).all() and (weights >= 0).all() and (totals > 0).all()):
        raise ValueError(
            f"The weights for {key} must be finite and not negative, and every equation needs one "
            "that is positive."
        )
    with np.errstate(divide="ignore"):
        return np.ascontiguousarray(np.log(weights / totals))


def _fixed_value(key: str, value: Any, shape: tuple[int, ...]) -> Tensor:
    """Return the numbers that fix a parameter as a constant, if they fit its shape and support."""
    numbers = np.asarray(value)
    if numbers.dtype.kind not in "iuf":
        raise TypeError(f"The prior for {key} is {value!r}. {_USAGE}")
    _check_shape(key, numbers.shape, shape)
    low, high = _SUPPORTS.get(key, _REAL_LINE)
    if not ((low < numbers) & (numbers < high)).all():
        raise ValueError(
            f"{option(key)} must lie strictly between {low:g} and {high:g}; got {value!r}."
        )
    return pt.constant(numbers.astype(np.float64))


def _resized_and_truncated(key: str, prior: Tensor, shape: tuple[int, ...]) -> Tensor:
    """Copy an unnamed distribution into the parameter's shape, and truncate it to its support.

    Only a distribution on the real line or on the positive numbers is truncated. One with any other
    support, such as a uniform, is taken as it is.
    """
    check_distribution(key, prior, shape)
    rv = change_dist_size(prior, shape[: len(shape) - prior.owner.op.ndim_supp])
    if key not in _SUPPORTS:
        return rv

    low, high = _SUPPORTS[key]
    upper = high if high < math.inf else None
    # PyMC tells a distribution's support only through the transform that it would give it.
    transform = _default_transform(rv.owner.op, rv)
    if transform is None:
        return pm.Truncated.dist(rv, low, upper, shape=shape)
    if transform is pm.distributions.transforms.log and (low > 0 or upper is not None):
        return pm.Truncated.dist(rv, max(low, 0.0), upper, shape=shape)
    return rv


def _check_shape(key: str, found: tuple[int, ...], shape: tuple[int, ...]) -> None:
    """Raise a ValueError unless the prior's shape broadcasts to that of the parameter."""
    try:
        np.broadcast_to(np.empty(found), shape)
    except ValueError:
        raise ValueError(
            f"The prior for {key} has shape {found}. Give one value for all, or shape {shape}."
        ) from None
