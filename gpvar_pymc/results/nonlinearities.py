"""Which variable bends which equation of a sparse model, and what the bend looks like."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from gpvar_pymc.model.dims import SAMPLE, VALUE
from gpvar_pymc.numerics.completion import Completion
from gpvar_pymc.numerics.curves.basis import CHANGE, basis_functions
from gpvar_pymc.results.tables import statistics
from gpvar_pymc.simulate.draws import Draws

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STRONG = 0.5
MOST_PANELS = 12
_DRAWS_PLOTTED = 1000
_POINTS = 60
# A pair's curve is drawn with its second variable at these quantiles.
_LEVELS = {"low": 0.1, "high": 0.9}


class Bends:
    """The curves of some draws, grouped by the variable or the pair that they are functions of."""

    def __init__(self, draws: Draws) -> None:
        if draws.terms is None:
            raise ValueError(
                "Only the sparse model has a curve for each variable. Fit with gp='sparse', or "
                "look along one lag of this model with fit.lag_function."
            )
        self.draws, self.terms, self.panel = draws, draws.terms, draws.panel
        self.slots, names = draws["curve_term"], draws.panel.names
        self.coefficients = self.terms.coefficients(
            self.slots, draws["curve_grid"], draws["curve_weights"]
        )
        scaling = self.terms.ceilings.scaling(draws.gamma, draws["h"])
        self.scaling = scaling[:, :, draws.panel.included]
        found, group = np.unique(self.terms.bases.variables[1:], axis=0, return_inverse=True)
        self.group = np.concatenate([[-1], group.ravel()])
        joint = " \N{MULTIPLICATION SIGN} "
        self.labels = [joint.join(names[k] for k in pair if k >= 0) for pair in found]

    def table(self) -> pd.DataFrame:
        """Strongest first. The index says which equation and group a row is of."""
        size, probability = np.zeros((2, len(self.panel.names), len(self.labels)))
        for j, groups in enumerate(self.group[self.slots].transpose(1, 0, 2)):
            for group in np.unique(groups[groups >= 0]):
                rows = np.flatnonzero((groups == group).any(axis=1))
                values = self._in_sample(j, self._held(j, group), rows)
                size[j, group] = np.sqrt((values**2).mean(axis=1)).sum() / self.terms.unit[j]
                probability[j, group] = len(rows)
        columns = {
            "equation": np.repeat(self.panel.names, len(self.labels)),
            "term": np.tile(self.labels, len(size)),
            "size": size.ravel() / self.draws.size,
            "probability": probability.ravel() / self.draws.size,
        }
        return pd.DataFrame(columns).sort_values("size", ascending=False, kind="stable")

    def _held(self, j: int, group: int) -> np.ndarray:
        """The group's terms that equation j ever holds, the commonest first."""
        counts = np.bincount(self.slots[:, j].ravel(), minlength=len(self.group))
        terms = np.flatnonzero((self.group == group) & (counts > 0))
        return terms[np.argsort(-counts[terms], kind="stable")]

    def _of_terms(
        self, j: int, terms: np.ndarray, rows: np.ndarray | slice
    ) -> Iterator[tuple[int, np.ndarray]]:
        for term in terms:
            held = self.slots[rows, j, :, None] == term
            yield term, (self.coefficients[rows, j] * held).sum(axis=1)

    def _in_sample(
        self, j: int, terms: np.ndarray, rows: np.ndarray | slice, past: np.ndarray | None = None
    ) -> np.ndarray:
        columns = list(self.terms.columns[terms][:, :, self.panel.included])
        if past is not None:
            columns = [basis_functions(self.terms.bases, term, past)[0].T for term in terms]
        pairs = zip(self._of_terms(j, terms, rows), columns, strict=True)
        return self.scaling[rows, j] * sum(weights @ x for (_, weights), x in pairs)

    def _input(self, variable: int) -> str:
        return "change in " * int(self.panel.levels.mask[variable]) + self.panel.names[variable]

    def picture(self, j: int, group: int, residual: np.ndarray, past: np.ndarray) -> "Picture":
        """One group's curve along its commonest input, in the data's units.

        ``past`` holds the curves' inputs at the dates of the equation's mean ``residual``.
        """
        panel, terms = self.panel, self._held(j, group)
        (first, second), lag = self.terms.bases.variables[terms[0]], self.terms.lags[terms[0]]
        # Curves in several lags of a level add up, to the effect of staying at that level.
        terms = terms[(self.terms.lags[terms] == CHANGE) == (lag == CHANGE)]
        name = self._input(first)
        x = past[:, first, 0] - past[:, first, 1] if lag == CHANGE else past[:, first, lag - 1]
        lags, grid = np.zeros((_POINTS, *past.shape[1:])), np.linspace(x.min(), x.max(), _POINTS)
        lags[:, first, : 1 if lag == CHANGE else None] = grid[:, None]
        usual = np.where(panel.levels.mask, panel.drift * panel.sd, panel.mean)
        centre = 0.0 if lag == CHANGE else usual[first]
        axis = [(VALUE, centre + panel.sd[first] * lags[:, first, 0])]

        y = panel.sd[j] * (residual + self._in_sample(j, terms, slice(None), past).mean(axis=0))
        sides = {"": (0.0, np.ones(len(x), bool))}
        if second >= 0:
            other = past[:, second, 0]
            sides = {
                side: (np.quantile(other, q), (other > np.median(other)) == (q > 0.5))
                for side, q in _LEVELS.items()
            }
        curves = {}
        for side, (level, dates) in sides.items():
            if second >= 0:
                lags[:, second] = level
            parts = self._of_terms(j, terms, slice(None))
            values = sum(
                w @ basis_functions(self.terms.bases, term, lags)[0].T for term, w in parts
            )
            values *= panel.sd[j] * self.scaling[:, j].mean(axis=1, keepdims=True)
            draws = xr.DataArray(values, [(SAMPLE, np.arange(len(values))), *axis])
            points = (centre + panel.sd[first] * x[dates], y[dates])
            curves[side and f"{self._input(second)} {side}"] = (statistics(draws), *points)
        where = "last change" if lag == CHANGE else f"{'mostly ' * (len(terms) > 1)}lag {lag}"
        return f"{name}, {where}", curves


