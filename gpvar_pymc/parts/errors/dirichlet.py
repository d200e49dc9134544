"""Errors that are a Dirichlet-process mixture of normals, one for each equation.

    z_jt ~ N(mean_jk - w_j' mean_j, variance_jk) with probability w_jk,

so that the errors have mean zero whatever their shape. The weights w come from stick-breaking,
truncated at ``COMPONENTS`` (Ishwaran and James, 2001), with a Gamma(2, rate 2) prior on the
concentration. ``numerics/errors/stick_breaking.py`` has the rest of the prior.
"""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.dims import COMPONENT, ENDOGENOUS, SERIES, STICK
from gpvar_pymc.model.interface.errors import Errors
from gpvar_pymc.model.interface.part import Values
from gpvar_pymc.model.interface.setup import Setup
from gpvar_pymc.model.names import CONCENTRATION, MIXTURE_MOMENTS, MIXTURE_NAMES
from gpvar_pymc.numerics.errors.stick_breaking import (
    VARIANCE_SCALE,
    VARIANCE_SHAPE,
    shifts_of,
    weights_of,
)
from gpvar_pymc.steps.base import SweepStep
from gpvar_pymc.steps.errors.dirichlet import DirichletStep
from gpvar_pymc.steps.errors.mixture_scale import MixtureScaleStep
from gpvar_pymc.steps.sampler import Sampler

# The last takes the weight of all the process's later ones. With the concentration a, its prior
# mean is (a / (1 + a))^19: 2e-6 at a = 1, and 0.004 at a = 3.
COMPONENTS = 20
_LABELS, _STICKS, _MEANS, _VARIANCES = MIXTURE_NAMES


class Dirichlet(Errors):
    """z is a centred mixture of normals. Its variance is not 1, so h alone is not the errors'."""

    def declare(self, setup: Setup) -> tuple[Tensor, Tensor]:
        model, n_series = pm.modelcontext(None), len(setup.names)
        model.add_coord(COMPONENT, np.arange(COMPONENTS))
        model.add_coord(STICK, np.arange(COMPONENTS - 1))
        default = partial(pm.Gamma, alpha=2.0, beta=2.0)
        rate = setup.priors.declare(CONCENTRATION, (ENDOGENOUS,), default)[:, None]
        shape = (n_series, COMPONENTS - 1)
        sticks = pm.Exponential(_STICKS, rate, shape=shape, dims=(ENDOGENOUS, STICK))
        layout = {"shape": (n_series, COMPONENTS), "dims": (ENDOGENOUS, COMPONENT)}
        variances = pm.InverseGamma(_VARIANCES, VARIANCE_SHAPE, VARIANCE_SCALE, **layout)
        means = pm.Normal(_MEANS, 0.0, pt.sqrt(variances), **layout)

        ones = np.ones((n_series, 1))
        left = pt.concatenate([ones, pt.exp(-sticks.cumsum(axis=1))], axis=1)
        weights = left * pt.concatenate([-pt.expm1(-sticks), ones], axis=1)
        shifts = means - (weights * means).sum(axis=1, keepdims=True)
        _declare_moments(weights, shifts, variances)
        shape = (n_series, setup.n_dates)
        labels = pm.Categorical(_LABELS, weights[:, None], shape=shape, dims=SERIES)
        rows = np.arange(n_series)[:, None]
        return shifts[rows, labels].T, variances[rows, labels].T

    def steps(self, sampler: Sampler) -> list[SweepStep]:
        """Bring the mixture's step and, where it is exact, the move of its scale against h."""
        structure = sampler.structure
        steps: list[SweepStep] = [DirichletStep(structure)]
        structure.index_ranges[_LABELS] = COMPONENTS
        if MixtureScaleStep.applies(structure):
            steps.append(MixtureScaleStep(structure, sampler.covariance))
        return steps

    def draw(self, p: Mapping, size: tuple[int, int], rng: np.random.Generator) -> tuple:
        rows, weights, shifts, variances = _components(p)
        # Each mixture's weights add up to one, so one search of their running total serves all.
        first = rows[:, None] * size[1] + np.arange(size[1])
        ends = weights.cumsum(axis=2) + np.arange(weights[..., 0].size).reshape(-1, size[1], 1)
        chosen = np.searchsorted(ends.ravel(), first + rng.random(size))
        chosen = chosen.clip(first * COMPONENTS, (first + 1) * COMPONENTS - 1)  # Against rounding.
        return shifts.ravel()[chosen], variances.ravel()[chosen]

    def logp(self, z: np.ndarray, p: Mapping) -> np.ndarray:
        return self._logp_plus_normal(z[..., None], np.zeros((1, 1, 1)), p)[..., 0]

    def variance(self, p: Values, size: tuple[int, int]) -> np.ndarray:
        rows, weights, shifts, variances = _components(p)
        return (weights * (variances + shifts**2)).sum(axis=2)[rows]

    def _logp_plus_normal(self, x: np.ndarray, variance: np.ndarray, p: Mapping) -> np.ndarray:
        rows, *arrays = _components(p)
        total = np.full(x.shape, -np.inf)
        for k in range(COMPONENTS):
            weight, shift, own = (array[rows, :, k, None] for array in arrays)
            both = own + variance
            with np.errstate(divide="ignore"):  # A weight may have underflowed.
                term = np.log(weight / np.sqrt(2 * math.pi * both)) - (x - shift) ** 2 / (2 * both)
            np.logaddexp(total, term, out=total)
        return total


def _declare_moments(weights: Tensor, shifts: Tensor, variances: Tensor) -> None:
    """Record each mixture's skewness and kurtosis, which depend on neither labels nor scale."""
    second, third, fourth = (
        (weights * moment).sum(axis=1)
        for moment in (
            shifts**2 + variances,
            shifts**3 + 3 * shifts * variances,
            shifts**4 + 6 * shifts**2 * variances + 3 * variances**2,
        )
    )
    for name, value in zip(MIXTURE_MOMENTS, [third / second**1.5, fourth / second**2], strict=True):
        pm.Deterministic(name, value, dims=ENDOGENOUS)


def _components(p: Mapping) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return each row's position among the d draws in use; and their weights, shifts and variances.

    Those are (d, M, K). Many paths share a draw, so this is far less than a copy for every row.
    """
    assert isinstance(p, Values)
    used, rows = np.unique(p.rows, return_inverse=True)
    sticks, means, variances = (p.arrays[name][used] for name in (_STICKS, _MEANS, _VARIANCES))
    weights = weights_of(sticks)
    return rows, weights, shifts_of(weights, means), variances
