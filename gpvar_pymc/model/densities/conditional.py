"""The model's log density given the Gaussian processes, as a differentiable graph.

It is the target for a variable that changes the errors' variances, or the law of h given the
errors. The processes cannot then be integrated out at a fixed covariance, as ``collapsed`` has
them. Their prior ties them tightly to h, so if h is among the variables, it is f exp(-h / 2) that
is held fixed. The prior of that does not depend on h.
"""

from collections.abc import Sequence

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph import graph_replace
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.graph import Point, children_of, log_density
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.numerics.processes.covariance import Covariance


class ConditionalDensity:
    """The log conditional density of some ``variables``, up to a constant."""

    def __init__(self, structure: Structure, variables: Sequence[Tensor]) -> None:
        model = structure.model
        self.structure = structure
        involved = set(variables).union(*(children_of(model, rv) for rv in variables))
        involved -= {*structure.likelihood, *(process.rv for process in structure.processes)}
        self._other_terms = [x for x in (*model.basic_RVs, *model.potentials) if x in involved]
        self._whitened = {
            process.rv: pytensor.shared(np.zeros((structure.n_series, structure.n_dates)))
            for process in structure.processes
            if structure.h in variables
        }

    def prepare(self, point: Point, covariance: Covariance) -> None:
        """Hold fixed what this point has. Call it before evaluating any of the graphs."""
        for rv, whitened in self._whitened.items():
            whitened.set_value(point[rv.name] * np.exp(-point["h"] / 2))

    def moved_with(self, point: Point) -> dict[Tensor, np.ndarray]:
        """Return the processes that go with this point's new h."""
        return {rv: x.get_value() * np.exp(point["h"] / 2) for rv, x in self._whitened.items()}

    def given_h(self, jacobian: bool = True) -> Tensor:
        """Return the density; with ``jacobian``, on PyMC's unconstrained scales."""
        terms = log_density(self.structure.model, self._other_terms, jacobian)
        return self.in_values(terms) + self.given_the_shift()

    def given_the_shift(self) -> Tensor:
        """Return the log density of y given the error law's shift, up to a constant."""
        return self.in_values(cell_log_likelihoods(self.structure).sum())

    def in_values(self, graph: Tensor) -> Tensor:
        """Return a graph of the model's value variables, in which the processes move with h."""
        model = self.structure.model
        [graph] = model.replace_rvs_by_values([graph])
        if not self._whitened:
            return graph
        volatility = pt.exp(model.rvs_to_values[self.structure.h] / 2)
        values = {model.rvs_to_values[rv]: x * volatility for rv, x in self._whitened.items()}
        typed = {value: value.type.filter_variable(x) for value, x in values.items()}
        return graph_replace(graph, typed, strict=False)


def cell_log_likelihoods(structure: Structure) -> Tensor:
    """Return the (M, T) log densities of y up to a constant, which are zero at excluded dates."""
    shift, variance = structure.noise.of_the_law()
    squares = pt.square(structure.shocks - shift) / variance
    return -0.5 * structure.included * (structure.log_variance + pt.log(variance) + squares)
