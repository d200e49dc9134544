"""Check at declaration that the three methods of a user's error law describe one distribution.

``logp`` is integrated numerically, which gives a distribution function. Given draws of the shift
and the variance, the same function is the average of normal distribution functions. That average is
compared with the integral at many values, for the draws of ``declare`` and for those of ``draw``.
"""

import math

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph import clone_replace
from pytensor.tensor import TensorVariable as Tensor
from scipy.integrate import cumulative_simpson
from scipy.special import ndtr

from gpvar_pymc.model.dims import ENDOGENOUS, TIME
from gpvar_pymc.model.graph import INTERPRETED
from gpvar_pymc.model.interface import trials
from gpvar_pymc.model.interface.errors import Errors
from gpvar_pymc.model.interface.part import Values, Variables

_DRAWS = 8000
# The nodes of the integral are sinh(u) / 4.
_U = np.linspace(-12, 12, 2401)
_Z = np.sinh(_U) / 4
# The distribution functions are compared at these of their quantiles.
_LEVELS = np.array([0.01, 0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95, 0.99])
# What is allowed for the error of the integral, in a probability, and in the mean over the spread.
_PROBABILITY_TOLERANCE = 2e-3
_MEAN_TOLERANCE = 0.01


def check_errors(
    model: pm.Model, law: Errors, variables: Variables, shift: Tensor, variance: Tensor
) -> None:
    """Raise a ValueError unless the law is coherent. ``shift`` and ``variance`` are as declared."""
    name = type(law).__name__
    n_series, n_dates = (len(model.coords[dim]) for dim in (ENDOGENOUS, TIME))
    trials.refuse_foreign(model, [shift, variance], variables, f"{name}.declare")
    _refuse_dependent_series(model, name, variables)
    rng = np.random.default_rng(0)
    _, arrays = trials.trial_points(model, variables, rng)

    parameters = {model[x]: model[x].type() for x in variables.parameters}
    moments = [pt.broadcast_to(x, (n_series, n_dates)).T for x in (shift, variance)]
    from_pymc = pm.compile(
        list(parameters.values()),
        clone_replace(moments, parameters),
        random_seed=0,
        mode=INTERPRETED,
        on_unused_input="ignore",
    )
    # The trials take turns in the rows, so a law that mixes up its rows is found too.
    p = Values(arrays, np.tile(np.arange(trials.TRIALS), _DRAWS))
    size = (len(p.rows), n_series)

    def draw(rng: np.random.Generator) -> list[np.ndarray]:
        with trials.explained(
            f"{name}.draw", f"It must return a shift and a variance. {trials.IN_NUMPY}"
        ):
            shift, variance = law.draw(p, size, rng)
            return [np.broadcast_to(shift, size), np.broadcast_to(variance, size)]

    trials.refuse_other_randomness(draw, f"{name}.draw")
    simulated = np.reshape(draw(rng), (2, _DRAWS, trials.TRIALS, n_series))
    with trials.explained(f"{name}.logp", f"It must return a value for each z. {trials.IN_NUMPY}"):
        at_nodes = Values(arrays, np.tile(np.arange(trials.TRIALS), len(_Z)))
        z = np.repeat(_Z, trials.TRIALS * n_series).reshape(-1, n_series)
        densities = law._density(z, at_nodes)
        if np.shape(densities) != z.shape:
            raise ValueError(f"the result has the shape {np.shape(densities)}, and z {z.shape}")
    densities = densities.reshape(len(_Z), trials.TRIALS, n_series)

    for trial in range(trials.TRIALS):
        values = [arrays[x][trial, ...] for x in variables.parameters]
        with pytensor.config.change_flags(cxx=""):
            repeats = [from_pymc(*values) for _ in range(math.ceil(_DRAWS / n_dates))]
        declared = np.concatenate(repeats, axis=1)
        for j in range(n_series):
            where = _where(model, variables, values, j)
            sources = {"declare": declared[..., j], "draw": simulated[:, :, trial, j]}
            _compare(name, densities[:, trial, j], sources, where)
        _refuse_dependence(f"{name}.declare", np.array(repeats))
        _refuse_dependence(f"{name}.draw", simulated[None, :, :, trial])


