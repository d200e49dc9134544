"""How far a shadow is below its floor, as its own equation feels it.

A bounded model feels the depth d as w tanh(d / w), where w is a multiple of the series' sd. That is
close to d at the depths that a shadow rate reaches. Without it, a spell that lasts to the end of
the sample would favour explosive own lags, since those keep a shadow under its floor for certain.
Saved fits are computed in this way, so the constant here is part of the file format.
"""

from typing import Any

import numpy as np

from gpvar_pymc.data.panel import Panel

WIDTH = 4.0


def felt(panel: Panel, depths: Any, columns: np.ndarray) -> Any:
    """Return what is felt of the (..., F, p) depths of ``columns``, an array or a tensor."""
    if panel.ranges is None:
        return depths
    width = WIDTH * panel.sd_of_values[columns, None]
    return width * np.tanh(depths / width)


def slope_of_felt(panel: Panel, depths: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return the derivative of that, or zero where a series is above its floor."""
    width = np.inf if panel.ranges is None else WIDTH * panel.sd_of_values[columns, None]
    return (depths > 0) * (1 - np.tanh(depths / width) ** 2)
