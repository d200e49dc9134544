"""Simulated impulse responses, and what can be read off them without simulating again."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from gpvar_pymc.data.dates import coordinate, label, period_name, select
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.densities.log_prior import LogPrior
from gpvar_pymc.model.dims import HISTORY, HORIZON, SAMPLE, SIZE, VARIABLE
from gpvar_pymc.results.display import Identified
from gpvar_pymc.results.effects.contrast import Contrast
from gpvar_pymc.results.effects.groups import groups, lacking, others, regime_name
from gpvar_pymc.results.effects.levels import (
    AS_FITTED,
    CUMULATIVE,
    IN_LEVELS,
    Conversion,
    into_levels,
    into_sums,
)
from gpvar_pymc.results.effects.power_scaling import Origin
from gpvar_pymc.results.effects.sensitivity import Priors, Sensitivity
from gpvar_pymc.results.tables import statistics, tidy
from gpvar_pymc.simulate.directions import Diagnostics
from gpvar_pymc.simulate.extrapolation import WARNING_SHARE, extrapolation_notes
from gpvar_pymc.simulate.responses.girf import SimulatedResponses
from gpvar_pymc.simulate.shock import Shock
from gpvar_pymc.support.notices import notify
from gpvar_pymc.support.wording import counted, listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Variables = str | Sequence[str] | None
_GROUP = "group"


class Responses(Identified):
    """What ``Fit.girf`` returns.

    Several methods take ``by``, which averages within groups of the shock's dates and not over all:
    ``"date"``, ``"year"``, an indicator such as ``gv.datasets.recessions()``, or a dict of named
    dates such as ``{"moderation": slice("1985", "2006")}``. An indicator is a Series of true and
    false, or of 1 and 0. A date that it lacks is in neither of its groups.

    Attributes
    ----------
    draws : xarray.DataArray
        Dimensions ``sample``, ``size``, ``history`` (the date of the shock), ``horizon`` (from 0)
        and ``variable``; float32, in ``units``. ``attrs`` has ``shock`` and ``scale``.
    units : dict
        Each variable's, as plots show them; empty where they are not known.
    notes : list of str
        A sentence for each size whose paths leave the range of the data, and for each doubt about
        the shock's identification.
    """

    _is_prior = False

    def __init__(
        self,
        draws: xr.DataArray,
        noise: xr.DataArray,
        panel: Panel,
        shock: Shock,
        dates: pd.Index,
        notes: Mapping[float, str] | None = None,
        diagnostics: Diagnostics | None = None,
        origin: Origin | None = None,
    ) -> None:
        self.draws, self._noise, self._origin = draws, noise, origin
        self._panel, self._shock, self._dates = panel, shock, dates
        self._notes, self._diagnostics = dict(notes or {}), diagnostics or Diagnostics()
        self.notes = [*self._diagnostics.cautions, *self._notes.values()]
        self.units = {name: panel.units.get(name, "") for name in panel.names}
        self._undone: list[str] = []  # The series that are no longer as they were fitted.
        self._remarks: list[str] = []  # The notes on that.

    def levels(
        self,
        original: pd.DataFrame | pd.Series | None = None,
        how: str | Mapping[str, str] | None = None,
    ) -> "Responses":
        """The responses of the series before ``gv.transform``. Other series stay as they are.

        A series in logs, growth rates or relative changes gives its level's response in percent
        (100 times that of its logarithm), and one in differences gives it in its original units.
        A factor that was applied afterwards, such as 4 for an annual rate, is undone too.

        The data remembers its transformations, unless it has been through a file or been put
        together from several tables. Then pass the ``original`` table and ``how``, as ``transform``
        takes them; or ``how`` alone, which is taken on trust and allows for no factor.
        """
        if self.draws.name == CUMULATIVE:
            raise ValueError("These responses are summed already. Call levels() on girf's result.")
        if self.draws.name == IN_LEVELS and original is None and how is None:
            return self
        if self._undone:
            raise ValueError("These responses are in levels already. Start from girf's result.")
        return self._converted(into_levels(self._panel, original, how))

    def cumulative(self) -> "Responses":
        """The responses accumulated up to each horizon.

        A series that ``gv.transform`` made a change gives its level's response, as in ``levels``;
        but one that was fitted as a fraction, such as ``"log_diff"``, stays a fraction. Any other
        series gives its running sum, and so does every series after ``levels()``.
        """
        if self.draws.name == CUMULATIVE and self._undone:
            raise ValueError(
                f"One cumulative() has given the level of {listed(self._undone)}, however often "
                "it was differenced. For the running sum of a level, use levels().cumulative()."
            )
        originals = self._panel.originals if self.draws.name == AS_FITTED else None
        return self._converted(into_sums(originals or {}, self.units))

    def summary(self, by: Any = None) -> pd.DataFrame:
        """Mean, sd, median, and 68% and 90% bands, by size, variable and horizon.

        ``shock`` and ``scale`` say what size 1 means. ``mc_sd`` is the part of ``sd`` that is
        simulation noise, which more ``paths`` would shrink. After ``levels`` or ``cumulative``,
        the last column has the ``units``.
        """
        return self._table(statistics(*self._averages(by)), by, HORIZON)

    def peaks(self, by: Any = None) -> pd.DataFrame:
        """The posterior of each response's ``peak`` and of its ``horizon``, a row for each.

        A draw's peak is its extreme on the side of zero where the median response is largest.
        """
        draws = self._averages(by)[0]
        median = draws.median(SAMPLE)
        side = np.sign(median.isel({HORIZON: abs(median).argmax(HORIZON)}, drop=True))
        when = (draws * side).argmax(HORIZON)
        both = [draws.isel({HORIZON: when}, drop=True), when]
        stacked = xr.concat(both, pd.Index(["peak", "horizon"], name="quantity", dtype=object))
        return self._table(statistics(stacked), by, "quantity")

    def sign_asymmetry(self, size: float = 1.0, *, histories: Any = None) -> Contrast:
        """The response to ``size`` against the mirrored response to minus ``size``."""
        return self._rescaled("Sign asymmetry", size, -size, histories)

    def size_asymmetry(
        self, large: float = 2.0, small: float = 1.0, *, histories: Any = None
    ) -> Contrast:
        """The response to ``large``, scaled down to ``small``, against that to ``small``."""
        return self._rescaled("Size asymmetry", large, small, histories, unit=small)

    def regime_difference(
        self, first: Any, second: Any = None, *, size: float | None = None
    ) -> Contrast:
        """The response at the ``first`` dates against that at the ``second``, by default the rest.

        Dates are chosen as in ``Fit.girf``; one that an indicator lacks is in neither regime.
        ``size`` defaults to the first that was simulated.
        """
        size, inside = self._size(size), select(self._dates, first)
        outside = others(self._dates, first) if second is None else select(self._dates, second)
        names = [regime_name(first), "other dates" if second is None else regime_name(second)]
        if names[0] == names[1]:
            names = [f"first {names[0]}", f"second {names[1]}"]
        sides = {name: (size, at, 1.0) for name, at in zip(names, (inside, outside), strict=True)}
        contrast = self._contrast(f"Size {size:+g} in two regimes", sides)
        unknown = np.setdiff1d(lacking(self._dates, first), outside)
        if len(unknown):
            note = (
                f"Neither regime has the {counted(len(unknown), 'date')} that the indicator lacks, "
                f"the first of which is {label(self._dates[unknown[0]])}."
            )
            contrast.notes = [*contrast.notes, note]
        return contrast

    def sensitivity(
        self, powers: float | Sequence[float] | None = None, *, priors: Priors = None
    ) -> Sensitivity:
        """How the responses move if the prior is weakened or strengthened, with no refit.

        Parameters
        ----------
        powers
            To which the prior's density is raised. One below 1 weakens it: a normal prior's
            variance is divided by the power. By default 0.8 and 1.25, or a pair nearer 1 if the
            weights of those cannot be trusted.
        priors
            The name of a prior to scale, such as ``"own_tightness"``, or several. By default, all
            at the top of the model's hierarchies. Fewer priors allow powers further from 1.
        """
        draws, title = _average(self.draws, slice(None)), self._title()
        labels = (self._panel, title, self._stated_units, self.notes)
        return Sensitivity(draws, self._origin, powers, priors, *labels)

    def plot(
        self,
        variables: Variables = None,
        *,
        by: Any = None,
        size: float | None = None,
        prior: "Responses | None" = None,
    ) -> "Figure":
        """The responses of all variables or the named ones, to every size or to one.

        By date or year it shows medians alone, for one ``size``: by default the first.

        Parameters
        ----------
        prior
            The same responses of ``model.prior()``, to draw in grey behind these.
        """
        from gpvar_pymc.plots import responses as plots  # pyplot is slow to import

        sizes = self._shock.sizes if size is None else [self._size(size)]
        chosen = {VARIABLE: self._panel.choose(variables), SIZE: sizes}
        if prior is not None:
            self._check_prior(prior, sizes, by)
        table = statistics(self._averages(by)[0].sel(chosen))
        title = self._title() + self._caution(sizes)
        units, period = self.units, period_name(self._panel.dates)

        def by_size(table: xr.Dataset) -> dict[str, xr.Dataset]:
            return {f"size {x:+g}": table.sel({SIZE: x}) for x in sizes}

        if prior is not None:
            behind = by_size(statistics(prior._averages(None)[0].sel(chosen)))
            return plots.plot_curves(by_size(table), units, title, period, prior=behind)
        if by is None:
            return plots.plot_curves(by_size(table), units, title, period)
        kind, found = groups(self._dates, by)
        parts = {name: table.isel({_GROUP: i}) for i, name in enumerate(found)}
        if kind == "period" and len(sizes) > 1:
            columns = {name: by_size(part) for name, part in parts.items()}
            return plots.plot_columns(columns, units, title, period)
        title = self._title(sizes[0]) + self._caution(sizes)
        if kind == "period":
            curves = {name: part.isel({SIZE: 0}) for name, part in parts.items()}
            return plots.plot_curves(curves, units, title, period)
        labels = [label(name) if kind == "date" else str(name) for name in found]
        return plots.plot_over_time(table["median"].isel({SIZE: 0}), labels, units, title, period)

    def _check_prior(self, prior: "Responses", sizes: Iterable[float], by: Any) -> None:
        """Refuse a ``prior`` that cannot be drawn behind the responses to these sizes."""
        if by is not None:
            raise ValueError("A plot takes by or prior, and not both. Leave one out.")
        cure = "Call girf on model.prior() with the same arguments"
        if not isinstance(prior, Responses):
            raise TypeError(f"prior must be responses; got a {type(prior).__name__}. {cure}.")
        if not prior._is_prior:
            raise ValueError(f"prior holds a posterior's responses. {cure}.")
        ours, theirs = self._shock, prior._shock
        alike = {
            "variables": self._panel.names == prior._panel.names,
            "shock": ours.label == theirs.label,
            "scale": ours.scale == theirs.scale,
            "sizes": set(sizes) <= set(theirs.sizes),
            "form": (self.draws.name, self._undone) == (prior.draws.name, prior._undone),
        }
        different = [name for name, same in alike.items() if not same]
        if different:
            raise ValueError(
                f"The prior's responses differ from these in their {listed(different)}. {cure}, "
                "and levels() or cumulative() on both or on neither."
            )

    def _converted(self, conversion: Conversion) -> "Responses":
        result = copy(self)
        # The conversion is linear, so it turns draws of the noise into draws of its result's.
        result.draws, result._noise = conversion(self.draws), conversion(self._noise)
        result.units = self.units | {name: x.units for name, x in conversion.summations.items()}
        result._undone = [*self._undone, *conversion.undone]
        result._remarks = [*(self._remarks if self._undone else []), *conversion.notes]
        result.notes = [*self._diagnostics.cautions, *self._notes.values(), *result._remarks]
        return result

    @property
    def _stated_units(self) -> dict[str, str] | None:
        """The units for tables, which state them once they may differ from the data's."""
        return None if self.draws.name == AS_FITTED else self.units

    @property
    def _meaning(self) -> str:
        """What size 1 is. It goes on referring to the series that was fitted."""
        shock = self._shock
        if shock.scale != "structural" and shock.variable in self._undone:
            return f"{shock.meaning}, in its fitted form"
        return shock.meaning

    @property
    def _kind(self) -> str:
        if self.draws.name == CUMULATIVE:
            return "Cumulative responses"
        return "Level responses" if self._undone else "Responses"

    def _averages(self, by: Any) -> tuple[xr.DataArray, xr.DataArray]:
        """The draws and their noise, over all histories or by group."""
        if by is None:
            return _average(self.draws, slice(None)), _average(self._noise, slice(None))
        positions = groups(self._dates, by)[1].values()
        draws, noise = (
            xr.concat([_average(x, at) for at in positions], _GROUP)
            for x in (self.draws, self._noise)
        )
        return draws, noise

    def _table(self, table: xr.Dataset, by: Any, last: str) -> pd.DataFrame:
        grouping = [] if by is None else [_GROUP]
        rows = tidy(table, SIZE, *grouping, VARIABLE, last)
        if by is not None:
            kind, found = groups(self._dates, by)
            rows[_GROUP] = pd.Index(list(found))[rows[_GROUP]]
            rows = rows.rename(columns={_GROUP: kind})
        rows.insert(0, "shock", self._shock.name)
        rows.insert(1, "scale", self._shock.scale)
        if self._stated_units:
            rows["units"] = rows[VARIABLE].map(self.units)
            if last == "quantity":
                rows.loc[rows[last] == "horizon", "units"] = f"{period_name(self._panel.dates)}s"
        return rows

    def _size(self, size: float | None) -> float:
        sizes = self._shock.sizes.tolist()
        if size is not None and size not in sizes:
            wanted = ", ".join(f"{x:g}" for x in [*sizes, size])
            shock = repr(self._shock.name) if self._shock.label.recursive else "shock"
            raise ValueError(
                f"Size {size:g} was not simulated. Call fit.girf({shock}, size=[{wanted}])."
            )
        return sizes[0] if size is None else size

    def _rescaled(
        self, kind: str, first: float, second: float, histories: Any, unit: float | None = None
    ) -> Contrast:
        """Two sizes' responses, each scaled as if it were to ``unit``, by default the first."""
        if first == second or not first * second:
            raise ValueError("An asymmetry compares two different sizes, and neither may be 0.")
        at = slice(None) if histories is None else select(self._dates, histories)
        factors = {self._size(size): (unit or first) / size for size in (first, second)}
        return self._contrast(
            kind,
            {
                f"size {size:+g}" + ("" if x == 1 else f" \N{MULTIPLICATION SIGN} {x:.3g}"): (
                    size,
                    at,
                    x,
                )
                for size, x in factors.items()
            },
        )

    def _contrast(self, kind: str, sides: dict[str, tuple[float, Any, float]]) -> Contrast:
        """Each side is a size, positions among the histories, and a factor."""
        pair, (first, second) = (
            [k * _average(x.sel({SIZE: size}, drop=True), at) for size, at, k in sides.values()]
            for x in (self.draws, self._noise)
        )
        title = f"{kind}: {self._title()[0].lower()}{self._title()[1:]}"
        sizes = dict.fromkeys(size for size, _, _ in sides.values())
        notes = [*self._diagnostics.cautions, *(self._notes[x] for x in sizes if x in self._notes)]
        named = dict(zip(sides, pair, strict=True))
        labels = (title, [*notes, *self._remarks], self._caution(sizes), self._stated_units)
        return Contrast(named, first - second, self._panel, *labels, origin=self._origin)

    def _caution(self, sizes: Iterable[float]) -> str:
        """The notes on these sizes, as a further line of a figure's title."""
        named = ", ".join(f"{size:+g}" for size in sizes if size in self._notes)
        return named and f"\nPaths leave the range of the data after size {named}"

    def _title(self, size: float | None = None, phrase: str = "") -> str:
        kind = f"Prior {self._kind.lower()}" if self._is_prior else self._kind
        return f"{kind} to {phrase or self._shock.phrase(size)}\n{self._meaning}"

    def _display(self) -> tuple[str, pd.DataFrame]:
        median = _average(self.draws, slice(None)).median(SAMPLE)
        peak = median.isel({HORIZON: abs(median).argmax(HORIZON)})
        cells = np.vectorize("{:+.3g} at {}".format)(peak, peak[HORIZON])
        columns = [f"size {size:+g}" for size in self._shock.sizes]
        heading = f"Peak of the median, and its horizon, over {len(self._dates)} histories:"
        table = pd.DataFrame(cells.T, self._panel.names, columns)
        if self._stated_units:
            table["units"] = pd.Series(self.units)
        return f"{self._title()}\n{heading}", table