def _compare(name: str, density: np.ndarray, sources: dict[str, np.ndarray], where: str) -> None:
    """Check one equation's density at the nodes, against (2, draws) shifts and variances."""
    weights = density * np.cosh(_U) / 4
    cdf = cumulative_simpson(weights, x=_U, initial=0)
    if not abs(cdf[-1] - 1) < _PROBABILITY_TOLERANCE:
        raise ValueError(
            f"{name}.logp is not a log density: it integrates to {cdf[-1]:.3g}{where}. Keep its "
            "normalising constant, which leave-one-out needs."
        )
    nodes = np.searchsorted(np.maximum.accumulate(cdf), _LEVELS)
    for method, (shift, variance) in sources.items():
        if not (variance > 0).all():
            raise ValueError(f"{name}.{method} gives a variance that is not positive{where}.")
        probabilities = ndtr((_Z[nodes] - shift[:, None]) / np.sqrt(variance)[:, None])
        gaps = np.abs(probabilities.mean(axis=0) - cdf[nodes])
        errors = probabilities.std(axis=0) / math.sqrt(len(shift))
        worst = np.argmax(gaps - trials.CRITICAL * errors)
        if not gaps[worst] < trials.CRITICAL * errors[worst] + _PROBABILITY_TOLERANCE:
            raise ValueError(
                f"{name}.{method} disagrees with {name}.logp{where}: an error is below "
                f"{_Z[nodes[worst]]:.2f} with probability {probabilities[:, worst].mean():.3f} by "
                f"the first, and {cdf[nodes[worst]]:.3f} by the second. Make declare, draw and "
                "logp describe one distribution."
            )
    mean, spread = np.trapezoid(weights * _Z, _U), _Z[nodes[-2]] - _Z[nodes[1]]
    if abs(mean) > _MEAN_TOLERANCE * spread / 3:
        raise ValueError(
            f"The errors of {name} have the mean {mean:.3g}{where}, and shocks must have mean "
            "zero. Subtract the mean from the shift. For volatility in the mean, use lags.h."
        )


def _refuse_dependent_series(model: pm.Model, name: str, variables: Variables) -> None:
    """Raise if a mixing variable is shared by the equations, or has a multivariate prior."""
    for series in variables.series:
        rv = model[series]
        if rv.ndim != 2 or rv.owner.op.ndim_supp:
            raise ValueError(
                f"{name} must give {series!r} an independent value at each date in each equation: "
                "a univariate prior, with dims=('time', 'endogenous'). What persists, or moves the "
                "equations together, belongs in a gv.Volatility."
            )


def _refuse_dependence(where: str, draws: np.ndarray) -> None:
    """Raise if the (repeats, 2, T, M) moments are correlated between dates or series.

    Their ranks within each equation are compared, since the moments themselves may have heavy
    tails.
    """
    for moment in draws.swapaxes(0, 1):
        median = np.median(moment, axis=(0, 1))
        above = np.sign(moment - median)  # A moment that takes two values may lie on either side.
        centred = above - above.mean(axis=(0, 1))
        neighbours = [centred[:, 1:] * centred[:, :-1], centred[..., 1:] * centred[..., :-1]]
        for products in neighbours:
            if (
                products.size
                and trials.standard_errors_from_zero(products.ravel()) > trials.CRITICAL
            ):
                raise ValueError(
                    f"{where} must give errors that are independent between dates and equations, "
                    "with one law at all dates. What persists, or moves the equations together, "
                    "belongs in a gv.Volatility."
                )


def _where(model: pm.Model, variables: Variables, values: list[np.ndarray], j: int) -> str:
    """Name the trial's parameters in equation j, for a message."""
    shown = []
    for name, value in zip(variables.parameters, values, strict=True):
        if tuple(model.named_vars_to_dims.get(name, ())) == (ENDOGENOUS,):
            value = value[j]
        if np.ndim(value) == 0:
            shown.append(f"{name} = {value:.3g}")
    return f" at {', '.join(shown)}" if shown else ""
