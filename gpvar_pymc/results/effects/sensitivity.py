"""How far responses, or the difference of two, rest on the prior."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from gpvar_pymc.data.dates import period_name
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.dims import HORIZON, SAMPLE, SIZE, VARIABLE
from gpvar_pymc.results.display import Displayed, significant
from gpvar_pymc.results.effects import power_scaling
from gpvar_pymc.results.effects.power_scaling import MIN_EFFECTIVE, Origin, Weights
from gpvar_pymc.results.tables import QUANTILES, tidy
from gpvar_pymc.support.arguments import finite_numbers, position
from gpvar_pymc.support.wording import listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Priors = str | Sequence[str] | None
_POWER, _PRIOR = "power", "prior"
# A shift is clear beyond this many Monte Carlo standard errors. It is not two, because a table has
# hundreds of shifts. A prior is named if any of its slopes is clear, and so needs more.
_CLEAR, _CLEAR_AMONG_PRIORS = 3.0, 5.0
# The share of shifts that noise makes clear. It exceeds a normal's, since the error is estimated.
_BY_CHANCE = 0.005
# A prior is named only if doubling its power moves the quantity by this share of its sd. Otherwise
# the weakest priors would be, since their slopes have the least noise.
_MATERIAL = 0.1
# A probability that rests on fewer samples than this has an error that is far from normal.
_FEWEST_DISSENTERS = 20
# A shock's size can fix a response, which then varies by less than this share, through rounding.
_ROUNDING = 1e-5
# Slopes are those of a mean that is winsorised at these quantiles, so that no wild path rules it.
_WINSORISED = (0.025, 0.975)


class Sensitivity(Displayed):
    """What ``Responses.sensitivity`` and ``Contrast.sensitivity`` return.

    It has the result as it would be if the prior's density were raised to each power. The figures
    come from weighting the samples, and are NaN for a power whose weights cannot be trusted.

    Attributes
    ----------
    priors : list of str
        The names of the priors that were scaled.
    diagnostics : pandas.DataFrame
        By power, the weights' ``pareto_k``, their effective sample size ``ess``, and whether they
        are ``reliable``. That takes an ``ess`` of 100, and a k below 0.7, or less with few samples.
    notes : list of str
        What was found, in sentences, and the notes of the responses.
    """

    def __init__(
        self,
        draws: xr.DataArray,
        origin: Origin | None,
        powers: float | Sequence[float] | None,
        priors: Priors,
        panel: Panel,
        title: str,
        units: Mapping[str, str] | None,
        notes: Sequence[str],
        of_difference: bool = False,
    ) -> None:
        """``units`` are given if they may differ from the data's; tables then state them."""
        if origin is None:
            raise ValueError(
                "These responses are of the prior's draws, so there is no posterior that could "
                "rest on the prior. Call girf on the result of model.fit()."
            )
        scaled = None if powers is None else _checked_powers(powers)
        log_priors = _log_priors(origin, priors)
        self.priors = list(log_priors)
        self._panel, self._title, self._units = panel, title, units
        self._of_difference, self._draw = of_difference, origin.draw
        self._dims = [dim for dim in (SIZE, VARIABLE, HORIZON) if dim in draws.dims]
        draws = draws.transpose(SAMPLE, *self._dims)
        self._like = draws.isel({SAMPLE: 0}, drop=True)
        self._samples = draws.values.reshape(len(draws), -1)

        total = np.sum(list(log_priors.values()), axis=0)
        scaled = scaled or [*power_scaling.default_powers(total, origin.draw)]
        self._weights = {
            power: power_scaling.importance_weights(total, origin.draw, power)
            for power in sorted([1.0, *scaled])
        }
        rows = {power: (x.pareto_k, x.ess, x.reliable) for power, x in self._weights.items()}
        columns = ["pareto_k", "ess", "reliable"]
        self.diagnostics = pd.DataFrame.from_dict(rows, "index", columns=columns).drop(1.0)
        self.diagnostics.index.name = _POWER
        self._table = _stacked({x: self._at_power(x) for x in self._weights}, _POWER)
        self._slopes = _stacked({name: self._slope(x) for name, x in log_priors.items()}, _PRIOR)
        self.notes = [*self._findings(), *notes]

    def summary(self) -> pd.DataFrame:
        """The median and the 68% and 90% bands at each power, where 1 is the fit itself.

        A contrast also has the ``probability`` that it is positive. ``shift`` is the change from
        power 1 in that probability, or in a response's median, and ``mcse`` is its Monte Carlo
        standard error. A ``clear`` shift exceeds three of those. ``prior`` names the one that moves
        the figure most, if any does so clearly. The last columns are the ``diagnostics``.
        """
        table = tidy(self._table.assign({_PRIOR: self._strongest()}), *self._dims, _POWER)
        diagnostics = {
            name: table[_POWER].map({power: getattr(x, name) for power, x in self._weights.items()})
            for name in self.diagnostics
        }
        table = table.assign(**diagnostics)
        table.loc[table[_POWER] == 1, "reliable"] = True
        return self._with_units(table)

    def by_prior(self) -> pd.DataFrame:
        """How fast each prior alone moves the result, as it is strengthened from a power of 1.

        ``slope`` is per doubling of the power. It is that of a contrast's probability, or of a
        response's winsorised mean, in the response's units. The priors' slopes add up to that of
        all together. They need no weights, so they hold even where those cannot be trusted. A
        ``clear`` one exceeds five times its ``mcse``, and a tenth of the posterior sd.
        """
        return self._with_units(tidy(self._slopes, *self._dims, _PRIOR))

    def plot(self, variables: str | Sequence[str] | None = None) -> "Figure":
        """The result at each reliable power, for all variables or the named ones."""
        from gpvar_pymc.plots.sensitivity import plot_sensitivity  # pyplot is slow to import

        table = self._table.sel({VARIABLE: self._panel.choose(variables)})
        by_power = {x: table.sel({_POWER: x}) for x in [1.0, *self._powers(reliable=True)]}
        title = f"{self._title}\nScaling {self._scaled}"
        if self._powers(reliable=False):
            left_out = listed([f"{x:g}" for x in self._powers(reliable=False)])
            title += f"\nNot shown, since the weights cannot be trusted: power {left_out}"
        units, period = self._units or self._panel.units, period_name(self._panel.dates)
        return plot_sensitivity(by_power, units, title, period)

    def _at_power(self, power: float) -> xr.Dataset:
        """The statistics under one power's weights, and their shift from those of the fit."""
        fitted = np.full(len(self._samples), 1 / len(self._samples))
        weights, x = self._weights[power], self._samples
        w = fitted if power == 1 else weights.values
        quantiles = power_scaling.weighted_quantiles(x, w, list(QUANTILES.values()))
        columns = dict(zip(QUANTILES, quantiles, strict=True))
        if self._of_difference:
            x, influence = _is_positive(x), power_scaling.mean_influence
            columns["probability"] = (w @ x).clip(0, 1)
            columns["shift"] = (w - fitted) @ (x - x[0])  # Exactly zero if all samples agree.
        else:
            influence = power_scaling.median_influence
            columns["shift"] = (
                columns["median"] - power_scaling.weighted_quantiles(x, fitted, [0.5])[0]
            )
        errors = influence(x, w) - influence(x, fitted)
        columns["mcse"] = power_scaling.standard_error(errors, self._draw)
        if power != 1 and not weights.reliable:
            columns = {name: np.full_like(values, np.nan) for name, values in columns.items()}
        return self._labelled(columns, np.abs(columns["shift"]) > _CLEAR * columns["mcse"])

    def _slope(self, log_prior: np.ndarray) -> xr.Dataset:
        x = self._samples
        x = _is_positive(x) if self._of_difference else x.clip(*np.quantile(x, _WINSORISED, axis=0))
        slope, mcse = power_scaling.slope(x - x[0], log_prior, self._draw)
        if len(np.unique(self._draw)) < MIN_EFFECTIVE:
            slope = mcse = np.full_like(slope, np.nan)
        least = np.maximum(_CLEAR_AMONG_PRIORS * mcse, _MATERIAL * x.std(axis=0))
        return self._labelled({"slope": slope, "mcse": mcse}, np.abs(slope) > least)

    def _labelled(self, columns: dict[str, np.ndarray], clear: np.ndarray) -> xr.Dataset:
        """Label (K,) columns, and add the one that marks the ``clear`` changes."""
        columns = columns | {"clear": clear & self._can_move}
        shape = self._like.shape
        arrays = {k: (self._dims, x.reshape(shape)) for k, x in columns.items()}
        return xr.Dataset(arrays, self._like.coords)

    @cached_property
    def _can_move(self) -> np.ndarray:
        """Mark the (K,) quantities that vary enough for their Monte Carlo error to be measured."""
        x = self._samples
        if self._of_difference:
            return np.sum(np.sign(x) != np.median(np.sign(x), axis=0), axis=0) >= _FEWEST_DISSENTERS
        return np.ptp(x, axis=0) > _ROUNDING * np.abs(x).max(axis=0)

    def _strongest(self) -> xr.DataArray:
        """Name the prior with the steepest clear slope; an empty string where none is clear."""
        steepness = abs(self._slopes["slope"]).where(self._slopes["clear"], 0.0)
        names = np.array(self.priors, object)[steepness.argmax(_PRIOR).values]
        return self._like.copy(data=np.where(steepness.max(_PRIOR) > 0, names, ""))

    def _powers(self, reliable: bool) -> list[float]:
        return [
            x for x, weights in self._weights.items() if x != 1 and weights.reliable == reliable
        ]

    def _with_units(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(units=table[VARIABLE].map(self._units)) if self._units else table

    @property
    def _scaled(self) -> str:
        return f"the prior on {listed(self.priors, 3)}"

    def _findings(self) -> list[str]:
        """Say which weights can be trusted, what moves under those, and what was scaled."""
        notes = [_verdict(power, x) for power, x in self._weights.items() if power != 1]
        if self._powers(reliable=False):
            notes.append(
                "Try powers nearer 1, one prior at a time with priors=, or more samples in girf; "
                "or fit again with the other prior."
            )
        if self._powers(reliable=True):
            notes.append(self._largest_move())
        drivers = (
            pd.Series(self._strongest().values.ravel()).value_counts().drop("", errors="ignore")
        )
        if len(drivers):
            notes.append(f"The priors with a clear effect are on {listed(list(drivers.index))}.")
        notes.append(
            f"Scaled: {', '.join(self.priors)}. This does not test a flat prior, a fixed number or "
            "a lower level of a hierarchy."
        )
        return notes

    def _relative(self, column: str) -> xr.DataArray:
        """A column as a probability, or for responses over half the width of the fit's 68% band."""
        if self._of_difference:
            return abs(self._table[column])
        fitted = self._table.sel({_POWER: 1.0}, drop=True)
        moves = self._like.copy(data=self._can_move.reshape(self._like.shape))
        spread = (fitted["q84"] - fitted["q16"]) / 2
        return abs(self._table[column]) / spread.where(moves & (spread > 0), np.inf)

    def _largest_move(self) -> str:
        shifts, clear = self._relative("shift"), self._table["clear"]
        what, unit = ("probability", "") if self._of_difference else ("median", " posterior sds")
        counted = int(self._can_move.sum()) * len(self._powers(reliable=True))
        largest = f"No {what} moves by more than {float(shifts.max()):.2f}{unit}"
        if not clear.any():
            return f"{largest}, and none by more than Monte Carlo noise could explain."
        return (
            f"{largest}. Shifts beyond three Monte Carlo standard errors: {int(clear.sum()):,} of "
            f"{counted:,}, where noise alone would give about {_BY_CHANCE * counted:.1f}."
        )

    def _display(self) -> tuple[str, pd.DataFrame]:
        """Show each finding where the fit's median is largest, as the result itself does."""
        figure = "probability" if self._of_difference else "median"
        peak = abs(self._table["median"].sel({_POWER: 1.0}, drop=True)).argmax(HORIZON)
        table = self._table.assign({_PRIOR: self._strongest()}).isel({HORIZON: peak})
        order = [dim for dim in self._dims if dim != HORIZON]
        columns = {HORIZON: table[HORIZON]}
        for power in sorted([1.0, *self._powers(reliable=True)]):
            name = "fitted" if power == 1 else f"power {power:g}"
            columns[name] = table[figure].sel({_POWER: power})
        if self._powers(reliable=True):
            columns |= {"mcse": table["mcse"].max(_POWER), "clear": table["clear"].any(_POWER)}
        columns[_PRIOR] = table[_PRIOR]
        rows = xr.Dataset({k: x.reset_coords(drop=True) for k, x in columns.items()})
        rows = significant(rows.to_dataframe(order)[list(columns)], 3)
        if self._units:
            rows["units"] = rows.index.get_level_values(VARIABLE).map(self._units)
        what = "probability that it is positive" if self._of_difference else "median"
        heading = f"The {what} under powers of the prior, where the fitted median is largest:"
        return f"{self._title}\n{heading}", rows


def _checked_powers(powers: float | Sequence[float]) -> list[float]:
    """Return the user's powers other than 1, which every result has."""
    numbers = finite_numbers("powers", powers)
    if (numbers <= 0).any() or (numbers == 1).all():
        raise ValueError(
            "powers must be positive, and not just 1: below 1 to weaken the prior, and above 1 to "
            f"strengthen it, as in powers=[0.8, 1.25]; got {powers!r}."
        )
    return numbers[numbers != 1].tolist()


def _log_priors(origin: Origin, priors: Priors) -> dict[str, np.ndarray]:
    """Return the log density of each of the wanted priors, under all the fit's draws."""
    densities = origin.log_prior.densities()
    known = list(map(str, densities.data_vars))
    if not known:
        raise ValueError(
            "No power changes this model's priors: at the top of each hierarchy they are flat or "
            "fixed. Fit again with other priors, and compare the responses."
        )
    wanted = known if priors is None else np.atleast_1d(priors).tolist()
    if not wanted:
        raise ValueError("The list of priors is empty. Name one, or leave it out for all.")
    names = [known[position(name, known, "top-level prior")] for name in wanted]
    count = densities.sizes["chain"] * densities.sizes["draw"]
    totals = {name: densities[name].values.reshape(count, -1).sum(axis=1) for name in names}
    impossible = [name for name, total in totals.items() if not np.isfinite(total).all()]
    if impossible:
        raise ValueError(
            f"Some draws are impossible under this model's prior on {listed(impossible)}, so they "
            "were made under another. Attach them to a GPVAR with the priors that were sampled."
        )
    return totals


def _is_positive(x: np.ndarray) -> np.ndarray:
    """A draw of exactly zero counts as half."""
    return (np.sign(x) + 1) / 2


def _stacked(tables: Mapping, dim: str) -> xr.Dataset:
    labels = np.array(list(tables), object if dim == _PRIOR else float)
    return xr.concat(list(tables.values()), dim).assign_coords({dim: labels})


def _verdict(power: float, weights: Weights) -> str:
    k = "" if np.isnan(weights.pareto_k) else f"Pareto k {weights.pareto_k:.2f}, "
    figures = f"{k}{weights.ess:,.0f} effective samples"
    if weights.reliable:
        return f"Power {power:g}: the weights can be trusted ({figures})."
    return (
        f"Power {power:g}: the weights cannot be trusted, so no figures are given ({figures}; it "
        f"takes a k below {weights.largest_k:.2f}, and {MIN_EFFECTIVE} samples)."
    )
