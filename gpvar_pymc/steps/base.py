"""What the step methods share."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from pymc.step_methods.compound import BlockedStep, StepMethodState
from pytensor.tensor import TensorVariable

from gpvar_pymc.model.graph import Point
from gpvar_pymc.model.structure import Structure

Stats = dict[str, np.ndarray]
Values = dict[TensorVariable | str, np.ndarray]
Update = tuple[Values, Stats]


class SweepStep(BlockedStep):
    """A step that updates its variables in every equation at once.

    Whatever it learns while tuning is set up in ``start_chain``, so chains never share it, and one
    sweep can serve several calls of ``pm.sample``.
    """

    _state_class = StepMethodState
    # Statistics with one value per equation.
    stat_names: ClassVar[tuple[str, ...]] = ()
    # Whether steps 1 and 2 move all that this step does, so that a sweep may leave it out.
    optional: ClassVar[bool] = False
    # S, in a step that uses it.
    covariance: Any = None

    def __new__(cls, *args: Any, **kwargs: Any) -> "SweepStep":
        # BlockedStep.__new__ expects a list of variables; these steps find their own.
        return object.__new__(cls)

    def __getnewargs_ex__(self) -> tuple[tuple, dict]:
        return (), {}

    def __init__(self, structure: Structure, updates: Sequence[TensorVariable]) -> None:
        self.structure = structure
        self.vars = [structure.model.rvs_to_values[rv] for rv in updates]
        self.stats_dtypes = [dict.fromkeys(self.stat_names, object)]
        self.stats_dtypes_shapes: dict[str, tuple] = dict.fromkeys(self.stat_names, (object, None))
        self.set_rng(np.random.default_rng())

    def set_rng(self, rng: np.random.Generator) -> None:
        """PyMC 5 calls this before each chain."""
        self.rng = np.random.default_rng(rng)
        self.tune = True
        self.start_chain()

    def setup_chain(self, rng: np.random.Generator, tune: int, draws: int) -> None:
        """PyMC 6 calls this instead."""
        self.set_rng(rng)

    def start_chain(self) -> None:
        """Forget what tuning has learned."""

    def step(self, point: Point) -> tuple[Point, list[Stats]]:
        if self.covariance is not None and self.structure.omega is not None:
            self.covariance.set_noise(self.structure.noise(point))
        values, stats = self.update(point)
        return self.structure.write(point, values), [stats]

    def update(self, point: Point) -> Update:
        """New values, as ``Structure.write`` takes them, and the step's statistics."""
        raise NotImplementedError

    def normal(self, *leading: int) -> np.ndarray:
        """Standard normal draws of shape (*leading, M, T)."""
        return self.rng.standard_normal((*leading, self.structure.variables, self.structure.dates))
