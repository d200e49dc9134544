"""What the figures share: a grid with a panel per variable, colours, and plain text."""

import math
from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's palette, and line styles, so that colour is never the only cue.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
LINES = ("-", "--", "-.", ":")


def panels(names: Sequence[str], units: Mapping[str, str], title: str) -> tuple[Figure, list[Axes]]:
    """A titled figure with one labelled panel per name. Users' text is never read as mathtext."""
    columns = len(names) if len(names) <= 3 else max(2, math.ceil(math.sqrt(1.4 * len(names))))
    columns = math.ceil(len(names) / math.ceil(len(names) / columns))
    rows = math.ceil(len(names) / columns)
    figure = plt.figure(figsize=(max(3.1 * columns, 6.4), 2.5 * rows + 1), layout="constrained")
    figure.suptitle(title, parse_math=False)
    axes = [figure.add_subplot(rows, columns, i + 1) for i in range(len(names))]
    for name, ax in zip(names, axes, strict=True):
        ax.set_title(name, parse_math=False, fontsize="medium", fontweight="bold")
        ax.set_ylabel(str(units.get(name, "")), parse_math=False, fontsize="small")
        ax.tick_params(labelsize="small")
        ax.spines[["top", "right"]].set_visible(False)
        ax.margins(x=0)
    return figure, axes


def legend(figure: Figure, title: str | None = None) -> None:
    """The first panel's legend, under the grid."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False, title=title)
