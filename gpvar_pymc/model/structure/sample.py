"""The regressors that the steps need at a point of the chain, in which some may be unknowns.

In most models they are the model's data. Where values are not seen, they follow the current draw of
those values, and are worked out once for each such draw.
"""

from dataclasses import replace

import numpy as np
import pymc as pm

from gpvar_pymc.model.graph import Point, PointFunction, data_of, named_node
from gpvar_pymc.model.interface.parts import Parts
from gpvar_pymc.model.names import COMPLETED, LATENT_DENSITY
from gpvar_pymc.model.regressors import has_levels, prior_forecast, regressors_name
from gpvar_pymc.numerics.completion import Completion
from gpvar_pymc.numerics.volatility.ceilings import Ceilings


class Sample:
    """A model's sample, as a function of the point.

    Attributes
    ----------
    completed : tensor or None
        The graph of the (T + p, M) standardised series, if some of their values are unknowns.
    moves : bool
        Whether the lags that all equations share depend on the point.
    shadowed : (F,) array
        The series whose own lags do so, since they are a shadow's.
    """

    def __init__(self, model: pm.Model, parts: Parts) -> None:
        self.model, self.panel, self._pilot = model, parts.transition.panel, parts.pilot
        self.completed, self.moves, self.shadowed = None, False, np.empty(0, int)
        self.prior_forecast = prior_forecast(model)
        self._latest: Completion | None = None
        if LATENT_DENSITY in model.named_vars:
            self.completed = named_node(model, [model[LATENT_DENSITY]], COMPLETED)
            self.moves, self.shadowed = self.panel.unknowns.move_the_lags, self.panel.floors.columns
            self._read = PointFunction(model, [self.completed])

    def at(self, point: Point) -> Completion:
        """Return the completed sample, in a model that has unknowns."""
        [shadow] = self._read(point)
        if self._latest is None or not np.array_equal(self._latest.shadow, shadow):
            self._latest = Completion(self.panel, shadow)
        return self._latest

    def lag_regressors(self, point: Point) -> np.ndarray:
        """Return the (T, M, p) regressors of ``B_free``."""
        if not self.moves:
            return data_of(self.model, regressors_name(self.model))
        return self._as_regressors(self.at(point).lags)

    def shadow_regressors(self, point: Point) -> np.ndarray:
        """Return the (T, F, p) regressors that replace those in a ``shadowed`` series' own lags."""
        return self._as_regressors(self.at(point).shadow_lags)[:, self.shadowed]

    def q_regressors(self, point: Point) -> np.ndarray:
        """Return the (M, T) regressors of Q: the series, less any prior forecast of them."""
        if not self.moves:
            return data_of(self.model, "series") - self.prior_forecast
        if self._pilot is None or np.ndim(self.prior_forecast) == 0:
            return self.at(point).actual
        regressors = self.lag_regressors(point).reshape(len(self.panel.dates), -1)
        return self.at(point).actual - self._pilot.reshape(len(self._pilot), -1) @ regressors.T

    def ceilings(self, declared: Ceilings, point: Point) -> Ceilings:
        """Return the ``declared`` ceilings, with the variance that this point's lags add."""
        if not (self.moves and declared):
            return declared
        return replace(declared, added=self.at(point).added_variance)

    def _as_regressors(self, lags: np.ndarray) -> np.ndarray:
        return self.panel.levels.regressors(lags) if has_levels(self.model) else lags