Picture = tuple[str, dict[str, tuple[xr.Dataset, np.ndarray, np.ndarray]]]


def nonlinearities(draws: Draws) -> pd.DataFrame:
    return Bends(draws).table().reset_index(drop=True)


def plot_nonlinearities(draws: Draws, equations: list[str], probability: float) -> "Figure":
    from gpvar_pymc.plots.curves import plot_bends  # pyplot is slow to import

    panel, bends = draws.panel, Bends(draws)
    table = bends.table().query("equation in @equations and probability > 0")
    strong = table[table["probability"] >= probability]
    title = "What each curve adds to the linear part of its equation"
    if strong.empty:
        title = f"No curve has a probability of {probability:.0%}."
        if not table.empty:
            title += " The likeliest:"
        strong = table.nlargest(1, "probability")
    elif len(strong) > MOST_PANELS:
        title += f": the strongest {MOST_PANELS} of {len(strong)}"
    few = draws.subsample(min(_DRAWS_PLOTTED, draws.size))[0]
    residual = few.errors().mean(axis=0)[:, panel.included]
    past = panel.seen(Completion(panel, few.series().mean(axis=0)).lags)[panel.included]
    pictures = []
    for place, row in strong.head(MOST_PANELS).iterrows():
        j, group = divmod(place, len(bends.labels))
        heading = f"{row['term']}\nin the {row['equation']} equation\n"
        heading += f"probability {row['probability']:.2f}"
        unit = panel.units.get(row["equation"], "")
        pictures.append((heading, unit, *bends.picture(j, group, residual[j], past)))
    return plot_bends(pictures, title)
