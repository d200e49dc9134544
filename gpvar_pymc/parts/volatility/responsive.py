"""Responsive volatility. Each log-volatility is the sum of three parts:

    h_jt = x_jt + g_t + sum_k beta_jk z_kt.

x_j is the equation's own AR(1), with the parameters h_mean, rho and sigma2. The factor g is an
AR(1) with mean zero that all equations share, as in Carriero, Clark and Marcellino (2016). The
signal z_k is a bounded function of the first lag of series k, and beta holds the slopes on those.

The last two parts are the *offset* of h. Given that, step 2 draws h as it does in the paper.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.dims import ENDOGENOUS, REGRESSOR, TIME
from gpvar_pymc.model.distributions import StationaryAR1, SymmetricBeta
from gpvar_pymc.model.interface.part import Values
from gpvar_pymc.model.interface.setup import Setup
from gpvar_pymc.model.interface.volatility import Past
from gpvar_pymc.model.names import FACTOR, FACTOR_RHO, FACTOR_SIGMA2, SLOPES
from gpvar_pymc.numerics.volatility.responsive.signals import Signals
from gpvar_pymc.parts.volatility.stochastic import Stochastic
from gpvar_pymc.simulate.lanes.system import AR1
from gpvar_pymc.simulate.loops.transition import add_linear_means
from gpvar_pymc.steps.base import SweepStep
from gpvar_pymc.steps.sampler import Sampler
from gpvar_pymc.steps.volatility.offset import OffsetStep

# The slopes have a Student-t prior, so that most are small and a few may be large. The scale on
# the other series is divided by the root of their number, which keeps their joint effect the same.
SLOPE_DEGREES_OF_FREEDOM = 3.0
OWN_SLOPE_SCALE, OTHER_SLOPES_SCALE = 0.4, 0.25
# The shapes of the Beta prior on (rho + 1) / 2, and the shape and scale of the inverse Gamma prior
# on sigma2, in the factor's AR(1).
FACTOR_RHO_SHAPES = (15.0, 3.0)
FACTOR_SIGMA2_PRIOR = (3.0, 0.1)


class Responsive(Stochastic):
    """The law above. Its ``transition`` and ``draw`` are those of x and g, without the offset."""

    _has_offset = True

    def declare(self, setup: Setup) -> None:
        super().declare(setup)
        self.signals = Signals(setup.panel)
        priors, n_series = setup.priors, len(setup.names)

        other_scale = OTHER_SLOPES_SCALE / math.sqrt(max(n_series - 1, 1))
        scale = (
            np.where(np.eye(n_series), OWN_SLOPE_SCALE, other_scale) * setup.panel.regressor_scale
        )
        default = partial(pm.StudentT, nu=SLOPE_DEGREES_OF_FREEDOM, mu=0.0, sigma=scale)
        priors.declare(SLOPES, (ENDOGENOUS, REGRESSOR), default)

        alpha, beta = FACTOR_RHO_SHAPES
        rho = priors.declare(FACTOR_RHO, (), partial(SymmetricBeta, alpha=alpha, beta=beta))
        alpha, beta = FACTOR_SIGMA2_PRIOR
        sigma2 = priors.declare(FACTOR_SIGMA2, (), partial(pm.InverseGamma, alpha=alpha, beta=beta))
        zeros = np.zeros(setup.n_dates)
        StationaryAR1(FACTOR, zeros[0], rho, sigma2, zeros, shape=zeros.shape, dims=TIME)

    def _declared_offset(self, setup: Setup) -> Tensor:
        model = pm.modelcontext(None)
        signals = self.signals.at(setup.moving.windows) if setup.moving else self.signals.sample
        return model[FACTOR] + model[SLOPES] @ signals.T

    def _offset(self, p: Values, states: Mapping[str, np.ndarray], lags: np.ndarray) -> np.ndarray:
        signals = self.signals.at(lags)
        offset = np.empty(signals.shape)
        offset[:] = states[FACTOR][:, None]
        add_linear_means(offset, signals[..., None], p.rows, np.ascontiguousarray(p.arrays[SLOPES]))
        return offset

    def draw(self, p: Mapping, past: Past, rng: np.random.Generator) -> dict[str, Any]:
        noise = rng.standard_normal(past[FACTOR].shape)
        factor = p[FACTOR_RHO] * past[FACTOR] + np.sqrt(p[FACTOR_SIGMA2]) * noise
        return {"h": super().draw(p, past, rng), FACTOR: factor}

    def _on_lanes(self, p: Values) -> dict[str, Any]:
        factor = AR1(0.0, p[FACTOR_RHO], np.sqrt(p[FACTOR_SIGMA2]))
        offset = {"factor": factor, "signals": self.signals, "slopes": p[SLOPES]}
        return super()._on_lanes(p) | offset

    def steps(self, sampler: Sampler) -> list[SweepStep]:
        """Bring the step for the offset too, unless h is fixed or is left to NUTS."""
        steps = super().steps(sampler)
        if sampler.structure.updates_h:
            offset_step = OffsetStep(sampler.engine(), self.signals)
            if offset_step.vars:
                steps.insert(0, offset_step)
        return steps
