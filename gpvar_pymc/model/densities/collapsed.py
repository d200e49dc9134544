"""The model's log density with every Gaussian process integrated out, as a differentiable graph.

This is the target of NUTS and of a user's own steps. Write z for an equation's residual, with no
process taken out, divided by exp(h / 2). Then z ~ N(0, S), where S is the sum of the covariances of
the processes and the errors, and the equation's log likelihood is

    -(sum_t h_t + z' S^-1 z + log det S) / 2,

up to a constant. The grid points and the noise, which determine S, are held fixed. So S^-1 is an
input, and log det S is left out. In a model with bounds, the log of the bounded variance takes h's
place.
"""

from collections.abc import Sequence

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from pytensor.graph import graph_replace
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.graph import Point, children_of, log_density
from gpvar_pymc.model.names import TRANSITION
from gpvar_pymc.model.ops.processes import times_precision
from gpvar_pymc.model.ops.recursions import stationary_path
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.numerics.processes.covariance import Covariance


class CollapsedDensity:
    """The log conditional density of some ``variables``, up to a constant.

    It has only those terms of the joint density in which the variables appear.

    Attributes
    ----------
    precision : shared variable
        The (M, T, T) matrices S^-1. In a model with processes, set it before each evaluation.
    innovations : shared variable
        The (M, T) standardised innovations of h. Set it before evaluating ``path`` or
        ``given_innovations``.
    involves_data : bool
        Whether the likelihood is one of the terms.
    """

    def __init__(self, structure: Structure, variables: Sequence[Tensor]) -> None:
        model = structure.model
        self.structure = structure
        self.precision = pytensor.shared(np.empty((0, 0, 0)), shape=(None, None, None))
        self.innovations = pytensor.shared(np.zeros((structure.n_series, structure.n_dates)))
        involved = set(variables).union(*(children_of(model, rv) for rv in variables))
        in_likelihood = {*structure.likelihood, *(process.rv for process in structure.processes)}
        self.involves_data = bool(involved & in_likelihood)
        if structure.parts.transition.reads_shocks:  # The law's part in the errors is in the noise.
            in_likelihood.add(model[TRANSITION])
        self._moves_the_shift = not structure.in_noise.isdisjoint(variables)
        terms = (*model.basic_RVs, *model.potentials)
        self._other_terms = [term for term in terms if term in involved - in_likelihood]

    def prepare(self, point: Point, covariance: Covariance) -> None:
        """Set the precision for this point. Call it before evaluating any of the graphs."""
        precision = covariance.precision(self.structure.grid_points(point))
        self.precision.set_value(precision, borrow=True)

    def moved_with(self, point: Point) -> dict[Tensor, np.ndarray]:
        """Return nothing: step 3 draws the processes again, whatever has moved."""
        return {}

    def in_values(self, graph: Tensor) -> Tensor:
        """Return a graph of the model's random variables as one of its value variables."""
        return self.structure.model.replace_rvs_by_values([graph])[0]

    def given_h(self, jacobian: bool = True) -> Tensor:
        """Return the density with the path of h held fixed: the centred parameterisation.

        With ``jacobian`` it is the density of the variables on PyMC's unconstrained scales.
        """
        density = log_density(self.structure.model, self._other_terms, jacobian)
        if self._moves_the_shift:
            density += self._log_marginal_transition()
        if self.involves_data:
            return density + self.log_likelihood()
        return density

    def given_innovations(self) -> Tensor:
        """Return the density with h's innovations held fixed: the non-centred parameterisation.

        The path of h then moves with its parameters. The density of the innovations is constant, so
        that of h is left out.
        """
        model, h = self.structure.model, self.structure.h
        [path] = model.replace_rvs_by_values([self.path])
        log_likelihood = graph_replace(self.log_likelihood(), {model.rvs_to_values[h]: path})
        terms = [term for term in self._other_terms if term is not h]
        return log_density(model, terms) + log_likelihood

    @property
    def path(self) -> Tensor:
        """The (M, T) graph of h, as a function of its parameters and its ``innovations``."""
        h_mean, rho, sigma2 = self.structure.state
        deviations = stationary_path(self.innovations * pt.sqrt(sigma2)[:, None], rho)
        if self.structure.h_offset is not None:
            deviations += self.structure.h_offset
        return pt.specify_shape(h_mean[:, None] + deviations, self.structure.h.type.shape)

    def _log_marginal_transition(self) -> Tensor:
        """Return log p(h) under a law that reads the shocks, with those integrated out.

        It is p(h | z) p(z) / p(z | h) at any z. At the conditional mean of z, the denominator
        depends only on the variances, which are held fixed.
        """
        structure = self.structure
        (shift, variance), (z, _) = structure.noise.of_the_law(), structure.noise.given_h()
        transition = structure.parts.transition.log_density(structure.model, structure.h, z)
        return self.in_values(transition - 0.5 * pt.sum(pt.square(z - shift) / variance))

    def given_the_shift(self) -> Tensor:
        """Return the log likelihood without any effect that h has on the errors' shift."""
        structure = self.structure
        shift, _ = structure.noise.of_the_law()
        offset = pt.exp(structure.log_variance / 2) * shift
        return self._log_likelihood_of(structure.errors(structure.processes) - offset)

    def log_likelihood(self) -> Tensor:
        """Return -(sum_t h_t + z' S^-1 z) / 2, summed over the equations."""
        return self._log_likelihood_of(self.structure.residual(self.structure.processes))

    def _log_likelihood_of(self, residual: Tensor) -> Tensor:
        structure = self.structure
        if structure.noise.variance is not None and not structure.processes:  # Or it is in S.
            residual /= pt.sqrt(structure.noise.variance)
        residual, h = structure.model.replace_rvs_by_values([residual, structure.log_variance])
        z = residual * pt.exp(-h / 2)
        # With c a copy of z that has no gradient, (2 z - c)' S^-1 c has both the value and the
        # gradient of z' S^-1 z, and takes one product with S^-1 instead of two.
        constant_z = disconnected_grad(z)
        if structure.processes:
            precision_times_z = disconnected_grad(times_precision(constant_z, self.precision))
        else:
            precision_times_z = constant_z
        return -0.5 * pt.sum(h * structure.included + (2 * z - constant_z) * precision_times_z)
