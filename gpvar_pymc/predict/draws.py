"""Posterior draws as plain arrays, with the chains laid end to end."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.user_mean import NAME, MeanFunction
from gpvar_pymc.numerics.tables import KernelTable


@dataclass(frozen=True, eq=False, repr=False)
class Draws:
    """n draws of the model's variables, by name and in standardised units, and what they are of."""

    panel: Panel
    tables: tuple[KernelTable, ...]
    arrays: Mapping[str, np.ndarray]
    user_mean: MeanFunction | None = None

    def __getitem__(self, name: str) -> np.ndarray:
        return self.arrays[name]

    def __contains__(self, name: str) -> bool:
        return name in self.arrays

    @property
    def size(self) -> int:
        return len(self["h"])

    def spread(self, samples: int) -> tuple["Draws", np.ndarray]:
        """The draws that ``samples`` evenly spread samples use, and which of them each one does."""
        chosen = np.arange(samples) * self.size // samples
        if samples >= self.size:
            return self, chosen
        fewer = {name: array[chosen] for name, array in self.arrays.items()}
        return replace(self, arrays=fewer), np.arange(samples)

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
            "B": panel.windows[:-1].reshape(len(panel.dates), -1).T,
            "exog": panel.exogenous.T,
            "intercept": np.ones((1, len(panel.dates))),
        }
        shape = (self.size, len(panel.names), -1)
        terms = [self[name].reshape(shape) @ x for name, x in regressors.items() if name in self]
        return sum(terms[1:], start=terms[0]) if terms else None

    def parametric_mean(self) -> np.ndarray:
        """(n, M, T): all of the sample's conditional mean but the Gaussian processes."""
        mean = self["Q"] @ self.panel.observed
        for term in (self.linear_terms(), self.arrays.get(NAME)):
            if term is not None:
                mean += term
        return mean

    def mean_function(self, draw: int) -> Callable[[np.ndarray], np.ndarray]:
        """The user's term under one draw: (n, M, p) lags to (n, M)."""
        function = self.user_mean
        assert function is not None
        values = [np.asarray(self[name][draw]) for name in function.parameters]
        return lambda lags: function(lags, *values)
