"""Stochastic volatility, as in the paper. In each equation h is a stationary AR(1),

h_t = h_mean + rho (h_{t-1} - h_mean) + N(0, sigma2).
"""

from typing import Any

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.dims import SERIES
from gpvar_pymc.model.distributions import StationaryAR1
from gpvar_pymc.model.interface.part import Values
from gpvar_pymc.model.interface.setup import Setup
from gpvar_pymc.model.interface.volatility import Volatility
from gpvar_pymc.parts.volatility.constant import constant_steps
from gpvar_pymc.simulate.lanes.system import AR1
from gpvar_pymc.steps.base import SweepStep
from gpvar_pymc.steps.sampler import Sampler
from gpvar_pymc.steps.volatility.path import VolatilityStep
from gpvar_pymc.steps.volatility.state_equation import StateEquationStep


class Stochastic(Volatility):
    """The base class's own law, with h as a random variable and with the paper's steps for it."""

    def _path(self, setup: Setup) -> Tensor:
        model, shape = pm.modelcontext(None), (len(setup.names), setup.n_dates)
        state = (model["h_mean"], model["rho"], model["sigma2"])
        return StationaryAR1("h", *state, self._declared_offset(setup), shape=shape, dims=SERIES)

    def _declared_offset(self, setup: Setup) -> Any:
        return np.zeros(setup.n_dates)

    def _on_lanes(self, p: Values) -> dict[str, Any]:
        return {"own_h": AR1(p["h_mean"], p["rho"], np.sqrt(p["sigma2"]))}

    def steps(self, sampler: Sampler) -> list[SweepStep]:
        """Bring steps 2 and 7. If a term reads h, neither holds, and NUTS takes over from both."""
        structure = sampler.structure
        if not structure.stochastic:  # pm.do or pm.observe has fixed h.
            return constant_steps(sampler)
        steps: list[SweepStep] = []
        if structure.updates_h:
            steps.append(VolatilityStep(sampler.engine(), sampler.whole_path))
        if structure.updated_state:
            steps.append(StateEquationStep(structure))
        return steps
