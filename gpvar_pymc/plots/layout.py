"""What the figures share: grids of panels, colours, bands, and text that stays text."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

# Okabe and Ito's palette, and line styles, so that colour is never the only cue.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
# For stacks.
FILLS = (*COLOURS[:6], "#F0E442", "#444444")
HATCHES = ("", "//", "", "..", "", "\\\\", "", "")
LINES = ("-", "--", "-.", ":")
# Users' text is never read as mathtext.
PLAIN: dict[str, Any] = {"parse_math": False}
HEADING: dict[str, Any] = {"fontsize": "medium", "fontweight": "bold", **PLAIN}
_LABEL_WIDTH = 30
# A panel grows by at most so many times its height, on each side, to show a prior's band.
_ROOM_FOR_A_PRIOR = 1.5


def styles() -> Any:
    """An endless run of distinct line styles, as keyword arguments."""
    return ({"color": colour, "ls": line} for colour, line in zip(cycle(COLOURS), cycle(LINES)))


def panels(
    names: Sequence[str], units: Mapping[str, str], title: str, wide: bool = False, columns: int = 0
) -> tuple[Figure, list[Axes]]:
    """A titled figure with one labelled panel per name. ``wide`` ones suit a whole sample."""
    if wide:
        columns = math.ceil(math.sqrt(len(names) / 3))
    elif not columns:
        columns = len(names) if len(names) <= 3 else max(2, math.ceil(math.sqrt(1.4 * len(names))))
    columns = math.ceil(len(names) / math.ceil(len(names) / columns))
    rows = math.ceil(len(names) / columns)
    figure = _figure(max(9.0, 6.2 * columns) if wide else 3.1 * columns, 2.5 * rows, title)
    axes = [_tidy(figure.add_subplot(rows, columns, i + 1)) for i in range(len(names))]
    for name, ax in zip(names, axes, strict=True):
        ax.set_title(name, **HEADING)
        ax.set_ylabel(_wrapped(units.get(name, "")), fontsize="small", **PLAIN)
    return figure, axes


def table_of_panels(
    rows: Sequence[str], columns: Sequence[str], units: Mapping[str, str], title: str, **shared: Any
) -> tuple[Figure, np.ndarray]:
    """A titled figure with labelled rows and columns of panels."""
    figure = _figure(3.4 * len(columns), max(2.0 * len(rows), 2.8), title)
    axes = figure.subplots(len(rows), len(columns), squeeze=False, **shared)
    for ax in axes.flat:
        _tidy(ax)
    for name, ax in zip(columns, axes[0], strict=True):
        ax.set_title(name, **HEADING)
    for name, ax in zip(rows, axes[:, 0], strict=True):
        label = f"{name}\n{_wrapped(units.get(name, ''))}".rstrip()
        ax.set_ylabel(label, fontsize="small", **PLAIN)
    return figure, axes


def band(ax: Axes, x: np.ndarray, statistics: xr.Dataset, wide: bool = False, **style: Any) -> None:
    """The median as a line, with its 68% band and, if ``wide``, its 90% one."""
    ax.plot(x, statistics["median"], marker="o" if len(x) == 1 else None, **style)
    for low, high, alpha in [("q16", "q84", 0.22), ("q05", "q95", 0.12)][: 1 + wide]:
        ax.fill_between(
            x, statistics[low], statistics[high], color=style["color"], alpha=alpha, lw=0
        )


def prior_bands(ax: Axes, x: np.ndarray, bands: Sequence[Mapping[Any, Any]]) -> None:
    """Put the 68% bands of these prior statistics in grey behind what the panel has.

    A vague prior would flatten the posterior to a line, so its band may run off the panel.
    """
    bottom, top = ax.get_ylim()
    room = _ROOM_FOR_A_PRIOR * (top - bottom)
    style: dict[str, Any] = {"color": "black", "alpha": 0.1, "lw": 0, "zorder": 0}
    for statistics in bands:
        ax.fill_between(x, statistics["q16"], statistics["q84"], label="prior, 68%", **style)
    ax.autoscale_view()
    lowest, highest = ax.get_ylim()
    ax.set_ylim(max(lowest, bottom - room), min(highest, top + room))


def date_axis(ax: Axes, dates: np.ndarray) -> None:
    if dates.dtype.kind == "M":
        locator = AutoDateLocator(minticks=3, maxticks=7)
        ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))


def horizon_axis(ax: Axes, label: str) -> None:
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 4, 5, 10]))
    ax.set_xlabel(label, fontsize="small")


def legend(figure: Figure, title: str | None = None) -> None:
    """Each label of the panels once, under the grid."""
    found = {
        artist.get_label(): artist
        for ax in figure.axes
        for artist in (*ax.lines, *ax.collections, *ax.patches)
        if artist.get_label() and not str(artist.get_label()).startswith(("_child", "_nolegend"))
    }
    # Filled in afterwards, since matplotlib drops a label that starts with an underscore.
    columns = max(
        1, int(11 * figure.get_figwidth() / (8 + max(map(len, map(str, found)), default=0)))
    )
    options: dict[str, Any] = {"loc": "outside lower center", "frameon": False, "ncols": columns}
    box = figure.legend(list(found.values()), ["x"] * len(found), title=title, **options)
    for text, label in zip(box.get_texts(), found, strict=True):
        text.set(text=str(label), **PLAIN)


def _wrapped(units: object) -> str:
    """Break a label into lines that are no longer than a panel is high."""
    return "\n".join(textwrap.fill(line, _LABEL_WIDTH) for line in str(units).splitlines())


def _figure(width: float, height: float, title: str) -> Figure:
    figure = plt.figure(figsize=(max(width, 6.8), height + 1.1), layout="constrained")
    figure.suptitle(title, **PLAIN)
    return figure


def _tidy(ax: Axes) -> Axes:
    ax.tick_params(labelsize="small")
    ax.spines[["top", "right"]].set_visible(False)
    ax.margins(x=0)
    return ax
