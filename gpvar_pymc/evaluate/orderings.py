"""How much responses depend on the order of the columns (the paper's Appendix C.2)."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from gpvar_pymc.data.checks import clean
from gpvar_pymc.evaluate.forecasters import Entry, gaps_allowed
from gpvar_pymc.evaluate.reordering import check_functions, reordered
from gpvar_pymc.identify.choice import one_shock
from gpvar_pymc.identify.recursive import Recursive
from gpvar_pymc.identify.scheme import Scheme
from gpvar_pymc.model.dims import HORIZON, SAMPLE, SIZE, VARIABLE
from gpvar_pymc.results.display import Displayed
from gpvar_pymc.simulate.directions import Label
from gpvar_pymc.simulate.shock import checked_sizes
from gpvar_pymc.support.arguments import Seed, generator, position, shared_names, whole_number
from gpvar_pymc.support.keeping import keeping
from gpvar_pymc.support.machine.memory import require_memory
from gpvar_pymc.support.notices import notify
from gpvar_pymc.support.parallel.tasks import one_off_models, run_enough

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ORDERING = "ordering"


class OrderingStudy(Displayed):
    """What ``ordering_study`` returns. Ordering 0 is the data's own.

    Attributes
    ----------
    orderings : list of list of str
    medians : xarray.DataArray
        The median response, averaged over dates, by ``ordering``, ``horizon`` and ``variable``.
    correlations : xarray.DataArray
        Of those over the horizons, by ``variable``, ``ordering`` and ``other``.
    """

    def __init__(
        self, shock: str, orderings: list[list[str]], medians: xr.DataArray, recursive: bool = True
    ) -> None:
        self._shock = Label(shock, 0, recursive=recursive).phrase
        self.orderings, self.medians = orderings, medians
        pairs = xr.corr(medians, medians.rename({_ORDERING: "other"}), HORIZON)
        self.correlations = pairs.transpose(VARIABLE, _ORDERING, "other").rename("correlation")

    def summary(self) -> pd.DataFrame:
        """By variable, the lowest and the median correlation between two orderings."""
        first, second = np.triu_indices(self.medians.sizes[_ORDERING], 1)
        pairs = self.correlations.values[:, first, second]
        columns = {"lowest": pairs.min(axis=1), "median": np.median(pairs, axis=1)}
        return pd.DataFrame({VARIABLE: self.medians[VARIABLE].values, **columns})

    def plot(self, variables: str | Sequence[str] | None = None) -> "Figure":
        """A heat map of the correlations, for all variables or the named ones."""
        from gpvar_pymc.plots.shares import plot_correlations  # pyplot is slow to import

        chosen = self.correlations.sel({VARIABLE: shared_names(variables, self.orderings[:1])})
        return plot_correlations(chosen, self._title)

    @property
    def _title(self) -> str:
        return f"Responses to {self._shock} across {len(self.orderings)} orderings"

    def _display(self) -> tuple[str, pd.DataFrame]:
        return f"{self._title}; correlations:", self.summary().set_index(VARIABLE).round(3)


def ordering_study(
    data: pd.DataFrame | np.ndarray,
    shock: str | Scheme,
    model: Mapping[str, Any] | None = None,
    *,
    orderings: int = 25,
    size: float = 1.0,
    horizon: int = 16,
    draws: int = 500,
    tune: int = 150,
    samples: int = 200,
    executor: Any = None,
    cores: int | None = None,
    random_seed: Seed = None,
    progressbar: bool = True,
) -> OrderingStudy:
    """Fit the model under random orderings, and compare its responses to one shock.

    The shocked variable keeps its place, and the others their side of it, so that every ordering
    identifies the same shock. An ``Instrument``, ``Signs`` or ``MaxShare`` does so in any order.
    ``model`` holds ``GPVAR``'s keyword arguments: none for the sparse model, ``{"gp": "paper"}``
    for the paper's. A kernel's length scales, and arrays in ``priors``, are given in the data's own
    order and follow their variables. The other arguments are those of ``Fit.girf`` and of
    ``backtest``.
    """
    frame = clean(data, lags=0, missing=gaps_allowed([model]))
    rng = generator(random_seed)
    entry = Entry.checked("model", dict(model or {}), frame, data)
    with one_off_models():  # A mistake shows now, and not in every fit.
        declared = entry.model(frame)
        panel = declared._panel
        scheme = one_shock(shock, panel)
    [name] = scheme._names(panel)
    recursive = isinstance(scheme, Recursive)
    for message, category in entry.concerns(frame):
        notify(message, category)
    if len(checked_sizes(size)) > 1:
        raise ValueError(f"size must be one number here; got {size!r}.")
    count = whole_number("orderings", orderings, minimum=2)
    chosen = _orderings(
        entry.columns, position(name, entry.columns) if recursive else None, count, rng
    )
    fitting = {"draws": whole_number("draws", draws), "tune": whole_number("tune", tune, 0)}
    tracing = {"shock": scheme, "size": size, "horizon": whole_number("horizon", horizon, 2)}
    tracing["samples"] = whole_number("samples", samples)
    require_memory(2 * declared._bytes_per_draw * draws, "Each fit", "Ask for fewer draws.")
    require_memory(
        4.0 * samples * (horizon + 1) * panel.observed.size,
        "The responses of each fit",
        "Ask for fewer samples, or a shorter horizon.",
    )
    entries = [reordered(entry, declared, columns) for columns in chosen]
    check_functions(entry, declared, frame)
    tasks = {
        i: partial(_median, ordered, frame, fitting, tracing, stream)
        for i, (ordered, stream) in enumerate(zip(entries, rng.spawn(len(chosen)), strict=True))
    }
    results, failures = run_enough(tasks, 2, "Orderings", executor, cores, progressbar, entry.code)
    medians = [x.sel({VARIABLE: entry.columns}) for x in results.values()]
    stacked = xr.concat(medians, pd.RangeIndex(len(medians), name=_ORDERING))
    study = OrderingStudy(name, [chosen[i] for i in results], stacked, recursive)
    if failures:
        with keeping("result", study):
            notify(failures)
    return study


def _orderings(
    names: list[str], at: int | None, count: int, rng: np.random.Generator
) -> list[list[str]]:
    """Draw distinct orderings, the given one first. A variable ``at`` a position keeps it."""
    if at is None:
        before, held, after = [], [], names
    else:
        before, held, after = names[:at], [names[at]], names[at + 1 :]
    possible = math.factorial(len(before)) * math.factorial(len(after))
    if possible == 1:
        raise ValueError(
            f"No two variables lie on the same side of {names[at or 0]}, so there is no other "
            "ordering."
        )
    found = [names]
    while len(found) < min(count, possible):
        order = [*rng.permutation(before).tolist(), *held, *rng.permutation(after).tolist()]
        if order not in found:
            found.append(order)
    return found


def _median(
    entry: Entry, data: pd.DataFrame, fitting: dict, tracing: dict, rng: np.random.Generator
) -> xr.DataArray:
    quiet: dict[str, Any] = {"cores": 1, "random_seed": rng, "progressbar": False}
    fit = entry.model(data).fit(chains=1, thin=1, **fitting, **quiet)
    averages, _ = fit.girf(paths=1, **tracing, **quiet)._averages(None)
    return averages.isel({SIZE: 0}, drop=True).median(SAMPLE)
