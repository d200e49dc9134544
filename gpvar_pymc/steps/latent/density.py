"""The model's log density, row by row, as a function of the completed series.

It is read from the model's graph, so it holds for any terms and laws. Under responsive volatility h
has a part that is a function of the lags. It is h less that part which is held fixed, so h
follows the series. That change of variables has a Jacobian of one.
"""

from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import graph_replace
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.graph import Point
from gpvar_pymc.model.latent.density import OutsidePrior
from gpvar_pymc.model.latent.variables import Completed
from gpvar_pymc.model.names import FACTOR
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.steps.general.partial import PartialFunction


class Evaluation(NamedTuple):
    """What is known of the errors at some series.

    Attributes
    ----------
    errors : (M, T)
    centred, weight : (T + p, M)
        Those less their conditional mean, and their inverse sds. Where a value has no equation,
        they are of its prior, or zero.
    density : (T + p,)
        The log density of each row, up to a constant.
    """

    errors: np.ndarray
    centred: np.ndarray
    weight: np.ndarray
    density: np.ndarray


class RowDensity:
    """A function of the (T + p, M) standardised series, and of the (M, T) h less that part."""

    def __init__(self, structure: Structure) -> None:
        model, panel, completed = (
            structure.model,
            structure.sample.panel,
            structure.sample.completed,
        )
        assert completed is not None
        self.outside = OutsidePrior(panel)
        shift, variance = structure.noise.of_the_law()
        scale = pt.exp(structure.log_variance / 2)
        first_rows = np.zeros((panel.lags, structure.n_series))
        errors = pt.concatenate([first_rows, (structure.errors([]) - scale * shift).T])
        weight = structure.included / (scale * pt.sqrt(variance))
        weight = pt.concatenate([first_rows, weight.T]) + self.outside.weight
        if self.outside.weight.any():
            errors += (self.outside.weight > 0) * self.outside.errors(completed)
        has_term = np.r_[np.zeros(panel.lags, bool), panel.included][:, None]
        has_term = has_term | (self.outside.weight > 0)
        density = pt.sum(pt.log(weight + ~has_term) - pt.square(errors * weight) / 2, axis=1)
        rebuilt = Completed(model, panel)
        if structure.parts.transition.reads_past:
            density += _transitions(structure, rebuilt)

        from_lags = pt.zeros(())
        if structure.h_offset is not None and structure.sample.moves:
            from_lags = structure.h_offset - model[FACTOR]
        graphs = [
            structure.errors([]),
            errors,
            weight,
            density,
            from_lags,
            completed,
            rebuilt.shadow,
        ]
        *graphs, completed, again = model.replace_rvs_by_values(graphs)
        series, own_h = pt.tensor(shape=completed.type.shape), pt.tensor(shape=panel.observed.shape)
        *outputs, from_lags = graph_replace(
            graphs, {completed: series, again: series}, strict=False
        )
        if structure.stochastic:
            h = model.rvs_to_values[structure.h]
            outputs = graph_replace(outputs, {h: own_h + from_lags}, strict=False)
        self._function = PartialFunction(model, outputs, [series, own_h])

    def hold(self, point: Point) -> None:
        """Fix everything else at this point."""
        self._function.hold(point)

    def __call__(self, series: np.ndarray, own_h: np.ndarray) -> Evaluation:
        return Evaluation(*self._function(series, own_h))


def _transitions(structure: Structure, completed: Completed) -> Tensor:
    """Return each row's log density of h, under a law of the user's that reads the past."""
    transition, h = structure.parts.transition, structure.h
    _initial, later = transition.in_sample(structure.model, h, structure.shocks, completed)
    by_date = pm.logp(later, h.T[1:], warn_rvs=False).sum(axis=1)
    return pt.concatenate([np.zeros(transition.panel.lags + 1), by_date])
