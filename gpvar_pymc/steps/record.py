"""Sampler statistics that say whether the sampled model was the one that GPVAR declared."""

from collections.abc import Sequence

import numpy as np

from gpvar_pymc.model.graph import Point
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.numerics.processes.tables import KernelTable
from gpvar_pymc.steps.base import SweepStep, Update

# Their names in the trace.
OTHER_DYNAMICS = "other_dynamics"
COPIED_MODEL = "copied_model"
KERNEL_CHECKSUM = "kernel_checksum"


def kernel_checksum(tables: Sequence[KernelTable]) -> float:
    """Return a number that tells these processes' kernels from others, up to rounding.

    The draws of a process do not show its kernel, which forecasts need. This is a sum of the kernel
    matrices' squared norms, with uneven weights so that their order counts too.
    """
    norms = np.concatenate([np.square(x.eigenvalues).sum(axis=2).ravel() for x in tables])
    return float(norms @ (2 + np.cos(np.arange(len(norms)))))


class RecordStep(SweepStep):
    """Updates nothing, and records in every draw one fact about the model, which a trace lacks.

    A user can alter the PyMC model before sampling it, say with a ``pm.do`` that replaces h by a
    formula. Forecasts would still follow the declared dynamics, and so be wrong. A trace stores
    such an h just as it does a random one. So ``GPVAR.attach`` reads ``OTHER_DYNAMICS`` to know
    which draws it must refuse. Likewise ``Fit.extend`` reads ``COPIED_MODEL``, since a copy may
    have other priors.
    """

    name = "gpvar_record"

    def __init__(self, structure: Structure, statistic: str, value: bool) -> None:
        super().__init__(structure, [])
        self.statistic = statistic
        self.value = value
        self.stats_dtypes = [{statistic: bool}]
        self.stats_dtypes_shapes = {statistic: (bool, [])}

    def update(self, point: Point) -> Update:
        """Return no new values, and the statistic."""
        return {}, {self.statistic: np.array(self.value)}
