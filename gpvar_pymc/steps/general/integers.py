"""The step for an integer of the user's, such as the date of a break."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.graph import Point, log_density
from gpvar_pymc.model.names import ROW_NUMBER
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.numerics.processes.covariance import Covariance
from gpvar_pymc.steps.base import SweepStep, Update
from gpvar_pymc.steps.general.partial import PartialFunction
from gpvar_pymc.steps.general.target import target

# The number of proposals in a sweep for each element, and the most for one variable.
PROPOSALS, MAX_PROPOSALS = 24, 96


def has_dates(model: pm.Model) -> bool:
    """Return whether a term reads ``lags.time``, so that an integer in it may be a date."""
    return ROW_NUMBER in model.named_vars


class IntegerStep(SweepStep):
    """Many Metropolis updates of one discrete variable, with short and long jumps.

    The posterior of a date often has several modes, far apart, between which PyMC's one tuned step
    in a sweep hardly ever moves. Here a jump's length is log-uniform between 1 and T, and its sign
    is random. The Gaussian processes are integrated out where that is possible.
    """

    name = "gpvar_integer"

    def __init__(self, structure: Structure, covariance: Covariance, rv: Tensor) -> None:
        super().__init__(structure, [rv])
        model = structure.model
        self.covariance = covariance
        self.density, self.stage = target(structure, [rv])
        self.logp = PartialFunction(model, [self.density.given_h()], self.vars)
        # The integer may be an index, so a proposal outside its support must not reach the density.
        self.is_outside = PartialFunction(model, [pt.isinf(log_density(model, [rv]))], self.vars)

    def update(self, point: Point) -> Update:
        """Make the updates, each of one element chosen at random. The step has no statistics."""
        rng, key = self.rng, self.vars[0].name
        self.density.prepare(point, self.covariance)
        self.logp.hold(point)
        self.is_outside.hold(point)
        current = np.asarray(point[key])
        [log_p] = self.logp(current)
        for _ in range(min(PROPOSALS * current.size, MAX_PROPOSALS)):
            proposed = current.copy()
            length = int(self.structure.n_dates ** rng.random())
            proposed.flat[rng.integers(current.size)] += length if rng.random() < 0.5 else -length
            if self.is_outside(proposed)[0]:
                continue
            [proposed_log_p] = self.logp(proposed)
            if -rng.standard_exponential() < proposed_log_p - log_p:
                current, log_p = proposed, proposed_log_p
        return {key: current}, {}
