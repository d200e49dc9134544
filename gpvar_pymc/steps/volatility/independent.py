"""Step 2 of the sweep when the dates are independent given the log-volatilities h.

That is so in the sparse model, and in a linear model with Student-t errors. Neither has a T x T
Gaussian process to integrate out.
"""

from dataclasses import astuple

import numpy as np

from gpvar_pymc.model.graph import Point, PointFunction, parameters, stack
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.model.structure.sparse import find_scaled_term, split_residual, term_table
from gpvar_pymc.numerics.processes.covariance import Covariance
from gpvar_pymc.numerics.volatility import student
from gpvar_pymc.numerics.volatility.ceilings import Ceilings
from gpvar_pymc.numerics.volatility.independent import NU, IndependentLikelihoods
from gpvar_pymc.numerics.volatility.passes import run_passes
from gpvar_pymc.steps.base import Values
from gpvar_pymc.steps.volatility.collapsed import Transition, VolatilityStep


class IndependentVolatilityStep(VolatilityStep):
    """A Metropolis-Hastings update of h, its state equation and nu, given the mean's coefficients.

    h sets the error's squared scale, and a factor v on part of the mean (see ``Ceilings``). With
    the AR(1) prior p(h), and t_nu the standard t or normal density, the target is proportional to

        p(h) times the product over the dates of t_nu(z) / sqrt(variance(h)),

    where z = (residual - v(h) scaled_mean) / sqrt(variance(h)). Here scaled_mean is the part of the
    mean that v multiplies, and the residual is the series less the other part.

    Each pass proposes blocks of h from a normal approximation at the mode (Shephard and Pitt,
    1997), and interweaves non-centred and centred updates of h_mean, rho and sigma2 (Kastner and
    Frühwirth-Schnatter, 2014). The tuning is that of ``VolatilityStep``.

    The latent variances omega of Student-t errors are integrated out, since given them h could
    hardly trade an outlier for a rise in volatility. So omega must be drawn again before any step
    conditions on it. If nu has its default kind of prior, it moves in each pass together with the
    level of h, and omega is drawn here at the end. Otherwise the ``StudentStep`` comes next.
    """

    name = "gpvar_independent_volatility"
    min_passes = 3
    # The whole path moves with each of h_mean, rho, sigma2 and nu.
    n_path_moves = 4

    def __init__(self, structure: Structure, covariance: Covariance, whole_path: bool) -> None:
        super().__init__(structure, covariance, whole_path)
        model = structure.model
        # Normal errors are t errors with infinite degrees of freedom.
        nu_and_prior = [np.inf if structure.omega is None else model["nu"]]
        if structure.updates_nu:
            self.vars += [model.rvs_to_values[rv] for rv in (structure.omega, model["nu"])]
            nu_and_prior += parameters(model["nu"])
        residual, scaled_mean, gamma = split_residual(structure)
        self.read = PointFunction(
            model,
            [structure.h, residual, scaled_mean, gamma, stack(nu_and_prior, structure.n_series)],
        )
        scaled_term = find_scaled_term(structure)
        if scaled_term is None:
            self.ceilings = Ceilings.unbounded(np.zeros(structure.n_series), structure.n_dates)
        else:
            self.ceilings = term_table(scaled_term).ceilings

    def transition(
        self,
        point: Point,
        state: np.ndarray,
        prior: np.ndarray,
        lengths: np.ndarray,
        passes: np.ndarray,
    ) -> Transition:
        """Run the passes over h, and then draw omega if nu has moved with them.

        ``state`` has the (M, 3) values of h_mean, rho and sigma2, and is updated in place.
        ``prior`` has the (M, 3, 2) parameters of their priors. ``lengths`` and ``passes`` are each
        equation's block length and number of passes.
        """
        structure, ceilings = self.structure, self.ceilings
        included = structure.included
        h, residual, scaled_mean, gamma, nu_and_prior = self.read(point)
        shift = np.empty((len(h), 0))
        likelihoods = IndependentLikelihoods(
            residual, scaled_mean, shift, included, gamma, nu_and_prior, *astuple(ceilings)
        )
        free = structure.updates_state
        block_counts, accepted_moves = run_passes(
            self.rng, h, likelihoods, state, prior, free, lengths, self.step_sizes, passes
        )
        other_values: Values = {}
        if structure.updates_nu:
            nu = nu_and_prior[NU]
            errors = residual - scaled_mean * ceilings.scaling(gamma, h)
            z = errors / np.sqrt(ceilings.variance(h))
            omega = student.draw_variances(self.rng, z, included, nu)
            other_values = {structure.model["nu"]: nu, structure.omega: omega}
        no_jumps = np.zeros(len(h))
        points = structure.grid_points(point)
        return Transition(h, points, other_values, block_counts, accepted_moves, no_jumps)
