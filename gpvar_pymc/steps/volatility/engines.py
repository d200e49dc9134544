"""The two likelihoods on which step 2 runs: dense, or with independent dates."""

from typing import Any, NamedTuple, Protocol

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.graph import Point, stack
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.model.structure.sparse import split_residual, term_table
from gpvar_pymc.numerics.processes.covariance import Covariance
from gpvar_pymc.numerics.volatility.ceilings import Ceilings
from gpvar_pymc.numerics.volatility.dense import DenseLikelihoods
from gpvar_pymc.numerics.volatility.independent import NU, IndependentLikelihoods
from gpvar_pymc.steps.base import Values


class Reading(NamedTuple):
    """What an engine reads from a point. Step 2 updates ``h`` and ``points`` in place.

    The likelihoods are functions of that ``h``, which is the model's h less the ``offset``.
    """

    residual: np.ndarray  # (M, T): y less the terms that are neither integrated out nor scaled
    shift: np.ndarray  # (M, T): of the errors over their scale; (M, 0) if they have none
    h: np.ndarray  # (M, T)
    offset: np.ndarray  # (M, T)
    points: np.ndarray  # (M, processes)
    more: tuple = ()


class Tails(Protocol):
    """Student-t errors, as the engine with independent dates takes them."""

    # Graphs of nu, and of its prior's shape, rate and lower bound if step 2 may move it.
    nu_and_prior: list[Tensor]
    # What step 2 then updates.
    variables: list[Tensor]

    def draw(self, rng: np.random.Generator, z: np.ndarray, nu: np.ndarray) -> Values:
        """Return those variables, given the (M, T) errors over their scale and the new nu."""
        ...


class DenseEngine:
    """The likelihood of h with the Gaussian processes integrated out.

    Let z be the series less every term of its mean but the processes, divided by exp(h / 2), less
    the errors' shift. Then z is N(0, S), where S is the sum of the errors' and the processes'
    covariances, and the likelihood is

        exp(-sum(h) / 2 - z' S^-1 z / 2).

    S ties the dates together, which rules out the usual mixture sampler for stochastic volatility.
    """

    # A block costs the square of its length.
    longest_block = 48
    # The whole path moves with each of h_mean, rho and sigma2, by normal steps.
    n_path_moves, two_humps = 3, False

    def __init__(self, structure: Structure, covariance: Covariance) -> None:
        self.structure = structure
        self.covariance = covariance
        self.variables: list[Tensor] = []
        errors = structure.errors(without=structure.processes)
        outputs = [errors, _shift(structure), structure.h, structure.stacked_points]
        self._read = structure.reader(outputs)

    def read(self, point: Point) -> Reading:
        """Read the arrays that the likelihood is made of."""
        residual, shift, h, points = self._read(point)
        offset = self.structure.offset(point)
        return Reading(residual * np.exp(-offset / 2), shift, h - offset, offset, points)

    def likelihoods(self, reading: Reading) -> Any:
        """Return each equation's likelihood, at the grid points that the reading now has."""
        precision = self.covariance.precision(reading.points)
        return DenseLikelihoods(reading.residual, reading.shift, precision, self.structure.included)

    def moved_with_h(self, rng: np.random.Generator, reading: Reading) -> Values:
        """Return the new values of ``variables``, once the passes over h are done."""
        return {}


class IndependentEngine:
    """The likelihood of h given the whole mean, which is a product over the dates.

    h sets the error's squared scale, and a factor v on part of the mean (see ``Ceilings``). With

        z = (residual - v(h) scaled_mean) / sqrt(variance(h)),

    a date's likelihood is the density of z, over sqrt(variance(h)). That density is normal given
    the error law's shift and variance.

    With ``tails`` it is the t density instead, since given the mixing variances h could hardly
    trade an outlier for a rise in volatility. Those must then be drawn again before any step
    conditions on them: here, if nu moves with the level of h, and otherwise in the next step.
    """

    longest_block = 96
    # The whole path moves with each of h_mean, rho, sigma2 and nu, by steps with two humps.
    n_path_moves, two_humps = 4, True

    def __init__(self, structure: Structure, covariance: Covariance, tails: Tails | None) -> None:
        self.structure = structure
        self.covariance = covariance
        self.tails = tails
        self.variables = [] if tails is None else tails.variables
        residual, scaled_mean, gamma = split_residual(structure)
        shift = _shift(structure)
        if tails is None and structure.noise.variance is not None:
            weight = 1 / pt.sqrt(structure.noise.variance)
            residual, scaled_mean = residual * weight, scaled_mean * weight
            if structure.noise.shift is not None:
                shift = shift * weight
        # Normal errors are t errors with infinite degrees of freedom.
        nu_and_prior = stack([np.inf] if tails is None else tails.nu_and_prior, structure.n_series)
        outputs = [residual, shift, structure.h, scaled_mean, gamma, nu_and_prior]
        self._read = structure.reader(outputs)
        self.ceilings = ceilings_of(structure)

    def read(self, point: Point) -> Reading:
        """Read the arrays that the likelihood is made of."""
        residual, shift, h, *more = self._read(point)
        offset, points = self.structure.offset(point), self.structure.grid_points(point)
        ceilings = self.structure.sample.ceilings(self.ceilings, point)
        return Reading(residual, shift, h - offset, offset, points, (*more, ceilings))

    def likelihoods(self, reading: Reading) -> Any:
        """Return each equation's likelihood. The passes update a free nu in place."""
        scaled_mean, gamma, nu_and_prior, ceilings = reading.more
        arrays = (reading.residual, scaled_mean, reading.shift, self.structure.included)
        constants: tuple = (*vars(ceilings).values(), reading.offset)
        return IndependentLikelihoods(*arrays, gamma, nu_and_prior, *constants)

    def moved_with_h(self, rng: np.random.Generator, reading: Reading) -> Values:
        """Return the new values of ``variables``, once the passes over h are done."""
        if self.tails is None or not self.variables:
            return {}
        scaled_mean, gamma, nu_and_prior, ceilings = reading.more
        h = reading.h + reading.offset
        v = ceilings.scaling(gamma, h) if gamma.any() else 1.0
        z = (reading.residual - scaled_mean * v) / np.sqrt(ceilings.variance(h))
        return self.tails.draw(rng, z, nu_and_prior[NU])


Engine = DenseEngine | IndependentEngine


def ceilings_of(structure: Structure) -> Ceilings:
    """Return the constants that turn h into the errors' variance and v, in any model."""
    if structure.scaled_term is None:
        return Ceilings.unbounded(np.zeros(structure.n_series), structure.n_dates)
    return term_table(structure.scaled_term).ceilings


def _shift(structure: Structure) -> Tensor:
    """Return the errors' shift as the compiled likelihoods take it: (M, T), or (M, 0) for none."""
    shift = structure.noise.shift
    return pt.zeros((structure.n_series, 0)) if shift is None else shift
