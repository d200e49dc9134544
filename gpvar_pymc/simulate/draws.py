"""Posterior draws as plain arrays, with the chains laid end to end."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.graph import USER_MEAN
from gpvar_pymc.model.terms.user_mean import MeanFunction
from gpvar_pymc.numerics.curves.basis import TermTable
from gpvar_pymc.numerics.curves.paths import Curves
from gpvar_pymc.numerics.processes.components import OTHER, OWN
from gpvar_pymc.numerics.processes.tables import KernelTable
from gpvar_pymc.numerics.saturation import sample_lags
from gpvar_pymc.numerics.volatility.ceilings import Ceilings


@dataclass(frozen=True, eq=False, repr=False)
class Draws:
    """n draws of the model's variables, by name and in standardised units, and what they are of."""

    panel: Panel
    tables: tuple[KernelTable, ...]
    arrays: Mapping[str, np.ndarray]
    user_mean: MeanFunction | None = None
    terms: TermTable | None = None  # In a sparse model.
    student: bool = False

    def __getitem__(self, name: str) -> np.ndarray:
        return self.arrays[name]

    def __contains__(self, name: str) -> bool:
        return name in self.arrays

    @property
    def size(self) -> int:
        return len(self["h"])

    @property
    def linear(self) -> bool:
        """Whether a response is the same at every date, and in proportion to the shock."""
        on_lags = any(table.component.role in (OWN, OTHER) for table in self.tables)
        return not (on_lags or self.terms or self.user_mean)

    @cached_property
    def average_sd(self) -> np.ndarray:
        """(n, M): the root of each structural shock's mean variance, over the included dates."""
        return np.sqrt(np.exp(self.log_variance()[:, :, self.panel.included]).mean(axis=2))

    @cached_property
    def average_root(self) -> np.ndarray:
        """(n, M, M): the Cholesky factor of the errors' average covariance."""
        return self.impact() * self.average_sd[:, None]

    def spread(self, samples: int) -> tuple["Draws", np.ndarray]:
        """The draws that ``samples`` evenly spread samples use, and which of them each one does."""
        chosen = np.arange(samples) * self.size // samples
        if samples >= self.size:
            return self, chosen
        return self.take(chosen), np.arange(samples)

    def take(self, chosen: np.ndarray | list[int]) -> "Draws":
        return replace(self, arrays={name: array[chosen] for name, array in self.arrays.items()})

    def impact(self) -> np.ndarray:
        """(n, M, M): (I - Q)^-1, by substitution so that its ones and zeros are exact."""
        q = self["Q"]
        impact = np.tile(np.eye(q.shape[1]), (len(q), 1, 1))
        for j in range(1, q.shape[1]):
            impact[:, j, :j] = (q[:, j, None, :j] @ impact[:, :j, :j])[:, 0]
        return impact

    def linear_terms(self) -> np.ndarray | None:
        """(n, M, T): the sample's B x, exog and intercept terms; None if the model has none."""
        panel = self.panel
        regressors = {
            "B": sample_lags(panel).reshape(len(panel.dates), -1).T,
            "exog": panel.exogenous.T,
            "intercept": np.ones((1, len(panel.dates))),
        }
        shape = (self.size, len(panel.names), -1)
        terms = [self[name].reshape(shape) @ x for name, x in regressors.items() if name in self]
        if self.terms and (cross := self.curves().cross).size:
            terms.append((self.scaling() - 1) * (cross @ regressors["B"]))
        return sum(terms[1:], start=terms[0]) if terms else None

    def curves(self) -> Curves:
        """The sparse model's terms, for the simulator."""
        assert self.terms is not None
        slots, variables = self["curve_term"], len(self.panel.names)
        coefficients = self.terms.coefficients(slots, self["curve_grid"], self["curve_weights"])
        gamma, cross = np.zeros(slots.shape[:2]), np.empty((self.size, variables, 0))
        if "gamma" in self:
            gamma = self["gamma"]
            if self["B_free"].ndim == 4:
                levels = self.panel.levels
                others = (1 - np.eye(variables))[:, :, None] * ~levels.slot(self.panel.lags)
                cross = levels.on_lags(self["B_free"] * others)
        arrays = (slots, coefficients, gamma, cross.reshape(*gamma.shape, -1))
        constants = (self.terms.ceilings.reference, self.terms.ceilings.flatness)
        return Curves._make([*map(np.ascontiguousarray, arrays), *constants])

    def scaling(self) -> np.ndarray:
        """(n, M, T): the sparse model's v."""
        assert self.terms is not None
        return self.terms.ceilings.scaling(self.arrays.get("gamma", np.zeros(1)), self["h"])

    @property
    def ceilings(self) -> Ceilings | None:
        """Those of a bounded model with stochastic volatility."""
        return self.terms.ceilings if self.terms and self.terms.ceilings else None

    def log_squared_scale(self, draw: int | slice = slice(None)) -> np.ndarray:
        """(n, M, T), or one draw of it: of the structural shocks. Without ceilings it is h."""
        h = self["h"][draw]
        return np.log(self.ceilings.variance(h)) if self.ceilings else h

    def log_variance(self, draw: int | slice = slice(None)) -> np.ndarray:
        """(n, M, T), or one draw of it: of the structural shocks. Student-t tails add to it."""
        if not self.student:
            return self.log_squared_scale(draw)
        return self.log_squared_scale(draw) - np.log1p(-2 / self["nu"][draw])[..., None]

    def parametric_mean(self) -> np.ndarray:
        """(n, M, T): all of the sample's conditional mean but the paper's processes."""
        mean = self["Q"] @ self.panel.observed
        if self.terms:
            mean += self.scaling() * self["s"]
        for term in (self.linear_terms(), self.arrays.get(USER_MEAN)):
            if term is not None:
                mean += term
        return mean

    def mean_function(self, draw: int) -> Callable[[np.ndarray], np.ndarray]:
        """The user's term under one draw: (n, M, p) lags to (n, M)."""
        function = self.user_mean
        assert function is not None
        values = [np.asarray(self[name][draw]) for name in function.parameters]
        return lambda lags: function(lags, *values)
