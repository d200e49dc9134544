"""What the step for the unknowns needs of the model: a density, a force and a normal to follow."""

import numpy as np
import pytensor.tensor as pt

from gpvar_pymc.model.graph import Point, stack
from gpvar_pymc.model.latent.variables import Completed, kinds
from gpvar_pymc.model.names import B_SHADOW, KNOWN, SLOPES
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.numerics.curves.basis import RANK
from gpvar_pymc.numerics.latent.approximation import Slopes, lay_out, normal_equations
from gpvar_pymc.numerics.latent.dynamics import Ellipse
from gpvar_pymc.numerics.latent.force import Equations, Force
from gpvar_pymc.steps.base import Values
from gpvar_pymc.steps.latent.density import RowDensity
from gpvar_pymc.steps.volatility.engines import ceilings_of


class Target:
    """The density of the (n,) unknowns, with all else held at one point of the chain."""

    def __init__(self, structure: Structure) -> None:
        self.structure, self.panel = structure, structure.sample.panel
        model, panel = structure.model, self.panel
        self.density = RowDensity(structure)
        # A law that reads the shocks carries each error into the next date's h.
        self.layout = lay_out(panel, panel.lags + structure.parts.transition.reads_shocks)
        self.signals = None
        if structure.h_offset is not None and structure.sample.moves:
            self.signals = structure.parts.volatility.signals  # type: ignore[attr-defined]
        self.table = structure.parts.term_table
        bases = None if self.table is None else self.table.bases
        inverse_ceiling = ceilings_of(structure).inverse_variance_ceiling
        self.force = Force(panel, self._dates_reached(), self.signals, bases, inverse_ceiling)
        self._slopes: tuple[np.ndarray, Slopes] | None = None

        of_shadow = pt.zeros((structure.n_series, panel.lags))
        if panel.floors:
            of_shadow = of_shadow[panel.floors.columns].set(model[B_SHADOW])
        h_slopes = pt.zeros_like(model["Q"]) if self.signals is None else model[SLOPES]
        noise = stack(structure.noise.of_the_law(), *panel.observed.shape)
        outputs = [Completed(model, panel).values, model[KNOWN], structure.h, noise]
        self._read = structure.reader([*outputs, model["B"], model["Q"], h_slopes, of_shadow])

    def _dates_reached(self) -> np.ndarray:
        """Return the dates whose equations may depend on an unknown."""
        rows = np.arange(self.panel.lags, len(self.panel.frame))
        n_begun = np.searchsorted(self.layout.first_row, rows, "right")
        is_reached = rows <= np.r_[-1, self.layout.last_row][n_begun]
        return np.flatnonzero(is_reached & self.panel.included)

    def hold(self, point: Point) -> np.ndarray:
        """Fix everything else at this point, and return its unknowns."""
        values, self.known, h, noise, b, q, h_slopes, of_shadow = self._read(point)
        terms, curves = np.zeros((len(b), 0), np.int64), np.zeros((len(b), 0, RANK))
        if self.table is not None:
            terms = point["curve_term"]
            curves = self.table.coefficients(terms, point["curve_grid"], point["curve_weights"])
        own_h, (shift, variance) = h - self._from_lags(point, h_slopes), noise
        self.equations = Equations(b, q, h_slopes, of_shadow, own_h, shift, variance, terms, curves)
        self.density.hold(point)
        return values

    def _from_lags(self, point: Point, h_slopes: np.ndarray) -> np.ndarray | float:
        """Return the (M, T) part of h that moves with the unknowns."""
        if self.signals is None:
            return 0.0
        return h_slopes @ self.signals.at(self.structure.sample.at(point).windows[:-1]).T

    def series(self, values: np.ndarray) -> np.ndarray:
        """Return the (T + p, M) series that these unknowns complete."""
        return self.known + self.panel.unknowns.spread(values)

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """Return the log density of each row."""
        return self.density(self.series(values), self.equations.own_h).density

    def ellipse(self, reference: np.ndarray) -> Ellipse:
        """Make the normal approximation about a ``reference``, and prepare the force there."""
        series, equations = self.series(reference), self.equations
        errors, centred, weight, _density = self.density(series, equations.own_h)
        self.force.hold(equations, series[:, self.force.columns], errors)
        if self._slopes is None or not np.array_equal(self._slopes[0], series):
            self._slopes = series, Slopes(self.panel, series, self.density.outside.slope)
        slopes = self._slopes[1](equations.q, equations.b, equations.of_shadow)
        precision, gradient = normal_equations(self.layout, slopes, centred, weight)
        return Ellipse(self.layout, precision, gradient, reference)

    def gradient(self, values: np.ndarray) -> np.ndarray:
        """Return the log density's gradient in the unknowns."""
        layout, series, columns = self.layout, self.series(values), self.force.columns
        of_series = self.force(series[:, columns])
        of_series += self.density.outside.gradient(series)[:, columns]
        of_places = np.bincount(layout.place.ravel(), of_series.ravel(), len(layout.terms))
        return np.bincount(layout.terms.ravel(), (layout.weights * of_places[:, None]).ravel())

    def new_values(self, point: Point, values: np.ndarray) -> Values:
        """Return the model's variables for these unknowns, and the h that follows from them."""
        structure, equations = self.structure, self.equations
        new: Values = {structure.model[name]: values[x] for name, x in kinds(self.panel).items()}
        if self.signals is not None:
            moved = structure.write(point, new)
            new[structure.h] = equations.own_h + self._from_lags(moved, equations.h_slopes)
        return new
