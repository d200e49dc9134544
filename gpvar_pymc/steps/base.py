"""The base class of the sweep's steps, which adapts them to PyMC's interface for step methods."""

from collections.abc import Sequence
from enum import IntEnum, auto
from typing import Any, ClassVar

import numpy as np
from pymc.step_methods.compound import BlockedStep, StepMethodState
from pytensor.tensor import TensorVariable

from gpvar_pymc.model.graph import Point
from gpvar_pymc.model.structure import Structure

# A step's sampler statistics, by name.
Stats = dict[str, np.ndarray]
# New values. One under a random variable is on that variable's own scale. One under a string, which
# is a key of the point, is on the transformed scale on which PyMC keeps it.
Values = dict[TensorVariable | str, np.ndarray]
Update = tuple[Values, Stats]


class Stage(IntEnum):
    """The places in a sweep, in their order. ``sweep.py`` says why they must come in it."""

    # The Gaussian processes are integrated out.
    COEFFICIENTS = auto()  # Step 1.
    AFTER_COEFFICIENTS = auto()  # Whatever else step 1 has integrated out is drawn again.
    VOLATILITY = auto()  # Step 2.
    AFTER_VOLATILITY = auto()  # Whatever else step 2 has integrated out is drawn again.
    COLLAPSED = auto()  # Any other step.
    # They are drawn again.
    PROCESSES = auto()  # Steps 3 and 4.
    # Steps may condition on them.
    GRID_POINTS = auto()  # Steps 5 and 6.
    ERRORS = auto()  # The error law's variables.
    CONDITIONAL = auto()  # Any other step.
    STATE_EQUATION = auto()  # Step 7.
    SHRINKAGE = auto()  # Step 8.
    LAST = auto()  # PyMC's own step methods.


def stage_of(step: Any) -> Stage:
    """Return a step's place in the sweep. One of PyMC's own conditions on everything."""
    return getattr(step, "stage", Stage.LAST)


class SweepStep(BlockedStep):
    """A PyMC step method that updates some of the GP-VAR's variables, in every equation at once.

    A subclass passes the random variables that it updates to ``__init__``, and implements
    ``update``. Whatever it learns while tuning it sets up in ``start_chain``. So chains never share
    their tuning, and one sweep can serve several calls of ``pm.sample``.

    Attributes
    ----------
    stage
        The step's place in the sweep, which says whether it integrates the processes out.
    stat_names
        The names of the step's sampler statistics, each of which has one value per equation.
    full_sweep_only
        Whether the step runs only in a full sweep. It marks steps 5 to 8, whose variables steps 1
        and 2 move as well.
    chain_state
        The attributes that ``start_chain`` sets up and that the step still reads after tuning. With
        them and its generator, a chain can go on later (see ``state.py``).
    covariance
        In a step that integrates the Gaussian processes out, the matrices S: the covariance of each
        equation's residual, divided by exp(h / 2).
    """

    _state_class = StepMethodState
    stage = Stage.LAST
    stat_names: ClassVar[tuple[str, ...]] = ()
    full_sweep_only: ClassVar[bool] = False
    chain_state: ClassVar[tuple[str, ...]] = ()
    covariance: Any = None

    def __new__(cls, *args: Any, **kwargs: Any) -> "SweepStep":
        # BlockedStep.__new__ expects a list of variables, but these steps find their own.
        return object.__new__(cls)

    def __getnewargs_ex__(self) -> tuple[tuple, dict]:
        # BlockedStep would pickle the arguments that its own __new__ stores.
        return (), {}

    def __init__(self, structure: Structure, updates: Sequence[TensorVariable]) -> None:
        self.structure = structure
        self.vars = [structure.model.rvs_to_values[rv] for rv in updates]
        self.stats_dtypes = [dict.fromkeys(self.stat_names, object)]
        self.stats_dtypes_shapes: dict[str, tuple] = dict.fromkeys(self.stat_names, (object, None))
        self.set_rng(np.random.default_rng())

    def set_rng(self, rng: np.random.Generator) -> None:
        """Start a chain with this generator. PyMC 5 calls this before each chain."""
        self.rng = np.random.default_rng(rng)
        self.tune = True
        self.start_chain()

    def setup_chain(self, rng: np.random.Generator, tune: int, draws: int) -> None:
        """Start a chain with this generator. PyMC 6 calls this in place of ``set_rng``."""
        self.set_rng(rng)

    def start_chain(self) -> None:
        """Forget what tuning has learned. A step that adapts overrides this."""

    def step(self, point: Point) -> tuple[Point, list[Stats]]:
        """Return the next point and the step's statistics, as PyMC expects them."""
        # S depends on the noise's variances, which another step may have changed.
        if self.covariance is not None and self.structure.noise.variance is not None:
            self.covariance.set_noise(self.structure.noise_variance(point))
        values, stats = self.update(point)
        return self.structure.write(point, values), [stats]

    def update(self, point: Point) -> Update:
        """Return new values of the step's variables given the ``point``, and its statistics."""
        raise NotImplementedError

    def standard_normal(self, *leading: int) -> np.ndarray:
        """Draw standard normal noise of shape (*leading, M, T)."""
        return self.rng.standard_normal((*leading, self.structure.n_series, self.structure.n_dates))
