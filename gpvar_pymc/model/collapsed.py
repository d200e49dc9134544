"""The model's log density with every Gaussian process integrated out, as a differentiable graph.

The grid points and omega are held fixed, so S^-1 is an input and log det S a constant that is
left out.
"""

from collections.abc import Sequence

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from pytensor.graph import graph_replace
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.graph import dependents, log_density
from gpvar_pymc.model.ops import stationary_path, times_precision
from gpvar_pymc.model.structure import Structure


class CollapsedDensity:
    """The terms that involve ``variables``. Set ``precision`` to (M, T, T) S^-1 before each use."""

    def __init__(self, structure: Structure, variables: Sequence[Tensor]) -> None:
        self.structure, model = structure, structure.model
        self.precision = pytensor.shared(np.empty((0, 0, 0)), shape=(None,) * 3)
        self.innovations = pytensor.shared(np.zeros((structure.variables, structure.dates)))
        involved = set(variables).union(*(dependents(model, rv) for rv in variables))
        collapsed = {structure.y, *(process.rv for process in structure.processes)}
        self.involves_data = bool(involved & collapsed)
        terms = (*model.basic_RVs, *model.potentials)
        self._terms = [term for term in terms if term in involved - collapsed]

    def given_h(self, jacobian: bool = True) -> Tensor:
        density = log_density(self.structure.model, self._terms, jacobian)
        return density + self._likelihood() if self.involves_data else density

    def given_innovations(self) -> Tensor:
        """With h rebuilt from its standardised ``innovations``, whose density is then constant."""
        model, h = self.structure.model, self.structure.h
        [path] = model.replace_rvs_by_values([self.path])
        likelihood = graph_replace(self._likelihood(), {model.rvs_to_values[h]: path})
        return log_density(model, [term for term in self._terms if term is not h]) + likelihood

    @property
    def path(self) -> Tensor:
        h_mean, rho, sigma2 = self.structure.state
        deviations = stationary_path(self.innovations * pt.sqrt(sigma2)[:, None], rho)
        return pt.specify_shape(h_mean[:, None] + deviations, self.structure.h.type.shape)

    def _likelihood(self) -> Tensor:
        structure = self.structure
        graphs = [structure.residual(structure.processes), structure.log_variance]
        if structure.omega is not None and not structure.processes:  # Otherwise it is in S.
            graphs[0] /= pt.sqrt(structure.omega)
        residual, h = structure.model.replace_rvs_by_values(graphs)
        z = residual * pt.exp(-h / 2)
        # z' P z and its gradient 2 P z, from one product with P.
        held = disconnected_grad(z)
        pz = (
            disconnected_grad(times_precision(held, self.precision))
            if structure.processes
            else held
        )
        return -0.5 * pt.sum(h * structure.included + (2 * z - held) * pz)
