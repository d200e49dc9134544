"""The step for Student-t errors: their degrees of freedom nu, and their latent variances omega."""

import numpy as np
import pymc as pm

from gpvar_pymc.model.distributions import ShiftedGammaRV
from gpvar_pymc.model.graph import Point, PointFunction, parameters
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.numerics.volatility import student
from gpvar_pymc.steps.base import Stage, SweepStep, Update, Values
from gpvar_pymc.steps.volatility.path import TARGET_WALK_ACCEPTANCE, adaptation_rate

METROPOLIS_STEPS = 2


class StudentTails:
    """nu and omega as step 2 takes them, when it works with the t density.

    If nu has its default kind of prior, it moves there together with the level of h. A model in
    which omega is not as declared is refused.
    """

    def __init__(self, structure: Structure) -> None:
        self.nu, self.omega = structure.model["nu"], structure.model["omega"]
        self.included = structure.included
        structure.rules.require(self.omega, pm.InverseGamma, structure.y)
        self.nu_and_prior, self.variables = [self.nu], []
        if structure.rules.may_draw(self.nu, ShiftedGammaRV, self.omega):
            self.nu_and_prior += parameters(self.nu)
            self.variables = [self.omega, self.nu]

    def draw(self, rng: np.random.Generator, z: np.ndarray, nu: np.ndarray) -> Values:
        """Return the new nu, and omega drawn given it and the (M, T) errors over their scale."""
        return {self.nu: nu, self.omega: student.draw_variances(rng, z, self.included, nu)}


class StudentStep(SweepStep):
    """A blocked update of nu and omega, given the whole mean and the log-volatilities h.

    A Student-t error over its scale is z ~ N(0, omega), with omega ~ InverseGamma(nu / 2, nu / 2)
    at each date (Geweke, 1993). Given omega, nu could hardly move, so omega is integrated out
    first. With t_nu the standard t density, the two conditionals are

        p(nu | z) proportional to p(nu) times the product over the dates of t_nu(z),
        omega | nu, z ~ InverseGamma((nu + 1) / 2, (nu + z^2) / 2).

    nu takes random-walk Metropolis steps on the unconstrained scale on which PyMC keeps it. Its
    prior is read from the model, so any will do that treats the equations independently. If nu is
    fixed, or is left to another step, only omega is drawn.
    """

    name = "gpvar_student"
    chain_state = ("step_size",)

    def __init__(self, structure: Structure) -> None:
        model = structure.model
        nu, self.omega = model["nu"], model["omega"]
        # Without processes, step 2 may have integrated omega out.
        self.stage = Stage.ERRORS if structure.processes else Stage.AFTER_VOLATILITY
        self.read = PointFunction(model, [structure.shocks, nu])
        updates = [self.omega]
        # The key of the unconstrained nu in a point, if this step updates it.
        self.nu_key = None
        if structure.may_update(nu, self.omega) and nu.owner.op.ndim_supp == 0:
            self.nu_key = model.rvs_to_values[nu].name
            self.read_prior = PointFunction(model, [nu, *model.logp([nu], sum=False)])
            updates.append(nu)
        super().__init__(structure, updates)

    def start_chain(self) -> None:
        """Reset the random walk's step sizes, which tuning adapts."""
        self.tuning_steps = 0
        self.step_size = np.ones(self.structure.n_series)

    def update(self, point: Point) -> Update:
        """Update the (M,) nu, and draw the (M, T) omega given it."""
        included = self.structure.included
        z, nu = self.read(point)
        values: Values = {}
        if self.nu_key is not None:
            values[self.nu_key], nu = self._update_nu(point, self.nu_key, z[:, included > 0])
        values[self.omega] = student.draw_variances(self.rng, z, included, nu)
        return values, {}

    def _update_nu(self, point: Point, key: str, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Take the Metropolis steps, given the (M, N) standardised errors of the included dates.

        Returns the new nu twice: on its unconstrained scale, and on its own.
        """

        def evaluate(unconstrained: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """Return nu and its log posterior. PyMC's log prior includes the Jacobian."""
            nu, log_prior = self.read_prior({**point, key: unconstrained})
            return nu, log_prior + student.log_density(z, nu[:, None]).sum(axis=1)

        current = point[key]
        nu, log_p = evaluate(current)
        accepted = np.zeros(len(z))
        for _ in range(METROPOLIS_STEPS):
            proposed = current + self.step_size * self.rng.standard_normal(len(z))
            proposed_nu, proposed_log_p = evaluate(proposed)
            log_uniform = -self.rng.standard_exponential(len(z))
            accept = log_uniform < proposed_log_p - log_p
            current = np.where(accept, proposed, current)
            nu = np.where(accept, proposed_nu, nu)
            log_p = np.where(accept, proposed_log_p, log_p)
            accepted += accept
        if self.tune:
            self.tuning_steps += 1
            rate = adaptation_rate(self.tuning_steps)
            self.step_size *= np.exp((accepted / METROPOLIS_STEPS - TARGET_WALK_ACCEPTANCE) * rate)
        return current, nu
