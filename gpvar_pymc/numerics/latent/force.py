"""The gradient of the log density in the m series that have unknowns.

It steers the Hamiltonian dynamics, and does not decide on their outcome. So it covers what is built
in: the linear part, floors, saturation, the curves and responsive volatility. Anything else, such
as a term of the user's, is held at its value in a reference sample.

In the shapes, n is the number of dates at which the density is evaluated.
"""

from typing import NamedTuple

import numpy as np

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.numerics.completion import Completion
from gpvar_pymc.numerics.curves.basis import Bases
from gpvar_pymc.numerics.curves.paths import curve_pullback, curves_and_slopes
from gpvar_pymc.numerics.depths import felt, slope_of_felt
from gpvar_pymc.numerics.latent.approximation import columns_with_unknowns
from gpvar_pymc.numerics.saturation import saturated, saturation_pullback
from gpvar_pymc.numerics.volatility.responsive.signals import Signals


class Equations(NamedTuple):
    """The parameters on which the force depends.

    Attributes
    ----------
    b : (M, M, p)
    q, h_slopes : (M, M)
    of_shadow : (M, p)
        ``B_shadow``, with zeros for a series that has no floor.
    own_h : (M, T)
        The part of h that does not move with the unknowns.
    shift, variance : (M, T)
        Of each error over its scale.
    terms, coefficients : (M, slots), (M, slots, RANK)
        The curves. A linear model has no slots.
    """

    b: np.ndarray
    q: np.ndarray
    h_slopes: np.ndarray
    of_shadow: np.ndarray
    own_h: np.ndarray
    shift: np.ndarray
    variance: np.ndarray
    terms: np.ndarray
    coefficients: np.ndarray


