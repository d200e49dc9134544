"""Posterior draws as plain arrays, and the quantities of the model that follow from each draw.

The names are those of the model's variables. In standardised units, the system is

    y_t = Q y_t + mu_t + e_t,

where Q is strictly lower triangular, mu_t depends on the lags and the regressors, and the errors
e_t are independent across equations, with log volatilities h_t. In the shapes, n is the number of
draws, M that of variables and T that of dates.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.graph import DrawFunction
from gpvar_pymc.model.interface.part import Values
from gpvar_pymc.model.interface.parts import Parts
from gpvar_pymc.model.latent.variables import kinds
from gpvar_pymc.numerics.completion import Completion, known_part
from gpvar_pymc.numerics.curves.basis import TermTable
from gpvar_pymc.numerics.processes.tables import KernelTable

# The names of two components of the mean: Q y, and the sum of the other linear terms.
CONTEMPORANEOUS, LINEAR = "contemporaneous", "linear"


@dataclass(frozen=True, eq=False, repr=False)
class Draws:
    """n posterior draws with the chains laid end to end, and the model that they belong to.

    ``draws["h"]`` is one variable's array, with the draws along its first axis. In a model with
    Gaussian processes, ``noise`` gives the errors' (M, T) conditional shift and variance. In a
    subset of a fit's draws, ``taken`` holds their positions among all of them.
    """

    panel: Panel
    parts: Parts
    arrays: Mapping[str, np.ndarray]
    noise: DrawFunction | None = None
    taken: np.ndarray | None = None

    def __getitem__(self, name: str) -> np.ndarray:
        return self.arrays[name]

    def __contains__(self, name: str) -> bool:
        return name in self.arrays

    @property
    def size(self) -> int:
        """The number of draws."""
        return len(self["h"])

    @property
    def positions(self) -> np.ndarray:
        """The (n,) positions of these draws among all those of the fit."""
        return np.arange(self.size) if self.taken is None else self.taken

    @property
    def tables(self) -> tuple[KernelTable, ...]:
        """The table of each of the paper's Gaussian processes that the model has."""
        return self.parts.tables

    @property
    def terms(self) -> TermTable | None:
        """The sparse model's candidate curves; None in any other model."""
        return self.parts.term_table

    @property
    def gamma(self) -> np.ndarray:
        """The sparse model's (n, M) gamma, which is zero under constant volatility."""
        return self.arrays.get("gamma", np.zeros(self["h"].shape[:2]))

    @property
    def linear(self) -> bool:
        """Whether a shock's effects are linear in it, and alike at every date and on any path."""
        return all(term.linear for term in self.parts.terms) and not self.parts.transition.responds

    def parameters(self, rows: np.ndarray | None = None) -> Values:
        """Return the draws at these positions, by default all, as the laws take them."""
        return Values(self.arrays, np.arange(self.size) if rows is None else rows)

    @cached_property
    def average_sd(self) -> np.ndarray:
        """The (n, M) roots of the errors' variances, averaged over the dates in the likelihood."""
        return np.sqrt(np.exp(self.log_variance()[:, :, self.panel.included]).mean(axis=2))

    @cached_property
    def average_root(self) -> np.ndarray:
        """The (n, M, M) Cholesky factors of the reduced-form errors' average covariance."""
        return self.impact() * self.average_sd[:, None]

    def subsample(self, samples: int) -> tuple["Draws", np.ndarray]:
        """Assign evenly spaced draws to so many samples, repeating draws if there are too few.

        Return the draws that are used, and the (samples,) position among those of each sample's.
        """
        chosen = np.arange(samples) * self.size // samples
        if samples >= self.size:
            return self, chosen
        return self.take(chosen), np.arange(samples)

    def take(self, chosen: np.ndarray | list[int]) -> "Draws":
        """Return the draws at these positions."""
        arrays = {name: array[chosen] for name, array in self.arrays.items()}
        return replace(self, arrays=arrays, taken=self.positions[chosen])

    def impact(self) -> np.ndarray:
        """Compute the (n, M, M) impact matrices (I - Q)^-1.

        Forward substitution keeps the ones on the diagonal and the zeros above it exact.
        """
        q = self["Q"]
        impact = np.tile(np.eye(q.shape[1]), (len(q), 1, 1))
        for j in range(1, q.shape[1]):
            impact[:, j, :j] = (q[:, j, None, :j] @ impact[:, :j, :j])[:, 0]
        return impact

    def reduced_form(self, draw: int) -> np.ndarray:
        """Return one draw's (M, p M) linear coefficients in reduced form, the first lags first."""
        n_series = len(self.panel.names)
        slopes = self["B"][draw].mT.reshape(n_series, -1)
        return np.linalg.solve(np.eye(n_series) - self["Q"][draw], slopes)

    def spectral_radius(self, draw: int) -> float:
        """Return the modulus of the largest root of one draw's linear part. Over 1, it explodes."""
        top = self.reduced_form(draw)
        below = np.eye(top.shape[1])[: -len(top)]
        return np.abs(np.linalg.eigvals(np.vstack([top, below]))).max()

    def log_squared_scale(self, draw: int | slice = slice(None)) -> np.ndarray:
        """Return the log of the errors' squared scale, which is h unless the model is bounded.

        The shape is (n, M, T), or (M, T) for one ``draw``.
        """
        added = self._added_variance
        return self.parts.scale.log_square(self["h"][draw], None if added is None else added[draw])

    @cached_property
    def _added_variance(self) -> np.ndarray | None:
        """The (n, M, T) variance that saturation adds, if it differs from draw to draw."""
        if self.panel.ranges is None or not self.panel.unknowns.move_the_lags:
            return None
        return self.by_completion(lambda sample, draw: sample.added_variance)

    def log_variance(self, draw: int | slice = slice(None)) -> np.ndarray:
        """Return the log of the errors' variance: (n, M, T), or (M, T) for one ``draw``."""
        return self.log_squared_scale(draw) + self._log_variance_of_shocks[draw][..., None]

    @cached_property
    def _log_variance_of_shocks(self) -> np.ndarray:
        """The (n, M) log variances of the errors over their scale."""
        size = (self.size, len(self.panel.names))
        return np.log(np.broadcast_to(self.parts.errors.variance(self.parameters(), size), size))

    def parametric_mean(self) -> np.ndarray:
        """Compute Q y_t + mu_t without the paper's Gaussian processes, of shape (n, M, T)."""
        return self._sum([term for term in self.parts.terms if not term.tables])

    def errors(self) -> np.ndarray:
        """Subtract all the terms of the mean from the data; the shape is (n, M, T)."""
        return self.explained() - self._sum(list(self.parts.terms))

    @cached_property
    def _unseen(self) -> tuple[np.ndarray, np.ndarray]:
        """The known part of the series, and what each draw adds to the values that are not seen."""
        values = np.empty((self.size, len(self.panel.unknowns)))
        for name, positions in kinds(self.panel).items():
            values[:, positions] = self[name]
        return known_part(self.panel), self.panel.unknowns.by_place(values)

    def series(self, draw: Any = slice(None), rows: Any = slice(None)) -> np.ndarray:
        """Return the standardised series, with each shadow in place of its floor.

        The shape is (n, T + p, M). Or ``draw`` and ``rows`` are positions that broadcast together,
        and the result has their shape and then M.
        """
        panel, positions = self.panel, np.asarray(np.arange(self.size)[draw])
        if isinstance(rows, slice):
            positions = positions[..., None]
        if not panel.unknowns:
            shadow = panel.shadow[rows]
            return np.broadcast_to(shadow, np.broadcast(positions[..., None], shadow).shape)
        known, added = self._unseen
        return known[rows] + added[positions[..., None], panel.unknowns.place[rows]]

    def in_data_units(self, draw: Any = slice(None), rows: slice = slice(None)) -> np.ndarray:
        """Return ``series`` in the data's units, where each value that was seen is exactly that."""
        panel = self.panel
        values = panel.mean + panel.sd * self.series(draw, rows)
        return np.where(panel.unknowns.unseen[rows], values, panel.frame.to_numpy()[rows])

    def explained(self) -> np.ndarray:
        """Return the equations' left-hand sides: (M, T), or (n, M, T) if some are unknowns."""
        if not self.panel.unknowns:
            return self.panel.observed
        return self.series(rows=slice(self.panel.lags, None)).mT

    def by_completion(self, function: Callable[[Completion, Any], np.ndarray]) -> np.ndarray:
        """Apply a function of a whole sample, and of the positions of the draws that it is for.

        If values are not seen, each draw has its own sample, and the results are stacked.
        """
        if not self.panel.unknowns:
            return function(Completion(self.panel, self.panel.shadow), slice(None))
        samples = (Completion(self.panel, self.series(draw)) for draw in range(self.size))
        return np.stack([function(sample, draw) for draw, sample in enumerate(samples)])

    def times_lags(self, coefficients: np.ndarray) -> np.ndarray:
        """Multiply the sample's saturated lags by (n, M, M p) coefficients, to give (n, M, T)."""

        def product(sample: Completion, draw: Any) -> np.ndarray:
            return coefficients[draw] @ sample.lags.reshape(len(sample.lags), -1).T

        return self.by_completion(product)

    def _sum(self, terms: list) -> np.ndarray:
        total = np.zeros(self["h"].shape)
        for term in terms:
            for values in term.in_sample(self).values():
                total += values
        return total
