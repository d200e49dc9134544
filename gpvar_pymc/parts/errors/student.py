"""Student-t errors, as a scale mixture of normals (Geweke, 1993).

    z_jt ~ N(0, omega_jt),    omega_jt ~ InverseGamma(nu_j / 2, nu_j / 2),

and nu_j less its lower bound has the prior Gamma(2, rate 0.2).
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.dims import ENDOGENOUS, SERIES
from gpvar_pymc.model.distributions import ShiftedGamma
from gpvar_pymc.model.interface.errors import Errors
from gpvar_pymc.model.interface.part import Values
from gpvar_pymc.model.interface.setup import Setup
from gpvar_pymc.numerics.volatility import student
from gpvar_pymc.steps.base import SweepStep
from gpvar_pymc.steps.errors.student import StudentStep, StudentTails
from gpvar_pymc.steps.sampler import Sampler

# The lower bound of nu. Above 2 the errors have a variance. Above 4, as in a bounded model, they
# have a fourth moment, so that a few simulated paths cannot rule a forecast's sd.
_LEAST_NU = 2.0
_LEAST_BOUNDED_NU = 4.0


class Student(Errors):
    """z is a standard t, with each equation's degrees of freedom nu learned."""

    def declare(self, setup: Setup) -> tuple[float, Tensor]:
        ones = np.ones(len(setup.names))
        lower = _LEAST_NU if setup.panel.ranges is None else _LEAST_BOUNDED_NU
        default = partial(ShiftedGamma, alpha=2 * ones, beta=ones / 5, lower=lower * ones)
        half_nu = setup.priors.declare("nu", (ENDOGENOUS,), default)[:, None] / 2
        shape = (len(setup.names), setup.n_dates)
        return 0.0, pm.InverseGamma("omega", half_nu, half_nu, shape=shape, dims=SERIES).T

    def steps(self, sampler: Sampler) -> list[SweepStep]:
        """Offer step 2 the t density. Unless that step then draws nu and omega, bring one."""
        tails = StudentTails(sampler.structure)
        if sampler.integrates_out(tails) and tails.variables:
            return []
        return [StudentStep(sampler.structure)]

    def draw(self, p: Mapping, size: tuple[int, int], rng: np.random.Generator) -> tuple:
        return 0.0, p["nu"] / rng.chisquare(p["nu"])

    def logp(self, z: np.ndarray, p: Mapping) -> np.ndarray:
        return student.log_density(z, p["nu"])

    def variance(self, p: Values, size: tuple[int, int]) -> np.ndarray:
        return p["nu"] / (p["nu"] - 2)

    def _sample(
        self, p: Values, shape: tuple[int, int, int], rng: np.random.Generator
    ) -> np.ndarray:
        return rng.standard_t(p["nu"][:, :, None], shape)

    def _logp_plus_normal(self, x: np.ndarray, variance: np.ndarray, p: Values) -> np.ndarray:
        if not variance.any():
            return student.log_density(x, p["nu"][:, :, None])
        rows, variances = (array.reshape(-1, x.shape[2]) for array in (x, variance))
        return student.log_density_with_normal(rows, variances, p["nu"].flatten()).reshape(x.shape)

    def _on_lanes(self, p: Values) -> dict[str, Any]:
        return {"nu": p["nu"]}