class Force:
    """That gradient, from the equations of these ``dates``.

    ``signals`` and ``bases`` are None in a model that has none. ``inverse_ceiling`` is (M,).
    """

    def __init__(
        self,
        panel: Panel,
        dates: np.ndarray,
        signals: Signals | None,
        bases: Bases | None,
        inverse_ceiling: np.ndarray,
    ) -> None:
        self.panel, self.dates, self.inverse_ceiling = panel, dates, inverse_ceiling
        self.columns = columns = columns_with_unknowns(panel)
        self.moves = panel.unknowns.move_the_lags
        self.signals, self.bases = signals, bases if self.moves else None
        self.rows, self.floor = dates + panel.lags, panel.floor[:, columns]
        self.floored = np.flatnonzero(np.isin(columns, panel.floors.columns))
        # The position of each date's lags in the flattened (T + p, m) series: (n, m, p).
        lag_rows = self.rows[:, None, None] - np.arange(1, panel.lags + 1)
        self.places = lag_rows * len(columns) + np.arange(len(columns))[:, None]
        # These hold all the series. Those with unknowns are overwritten at every call.
        sample = Completion(panel, panel.shadow)
        self.raw_lags, self.lags = sample.windows[dates], sample.lags[dates]
        self.added = sample.added_variance.T[dates] * (inverse_ceiling > 0)

    def hold(self, equations: Equations, series: np.ndarray, errors: np.ndarray) -> None:
        """Fix the ``equations``, and all else as it is in a reference with these (M, T) errors."""
        self.equations, columns, floored = equations, self.columns, self.columns[self.floored]
        by_date = (equations.own_h, equations.shift, equations.variance)
        self.own_h, self.shift, self.variance = (x.T[self.dates] for x in by_date)
        self.b = equations.b[:, columns].reshape(len(equations.b), -1)
        self.own = equations.of_shadow[floored]
        if self.bases is not None:
            inputs = self.bases.variables[equations.terms]
            self.terms = equations.terms * np.isin(inputs, columns).any(axis=-1)
        self.rest = errors.T[self.dates] - self._moving_errors(series)

    def __call__(self, series: np.ndarray) -> np.ndarray:
        """Return the gradient at these (T + p, m) series."""
        columns, equations = self.columns, self.equations
        errors, h = self.rest + self._moving_errors(series), self.own_h
        if self.signals is not None:
            h = h + self.signals.at(self.raw_lags) @ equations.h_slopes.T
        decay = np.exp(-h)
        capped = 1 / (decay + self.inverse_ceiling)
        inverse_sd = 1 / np.sqrt(capped + self.added)
        z = errors * inverse_sd
        pull = (z - self.shift) / self.variance
        # These are the slopes in each mean, and in each squared scale.
        of_mean, of_variance = pull * inverse_sd, (pull * z - 1) * inverse_sd**2 / 2

        gradient = np.zeros(series.shape)
        gradient[self.rows] = -of_mean[:, columns]
        if len(self.floored):
            of_lags = np.zeros(self.places.shape)
            slopes = self.own * slope_of_felt(self.panel, self.depths, columns[self.floored])
            of_lags[:, self.floored] = of_mean[:, columns[self.floored], None] * slopes
            gradient += self._to_series(of_lags, series)
        if self.moves:
            of_lags = (of_mean @ self.b).reshape(self.places.shape)
            if self.bases is not None:
                of_lags += self._through_curves(of_mean)
            of_added = of_variance[:, columns] * (self.inverse_ceiling[columns] > 0)
            of_lags = saturation_pullback(
                self.panel, self.raw_lags[:, columns], columns, of_lags, of_added
            )
            if self.signals is not None:
                of_signals = (of_variance * capped**2 * decay) @ equations.h_slopes
                slopes = self.signals.slopes(self.raw_lags) * of_signals
                of_lags[..., 0] += slopes[:, columns]
                if self.panel.levels:
                    of_lags[..., 1] -= (slopes * self.panel.levels.mask)[:, columns]
            of_actual = self._to_series(of_lags, series)
            of_actual[self.rows] += of_mean @ equations.q[:, columns]
            gradient += of_actual * (series > self.floor)
        return gradient

    def _moving_errors(self, series: np.ndarray) -> np.ndarray:
        """Return the part of the (n, M) errors that the series move; keep what its slopes need."""
        panel, columns, equations = self.panel, self.columns, self.equations
        errors = np.zeros(self.own_h.shape)
        errors[:, columns] = series[self.rows]
        actual, floored = np.maximum(series, self.floor), columns[self.floored]
        if self.moves:
            self.raw_lags[:, columns] = raw_lags = actual.take(self.places)
            lags, added = saturated(panel, raw_lags, columns)
            self.lags[:, columns] = lags
            self.added[:, columns] = added * (self.inverse_ceiling[columns] > 0)
            errors -= lags.reshape(len(lags), -1) @ self.b.T
            errors -= actual[self.rows] @ equations.q[:, columns].T
        if len(self.floored):
            self.depths = (actual - series).take(self.places[:, self.floored])
            errors[:, floored] += (felt(panel, self.depths, floored) * self.own).sum(axis=2)
        if self.bases is not None:
            given = (self.bases, self.terms, equations.coefficients, panel.seen(self.lags))
            curves, self.curve_slopes = curves_and_slopes(*given)
            errors -= curves
        return errors

    def _through_curves(self, of_mean: np.ndarray) -> np.ndarray:
        """Return what the curves add to the slopes in the (n, m, p) saturated lags."""
        assert self.bases is not None
        levels, n_lags = self.panel.levels, self.panel.lags
        of_inputs = curve_pullback(self.bases, self.terms, self.curve_slopes, of_mean)
        return levels.on_lags(of_inputs * ~levels.slot(n_lags) if levels else of_inputs)[
            :, self.columns
        ]

    def _to_series(self, of_lags: np.ndarray, series: np.ndarray) -> np.ndarray:
        """Add up the slopes in each value, over the dates that have it as a lag."""
        return np.bincount(self.places.ravel(), of_lags.ravel(), series.size).reshape(series.shape)