def _average(draws: xr.DataArray, at: np.ndarray | slice) -> xr.DataArray:
    return draws.isel({HISTORY: at}).reduce(np.mean, HISTORY, dtype=np.float64)


def as_responses(simulated: SimulatedResponses, log_prior: LogPrior | None) -> Responses:
    """Label them, and warn of any size whose paths mostly leave the data.

    ``log_prior`` is that of the fit, or None if its draws are of the prior.
    """
    shock, diagnostics = simulated.shock, simulated.diagnostics
    panel, sizes, dates = shock.panel, shock.sizes, shock.panel.dates[simulated.histories]
    axes = [(SIZE, sizes), (HISTORY, coordinate(dates))]
    axes += [(HORIZON, np.arange(len(simulated.outside))), (VARIABLE, np.array(panel.names))]
    attrs = {"shock": shock.name, "scale": shock.scale, **diagnostics.figures}
    draws, noise = (
        xr.DataArray(x, [(SAMPLE, np.arange(len(x))), *axes], name=AS_FITTED, attrs=attrs)
        for x in (simulated.values, simulated.noise)
    )
    found = extrapolation_notes(simulated.outside, sizes, panel.names)
    far = sizes[simulated.outside.max(axis=(0, 2)) >= WARNING_SHARE].tolist()
    if far and log_prior is not None:  # A prior's paths are meant to go where the data has not.
        notify("\n".join(found[size] for size in far))
    origin = None if log_prior is None else Origin(log_prior, simulated.draw)
    responses = Responses(draws, noise, panel, shock, dates, found, diagnostics, origin)
    responses._is_prior = log_prior is None
    return responses
