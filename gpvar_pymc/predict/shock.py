"""A structural shock: to which variable, of what sizes, and what size 1 means."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, get_args

import numpy as np

from gpvar_pymc.data.arguments import finite_numbers, one_of
from gpvar_pymc.data.panel import Panel

Scale = Literal["series", "structural", "unit"]


class Shock(NamedTuple):
    name: str
    equation: int
    sizes: np.ndarray
    scale: Scale
    sd: float  # of the shocked series, in the user's units
    in_levels: bool = False  # Then that is the sd of its changes.

    @classmethod
    def checked(
        cls, panel: Panel, name: str, size: float | Sequence[float], scale: Scale
    ) -> "Shock":
        equation = panel.position(name)
        one_of("scale", scale, get_args(Scale))
        sizes = finite_numbers("size", size)
        in_levels = bool(panel.levels.mask[equation])
        return cls(panel.names[equation], equation, sizes, scale, panel.sd[equation], in_levels)

    def amounts(self, log_volatility: np.ndarray) -> np.ndarray:
        """(histories, sizes): the shock in standardised units, given its log variance by date."""
        h = log_volatility[:, self.equation]
        if self.scale == "structural":
            return np.outer(np.exp(h / 2), self.sizes)
        return np.tile(self.sizes / (self.sd if self.scale == "unit" else 1.0), (len(h), 1))

    @property
    def meaning(self) -> str:
        sd = "sd of its changes" if self.in_levels else "sample sd"
        return {
            "series": f"size 1 moves {self.name} by one {sd} ({self.sd:.3g}) on impact",
            "structural": f"size 1 is one sd of the structural shock to {self.name} at each date",
            "unit": f"size 1 moves {self.name} by one unit on impact",
        }[self.scale]
