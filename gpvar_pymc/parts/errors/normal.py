"""Normal errors, as in the paper."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gpvar_pymc.model.interface.errors import Errors
from gpvar_pymc.model.interface.part import Values
from gpvar_pymc.model.interface.setup import Setup


class Normal(Errors):
    """z ~ N(0, 1). The law has no variables, and so no steps."""

    has_exponential_moments = True

    def declare(self, setup: Setup) -> tuple[float, float]:
        return 0.0, 1.0

    def draw(self, p: Mapping, size: tuple[int, int], rng: np.random.Generator) -> tuple:
        return 0.0, 1.0

    def logp(self, z: np.ndarray, p: Mapping) -> np.ndarray:
        return -0.5 * (math.log(2 * math.pi) + z**2)

    def variance(self, p: Values, size: tuple[int, int]) -> np.ndarray:
        return np.ones(size)

    def _sample_plus_normal(
        self, variance: np.ndarray, p: Values, rng: np.random.Generator
    ) -> np.ndarray:
        return rng.normal(0.0, np.sqrt(1 + variance))

    def _logp_plus_normal(self, x: np.ndarray, variance: np.ndarray, p: Values) -> np.ndarray:
        return -0.5 * (np.log(2 * math.pi * (1 + variance)) + x**2 / (1 + variance))

    def _on_lanes(self, p: Values) -> dict[str, Any]:
        return {}
