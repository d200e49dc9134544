"""The step of responsive volatility: the slopes on the lags, and the common factor."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from gpvar_pymc.model.distributions import StationaryAR1RV, SymmetricBetaRV
from gpvar_pymc.model.graph import Point, parameters, stack
from gpvar_pymc.model.names import FACTOR, SLOPES
from gpvar_pymc.numerics.volatility.responsive import factor
from gpvar_pymc.numerics.volatility.responsive.signals import Signals
from gpvar_pymc.numerics.volatility.responsive.slopes import update_slopes
from gpvar_pymc.numerics.volatility.state_equation import H_MEAN, RHO, SIGMA2
from gpvar_pymc.steps.base import Stage, SweepStep, Update, Values
from gpvar_pymc.steps.volatility.engines import Engine
from gpvar_pymc.steps.volatility.path import adaptation_rate

# An error's expected information about its log variance: 0.5 if it is normal, and 0.38 if it is
# Student-t with 10 degrees of freedom. It shapes only the proposals.
INFORMATION = 0.42
# Tuning aims at this acceptance rate for the factor's trajectories, with a step in these bounds.
TARGET_ACCEPTANCE = 0.8
INITIAL_STEP_SIZE, MIN_STEP_SIZE, MAX_STEP_SIZE = 0.35, 0.05, 0.7
# The priors of the factor's rho and sigma2 for which its moves are derived.
_LAW_PRIORS = {RHO: SymmetricBetaRV, SIGMA2: pm.InverseGamma}


class OffsetStep(SweepStep):
    """Updates the offset g + z beta of the log-volatilities h = x + g + z beta, and h with it.

    The target is the ``engine``'s likelihood of h, times the priors. That integrates out whatever
    step 2 does, so this step comes just before that one. In order, it updates

    1. each equation's slopes beta, together with its own AR(1) x, by Metropolis-Hastings;
    2. the factor g given every x, by Hamiltonian Monte Carlo, and then its rho and sigma2 with it;
    3. that rho and sigma2 given every h, with g integrated out, and then g;
    4. the level of g, against every h_mean.

    ``numerics/volatility/responsive`` derives them. The slopes may have a normal prior or a
    Student-t one, whose mixing variances are drawn for update 1 and then forgotten. Under any other
    prior they are left to NUTS, as is a rho or sigma2 whose prior is of another family.
    """

    name = "gpvar_offset"
    stage = Stage.VOLATILITY
    chain_state = ("step_size",)

    def __init__(self, engine: Engine, signals: Signals) -> None:
        structure = engine.structure
        model, rules, h = structure.model, structure.rules, structure.h
        self.engine, self.covariance, self.signals = engine, engine.covariance, signals
        self.information = INFORMATION * structure.included
        slopes, g = model[SLOPES], model[FACTOR]
        self.slopes = slopes if rules.may_draw(slopes, pm.StudentT | pm.Normal, h) else None
        self.factor = g if rules.may_draw(g, StationaryAR1RV, h) else None
        self.updated_law = {}
        if self.slopes is not None:
            *nu, mean, scale = parameters(slopes)
            rows = stack([slopes - mean, scale, *nu], structure.n_series, structure.n_series)
            self.read_slopes = structure.reader([rows])
        if self.factor is not None:
            *law, _offset = parameters(g)
            self.updated_law = {
                i: law[i] for i, prior in _LAW_PRIORS.items() if rules.may_draw(law[i], prior, g)
            }
            self.updates_law = np.array([i in self.updated_law for i in range(len(law))])
            priors = [
                parameters(rv) if updated else [1.0, 1.0]
                for rv, updated in zip(law, self.updates_law, strict=True)
            ]
            self.read_law = structure.reader([stack(law), pt.stack(list(map(stack, priors)))])
        updates = [rv for rv in (self.slopes, self.factor) if rv is not None]
        super().__init__(structure, [*updates, *self.updated_law.values()])

    def start_chain(self) -> None:
        """Reset the step size of the factor's trajectories, which tuning adapts."""
        self.tuning_steps = 0
        self.step_size = INITIAL_STEP_SIZE

    def update(self, point: Point) -> Update:
        """Make the four updates. The step has no statistics."""
        structure, rng = self.structure, self.rng
        reading = self.engine.read(point)
        likelihoods = self.engine.likelihoods(reading)
        state, prior = structure.state_and_prior(point)
        # The likelihoods keep the old offset, so their argument takes every change in h.
        argument, x = reading.h, reading.h.copy()
        values: Values = {}

        if self.slopes is not None:
            change = self.slopes_move(point, slice(None))(rng, likelihoods, argument, x, state)
            values[self.slopes] = point[SLOPES] + change

        if self.factor is not None:
            g, (law, law_prior) = point[FACTOR].copy(), self.read_law(point)
            of_law = (law, law_prior, self.updates_law)
            likelihood = factor.FactorLikelihood(likelihoods, argument - g)
            information = structure.n_series * self.information
            accepted = factor.update_given_x(rng, g, likelihood, information, law, self.step_size)
            factor.update_law_given_x(rng, g, likelihood, information, *of_law)
            argument = likelihood.rest + g
            factor.update_given_h(rng, g, x + g, state, *of_law)
            if H_MEAN in structure.updated_state:
                level = factor.draw_level(rng, g, law, state, prior)
                g += level
                values[structure.updated_state[H_MEAN]] = state[:, H_MEAN] - level
            values[self.factor] = g
            values |= {rv: law[i] for i, rv in self.updated_law.items()}
            if self.tune:
                self._adapt(accepted)

        values[structure.h] = argument + reading.offset
        return values, {}

    def slopes_move(self, point: Point, equations: np.ndarray | slice) -> Callable[..., np.ndarray]:
        """Return update 1 of some equations, as a function that may be called again and again.

        It takes the first five arguments of ``update_slopes``, and returns the slopes' change. A
        Student-t slope is normal given its precision, whose conditional is a Gamma distribution.
        """
        [rows], sample = self.read_slopes(point), self.structure.sample
        deviations, scale, *nu = map(np.ascontiguousarray, rows[:, equations])
        z = self.signals.at(sample.at(point).windows[:-1]) if sample.moves else self.signals.sample
        signals = z.T.copy()

        def move(rng: np.random.Generator, *given: Any) -> np.ndarray:
            sd = scale
            if nu:
                sd = np.sqrt((nu[0] * scale**2 + deviations**2) / rng.chisquare(nu[0] + 1))
            given += (signals, self.information, deviations, sd)
            change = update_slopes(rng, *given)
            deviations[:] += change
            return change

        return move

    def _adapt(self, accepted: bool) -> None:
        self.tuning_steps += 1
        multiple = np.exp(adaptation_rate(self.tuning_steps) * (accepted - TARGET_ACCEPTANCE))
        self.step_size = float(np.clip(self.step_size * multiple, MIN_STEP_SIZE, MAX_STEP_SIZE))
