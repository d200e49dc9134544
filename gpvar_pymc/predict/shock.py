"""A structural shock: to which variable, of what sizes, and what size 1 means."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, get_args

import numpy as np

from gpvar_pymc.data.panel import Panel, position

Scale = Literal["series", "structural", "unit"]


class Shock(NamedTuple):
    name: str
    equation: int
    sizes: np.ndarray
    scale: Scale
    sd: float  # of the shocked series, in the user's units

    @classmethod
    def checked(
        cls, panel: Panel, name: str, size: float | Sequence[float], scale: Scale
    ) -> "Shock":
        equation = position(name, panel.names)
        if scale not in get_args(Scale):
            raise ValueError(f"scale must be 'series', 'structural' or 'unit'; got {scale!r}.")
        sizes = np.atleast_1d(size)
        if sizes.dtype.kind not in "iuf" or sizes.ndim > 1 or not sizes.size:
            raise ValueError(f"size must be a number or a list of numbers; got {size!r}.")
        if not np.isfinite(sizes).all() or len(np.unique(sizes)) < len(sizes):
            raise ValueError(f"Each size must be finite and appear once; got {size!r}.")
        return cls(panel.names[equation], equation, sizes.astype(float), scale, panel.sd[equation])

    def amounts(self, log_volatility: np.ndarray) -> np.ndarray:
        """(histories, sizes): the shock in standardised units, given h (histories, M)."""
        h = log_volatility[:, self.equation]
        if self.scale == "structural":
            return np.outer(np.exp(h / 2), self.sizes)
        return np.tile(self.sizes / (self.sd if self.scale == "unit" else 1.0), (len(h), 1))

    @property
    def meaning(self) -> str:
        return {
            "series": f"size 1 moves {self.name} by one sample sd ({self.sd:.3g}) on impact",
            "structural": f"size 1 is one sd of the structural shock to {self.name} at each date",
            "unit": f"size 1 moves {self.name} by one unit on impact",
        }[self.scale]
