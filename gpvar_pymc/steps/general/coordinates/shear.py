"""Coordinates in which the linear coefficients follow the user's term of the mean.

A term m, such as a premium times h, is much like some combination of an equation's regressors X.
Given their coefficients beta it can hardly move, and nor can they given it. So while NUTS moves m,
it holds fixed not beta but

    beta + P (m - m0),    P = (X' Omega^-1 X + Lambda^-1)^-1 X' Omega^-1,

where Omega is the errors' covariance, and Lambda the prior's. The coefficients then keep their
distance from their conditional mean, and m moves much as if they were integrated out. m0 and P come
from a reference point, which does not depend on what moves. So this is a shear, whose Jacobian is
one, and a poor P costs only speed.
"""

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import graph_replace
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.graph import USER_MEAN, Point, PointFunction, parameters
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.steps.general.target import trial_point


def followers(structure: Structure) -> list[Tensor]:
    """Return the coefficients that should follow the user's term, if there is one.

    With Gaussian processes there are none, since those take up the term's moves themselves.
    """
    if USER_MEAN not in structure.model.named_vars or structure.processes:
        return []
    coefficients = structure.coefficients
    if coefficients.updates_q:
        return [*coefficients.linear, coefficients.q_free]
    return coefficients.linear


class Shear:
    """That change of variables, for the K coefficients of each of the n equations with a term.

    The coefficients are the elements of ``variables``, which ``followers`` finds.

    Attributes
    ----------
    inputs
        The graph's placeholders for the (n, K, T) matrices P, and for the (n, T) term m0.
    equations
        The positions of those equations.
    term, unexplained
        The (n, T) graphs of m, and of (I - X P)(m - m0), in the model's value variables.
    weights
        The (n, T) graph of the diagonal of Omega^-1, in its random variables.
    """

    def __init__(self, structure: Structure, variables: list[Tensor], start: Point) -> None:
        model = structure.model
        self._structure = structure
        self._values = [model.rvs_to_values[rv] for rv in variables]
        self._places, self._width = _layout(structure, variables, start)
        [trial] = PointFunction(model, [model[USER_MEAN]])(trial_point(start))
        self.equations = equations = np.flatnonzero(trial.any(axis=1))
        self._regressors = self._find_regressors(start)
        _shift, variance = structure.noise.of_the_law()
        weights = structure.included * pt.exp(-structure.log_variance) / variance
        self.weights = weights[equations]
        term, sds = model[USER_MEAN][equations], [parameters(rv)[1] for rv in variables]
        self._read = PointFunction(model, [term, self.weights, *sds])

        projection = pt.tensor3(shape=self._regressors.shape)
        reference = pt.matrix(shape=(len(equations), structure.n_dates))
        self.inputs = [projection, reference]
        [self.term] = model.replace_rvs_by_values([term])
        change = self.term - reference
        moves = (projection * change[:, None, :]).sum(axis=2)
        self.unexplained = change - (moves[:, :, None] * self._regressors).sum(axis=1)
        offsets = pt.zeros((structure.n_series, self._width))
        offsets = offsets[equations].set(moves).ravel()
        self._offsets = [offsets[place] for place in self._places]
        self._read_offsets = PointFunction(model, self._offsets, self.inputs, in_values=True)

    def applied_to(self, graph: Tensor) -> Tensor:
        """Return a graph in which the coefficients' value variables stand for the sheared ones."""
        pairs = zip(self._values, self._offsets, strict=True)
        plain = {value: value.type.filter_variable(value - offset) for value, offset in pairs}
        return graph_replace(graph, plain)

    def at(self, reference: Point) -> list[np.ndarray]:
        """Return the values of the ``inputs`` at a reference point."""
        term, weights, *sds = self._read(reference)
        prior_sd = np.zeros((self._structure.n_series, self._width, 1))
        for place, sd in zip(self._places, sds, strict=True):
            prior_sd.reshape(-1)[place] = sd
        prior_sd = prior_sd[self.equations]
        # In units of the prior's sd, which may be zero.
        x = prior_sd * self._regressors
        weighted = x * weights[:, None, :]
        precision = weighted @ x.mT + np.eye(self._width)
        return [prior_sd * np.linalg.solve(precision, weighted), term]

    def sheared(self, point: Point, inputs: list[np.ndarray]) -> Point:
        """Return the sheared coefficients at a point that holds the plain ones."""
        return self._shifted(point, inputs, 1)

    def plain(self, point: Point, inputs: list[np.ndarray]) -> Point:
        """Return the plain coefficients at a point that holds the sheared ones."""
        return self._shifted(point, inputs, -1)

    def _shifted(self, point: Point, inputs: list[np.ndarray], sign: int) -> Point:
        pairs = zip(self._values, self._read_offsets(point, *inputs), strict=True)
        return {value.name: point[value.name] + sign * offset for value, offset in pairs}

    def _find_regressors(self, start: Point) -> np.ndarray:
        """Return the (n, K, T) regressors, as the fall in the errors when a coefficient rises."""
        read = PointFunction(self._structure.model, [self._structure.errors(without=[])])
        [errors] = read(start)
        falls = []
        for k in range(self._width):
            pairs = zip(self._values, self._places, strict=True)
            raised = {x.name: start[x.name] + (place % self._width == k) for x, place in pairs}
            falls.append((errors - read(start | raised)[0])[self.equations])
        return np.stack(falls, axis=1)


def _layout(
    structure: Structure, variables: list[Tensor], start: Point
) -> tuple[list[np.ndarray], int]:
    """Return the place of each variable's elements in a flattened (M, K) array, and K."""
    n_series, width = structure.n_series, 0
    cells = []
    for rv in variables:
        if rv is structure.coefficients.q_free:
            rows, columns = np.tril_indices(n_series, -1)
        else:
            value = start[rv.name]
            elements = np.arange(value.size).reshape(value.shape)
            rows, columns = np.divmod(elements, value.size // n_series)
        cells.append((rows, width + columns))
        width += int(columns.max()) + 1
    return [rows * width + columns for rows, columns in cells], width
