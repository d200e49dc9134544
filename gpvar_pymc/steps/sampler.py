"""What a part is given when it brings its steps."""

from typing import Any

from gpvar_pymc.model.structure import Structure
from gpvar_pymc.numerics.processes.covariance import (
    Covariance,
    IdentityCovariance,
    MarginalCovariance,
)
from gpvar_pymc.steps.base import Stage, stage_of
from gpvar_pymc.steps.volatility.engines import DenseEngine, Engine, IndependentEngine, Tails


class Sampler:
    """The sweep while it is being put together.

    Attributes
    ----------
    model, structure
        The PyMC model that will be sampled, and what was read from its graph.
    covariance
        The matrices S, which the steps that integrate the processes out share.
    whole_path
        Whether step 2 is to propose each path of h at once.
    steps
        Those that have been brought so far.
    """

    def __init__(self, structure: Structure, whole_path: bool) -> None:
        self.model = structure.model
        self.structure = structure
        tables = [process.table for process in structure.processes]
        self.covariance: Covariance = MarginalCovariance(tables) if tables else IdentityCovariance()
        self.whole_path = whole_path
        self.steps: list[Any] = []
        self._tails: Tails | None = None

    def has(self, stage: Stage) -> bool:
        """Return whether a step has been brought for this stage."""
        return any(stage_of(step) == stage for step in self.steps)

    def integrates_out(self, tails: Tails) -> bool:
        """Offer step 2 a t density in place of the mixing variances, and say if it will use that.

        With processes it cannot, since the variances are a part of S.
        """
        if self.structure.updates_h and not self.structure.processes:
            self._tails = tails
        return self._tails is not None

    def engine(self) -> Engine:
        """Return the likelihood of h for step 2.

        The dense one has the paper's processes integrated out. It is also the quicker for normal
        errors whose scale is simply exp(h / 2).
        """
        structure, noise = self.structure, self.structure.noise
        is_plain = noise.shift is None and noise.variance is None and structure.scaled_term is None
        if structure.processes or is_plain:
            return DenseEngine(structure, self.covariance)
        return IndependentEngine(structure, self.covariance, self._tails)
