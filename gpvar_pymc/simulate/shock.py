"""The size of a structural shock, and the three normalisations that say what size 1 means.

On the ``"structural"`` scale, size 1 is one sd of the shock at its date. The other two scales fix
the move of the normalising variable on impact: one sample sd on the ``"series"`` scale, and one of
the data's units on the ``"unit"`` scale.
"""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.simulate.directions import Label
from gpvar_pymc.support.arguments import finite_numbers, one_of
from gpvar_pymc.support.wording import option

Scale = Literal["series", "structural", "unit"]


def checked_scale(scale: Scale) -> Scale:
    """Return the user's ``scale``, or refuse an unknown one."""
    return one_of("scale", scale, get_args(Scale))


def checked_sizes(size: float | Sequence[float]) -> np.ndarray:
    """Return the user's size or sizes as a vector, or refuse them unless finite and distinct."""
    return finite_numbers("size", size)


def sds_at_size_one(panel: Panel, label: Label, scale: Scale, impact: np.ndarray) -> float:
    """Find how many average sds of a shock make size 1, on the "series" or the "unit" scale.

    ``impact`` is the (M,) impact vector of one average sd, in standardised units.
    """
    move = impact[label.variable]
    if move == 0:
        raise ValueError(
            f"{panel.names[label.variable]} does not respond on impact to {label.phrase}, "
            f"so that cannot give it a size. Name another with {option('normalize')}, or pass "
            f"{option('scale', 'structural')}."
        )
    move = move * label.direction if label.direction else abs(move)
    if scale == "unit":
        move = move * panel.sd[label.variable]
    return 1 / move


class Shock(NamedTuple):
    """The shock of an impulse response: which one it is, its sizes, and their scale."""

    label: Label
    sizes: np.ndarray
    scale: Scale
    panel: Panel
    source: Any  # What the user passed: a variable's name, or a scheme.

    @property
    def name(self) -> str:
        """The name of the shock."""
        return self.label.name

    @property
    def variable(self) -> str:
        """The name of the variable to which a size refers."""
        return self.panel.names[self.label.variable]

    @property
    def meaning(self) -> str:
        """What size 1 means, in words."""
        if self.scale == "structural":
            if self.label.recursive:
                return f"size 1 is one sd of the structural shock to {self.variable} at each date"
            return "size 1 is one sd of the shock at each date"
        moved = self.variable + "'s shadow" * (self.variable in self.panel.floors.names)
        way = {1: "", -1: " down", 0: " up or down"}[self.label.direction]
        if self.scale == "unit":
            return f"size 1 moves {moved}{way} by one unit on impact"
        k = self.label.variable
        kind = "sd of its changes" if self.panel.levels.mask[k] else "sample sd"
        return f"size 1 moves {moved}{way} by one {kind} ({self.panel.sd[k]:.3g}) on impact"

    def phrase(self, size: float | None = None) -> str:
        """Name the shock for use in a sentence, with its ``size`` if one is given."""
        if size is None:
            return self.label.phrase
        if self.label.recursive:
            return f"a shock of size {size:+g} to {self.name}"
        return f"{self.label.phrase}, of size {size:+g}"

    def in_average_sds(self, impact: np.ndarray, sd: np.ndarray) -> np.ndarray:
        """Express each size at each history in average sds of the shock: (histories, sizes).

        ``impact`` is the (M,) impact vector of one average sd, and ``sd`` holds the shock's sd at
        each history, over its average sd.
        """
        if self.scale == "structural":
            return np.outer(sd, self.sizes)
        size_one = sds_at_size_one(self.panel, self.label, self.scale, impact)
        return np.outer(np.full(len(sd), size_one), self.sizes)
