"""The move that trades the scale of a mixture of normals against the level of h."""

from collections.abc import Callable

import numpy as np

from gpvar_pymc.model.graph import Point, PointFunction
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.model.structure.sparse import split_residual
from gpvar_pymc.numerics.errors.stick_breaking import (
    VARIANCE_SCALE,
    VARIANCE_SHAPE,
    shifts_of,
    weights_of,
)
from gpvar_pymc.numerics.linalg import cholesky
from gpvar_pymc.numerics.processes.covariance import Covariance
from gpvar_pymc.numerics.volatility.state_equation import H_MEAN, log_prior_of_shift
from gpvar_pymc.steps.base import Stage, SweepStep, Update, Values
from gpvar_pymc.steps.errors.dirichlet import mixture_variables
from gpvar_pymc.steps.volatility.engines import ceilings_of
from gpvar_pymc.steps.volatility.path import TARGET_WALK_ACCEPTANCE, adaptation_rate

# With processes a proposal costs a factorisation of S, so there is only one.
_PROPOSALS = 2
_INITIAL_STEP_SIZE = 0.5


class MixtureScaleStep(SweepStep):
    """Random-walk Metropolis steps along the ridge on which the errors' own law hardly changes.

    A proposal adds s to all of an equation's h, and to h_mean if the sweep updates that. It
    multiplies the means of the occupied components by exp(-s / 2), and their variances by exp(-s).
    The empty ones stay, since their priors would only hold s near zero. The likelihood is computed
    in full, with any processes integrated out, since h also scales those and the sparse model's v,
    and a ceiling may bend the errors' scale.
    """

    name = "gpvar_mixture_scale"
    stage = Stage.COLLAPSED
    chain_state = ("step_size",)

    @staticmethod
    def applies(structure: Structure) -> bool:
        """Return whether the level of h is the sweep's to move, under a built-in volatility law."""
        if structure.stochastic:
            return structure.updates_h
        return H_MEAN in structure.updated_state

    def __init__(self, structure: Structure, covariance: Covariance) -> None:
        self.covariance = covariance
        self.ceilings = ceilings_of(structure)
        variables = mixture_variables(structure)
        *_, self.means, self.variances = variables
        if structure.processes:
            given = [structure.errors(without=structure.processes), structure.stacked_points]
        else:
            given = split_residual(structure)
        self.read = PointFunction(structure.model, [structure.h, *variables, *given])
        super().__init__(structure, [self.means, self.variances])

    def start_chain(self) -> None:
        """Reset the random walk's step sizes, which tuning adapts."""
        self.tuning_steps = 0
        self.step_size = np.full(self.structure.n_series, _INITIAL_STEP_SIZE)

    def update(self, point: Point) -> Update:
        """Move every equation by its own s. The step has no statistics."""
        structure = self.structure
        h, labels, sticks, means, variances, *given = self.read(point)
        self.ceilings = structure.sample.ceilings(self.ceilings, point)
        state, prior = structure.state_and_prior(point)
        own_h = h - structure.offset(point)
        shifts_mean = bool(structure.updates_state[H_MEAN])
        likelihood = self._collapsed if structure.processes else self._independent
        weights, rows = weights_of(sticks), np.arange(len(h))[:, None]
        occupied = np.zeros(means.shape, bool)
        occupied[rows, labels] = True

        def rescaled(s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            factor = np.exp(-s[:, None] / 2 * occupied)
            return means * factor, variances * factor**2

        def log_density(s: np.ndarray) -> np.ndarray:
            new_means, new_variances = rescaled(s)
            shift = shifts_of(weights, new_means)[rows, labels]
            total = likelihood(h + s[:, None], shift, new_variances[rows, labels], *given)
            # This is the prior of each log variance. That of a mean over its sd does not change.
            of_variances = -VARIANCE_SHAPE * np.log(new_variances) - VARIANCE_SCALE / new_variances
            for j in range(len(s)):
                total[j] += log_prior_of_shift(own_h[j], state[j], prior[j], shifts_mean, s[j])
            return total + of_variances.sum(axis=1)

        s = self._walk(log_density, 1 if structure.processes else _PROPOSALS)
        values: Values = dict(zip([self.means, self.variances], rescaled(s), strict=True))
        if structure.stochastic:
            values[structure.h] = h + s[:, None]
        if shifts_mean:
            values[structure.updated_state[H_MEAN]] = state[:, H_MEAN] + s
        return values, {}

    def _walk(self, log_density: Callable[[np.ndarray], np.ndarray], steps: int) -> np.ndarray:
        """Return the (M,) s after so many Metropolis steps from zero."""
        s = np.zeros(self.structure.n_series)
        current = log_density(s)
        for _ in range(steps):
            proposed_s = s + self.step_size * self.rng.standard_normal(len(s))
            proposed = log_density(proposed_s)
            accept = -self.rng.standard_exponential(len(s)) < proposed - current
            s, current = np.where(accept, proposed_s, s), np.where(accept, proposed, current)
            if self.tune:
                self.tuning_steps += 1
                rate = adaptation_rate(self.tuning_steps)
                self.step_size *= np.exp(rate * (accept - TARGET_WALK_ACCEPTANCE))
        return s

    def _independent(
        self,
        h: np.ndarray,
        shift: np.ndarray,
        variance: np.ndarray,
        residual: np.ndarray,
        scaled_mean: np.ndarray,
        gamma: np.ndarray,
    ) -> np.ndarray:
        """Return the (M,) log likelihoods given the whole mean, as ``split_residual`` splits it."""
        squared_scale = self.ceilings.variance(h)
        errors = residual - scaled_mean * self.ceilings.scaling(gamma, h)
        squares = (errors / np.sqrt(squared_scale) - shift) ** 2 / variance
        return -0.5 * (np.log(squared_scale * variance) + squares) @ self.structure.included

    def _collapsed(
        self,
        h: np.ndarray,
        shift: np.ndarray,
        variance: np.ndarray,
        residual: np.ndarray,
        points: np.ndarray,
    ) -> np.ndarray:
        """Return the (M,) log likelihoods with the processes integrated out."""
        covariance, included = self.covariance, self.structure.included
        covariance.set_noise(variance)
        z = (residual * np.exp(-h / 2) - shift) * included
        deviance = h @ included
        for j, row in enumerate(points):
            deviance[j] += covariance.quadratic_form(j, row, z[j])
            deviance[j] += cholesky.log_det(covariance.factor(j, row))
        return -0.5 * deviance
