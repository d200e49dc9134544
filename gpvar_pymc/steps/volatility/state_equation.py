"""Step 7 of the sweep: the parameters of the log-volatility's state equation, given its path."""

from gpvar_pymc.model.graph import Point
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.numerics.volatility.state_equation import update_states
from gpvar_pymc.steps.base import Stage, SweepStep, Update


class StateEquationStep(SweepStep):
    """A Metropolis-within-Gibbs update of rho, sigma2 and h_mean, each given h and the other two.

    In each equation h_t = h_mean + rho (h_t-1 - h_mean) + N(0, sigma2), and h starts in its
    stationary distribution. Given h, the data say nothing more about the parameters. With SS the
    sum of squared innovations, the stationary first one included, their conditionals are these:

    - rho has a density proportional to p(rho) sqrt(1 - rho^2) exp(-SS / (2 sigma2)). The last
      factor is normal in rho, and is the proposal of an independence Metropolis-Hastings step.
    - sigma2 is InverseGamma(shape + T / 2, scale + SS / 2), from its prior's shape and scale.
    - h_mean is normal: a precision-weighted average of its prior mean and of the generalised least
      squares estimate from h.

    This is the centred parameterisation, in the terms of Kastner and Frühwirth-Schnatter (2014). A
    parameter that the user has fixed, or given another kind of prior, is not updated here.
    """

    name = "gpvar_state_equation"
    stage = Stage.STATE_EQUATION
    full_sweep_only = True

    def __init__(self, structure: Structure) -> None:
        super().__init__(structure, list(structure.updated_state.values()))

    def update(self, point: Point) -> Update:
        """Draw each parameter in all equations, as an (M,) array."""
        structure = self.structure
        state, prior = structure.state_and_prior(point)
        own_h = point[structure.h.name] - structure.offset(point)
        update_states(self.rng, own_h, state, prior, structure.updates_state)
        return {rv: state[:, i] for i, rv in structure.updated_state.items()}, {}
