"""Constant volatility: h equals h_mean at every date."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.dims import SERIES
from gpvar_pymc.model.interface.part import Values
from gpvar_pymc.model.interface.setup import Setup
from gpvar_pymc.model.interface.volatility import Past, Volatility, declare_level
from gpvar_pymc.steps.base import SweepStep
from gpvar_pymc.steps.sampler import Sampler
from gpvar_pymc.steps.volatility.constant import ConstantVolatilityStep


class Constant(Volatility):
    """The law under which h stays where it is. Its one parameter is h_mean."""

    def declare(self, setup: Setup) -> None:
        declare_level(setup)

    def _path(self, setup: Setup) -> Tensor:
        zeros = np.zeros((len(setup.names), setup.n_dates))
        return pm.Deterministic("h", pm.modelcontext(None)["h_mean"][:, None] + zeros, dims=SERIES)

    def transition(self, p: Mapping, past: Past) -> Tensor:
        return pm.DiracDelta.dist(past.h)

    def draw(self, p: Mapping, past: Past, rng: np.random.Generator) -> np.ndarray:
        return past.h

    def _on_lanes(self, p: Values) -> dict[str, Any]:
        return {}

    def steps(self, sampler: Sampler) -> list[SweepStep]:
        return constant_steps(sampler)


def constant_steps(sampler: Sampler) -> list[SweepStep]:
    """Return step 2 for an h that has no path to draw, if it has a level or grid points to move."""
    structure = sampler.structure
    if structure.updated_state or structure.updated_grid_points:
        return [ConstantVolatilityStep(structure, sampler.covariance)]
    return []
