"""The sample under one value of its unknowns, and the arrays that the equations make of it."""

from functools import cached_property

import numpy as np

from gpvar_pymc.data.panel import Panel, windows_of
from gpvar_pymc.numerics.depths import felt
from gpvar_pymc.numerics.saturation import saturated


def starting_values(panel: Panel) -> np.ndarray:
    """Return the (n,) stand-ins of the unknowns, in the standardised units that the model has."""
    unknowns, (values, _slopes) = panel.unknowns, panel.pilot
    centre = np.where(unknowns.is_depth, 0.0, panel.mean[unknowns.series])
    return (values - centre) / panel.sd[unknowns.series]


def known_part(panel: Panel) -> np.ndarray:
    """Return the (T + p, M) standardised series that the unknowns give when they are all zero."""
    return panel.shadow - panel.unknowns.spread(starting_values(panel))


class Completion:
    """The whole sample, given its (T + p, M) standardised series ``shadow``.

    A series with a floor is its shadow there, and its actual value is the larger of the two. In any
    other series they are the same.
    """

    def __init__(self, panel: Panel, shadow: np.ndarray) -> None:
        self.panel = panel
        self.shadow = shadow

    @cached_property
    def windows(self) -> np.ndarray:
        """The (T + 1, M, p) actual lags of each date and of the next one, with the newest first."""
        if not self.panel.unknowns.move_the_lags:
            return self.panel.windows
        return windows_of(self.panel.actual(self.shadow), self.panel.lags)

    @property
    def actual(self) -> np.ndarray:
        """The (M, T) actual values, which Q multiplies."""
        return self.windows[1:, :, 0].T

    @property
    def explained(self) -> np.ndarray:
        """The (M, T) left-hand sides of the equations."""
        return self.shadow[self.panel.lags :].T

    @cached_property
    def _saturation(self) -> tuple[np.ndarray, np.ndarray]:
        return saturated(self.panel, self.windows[:-1])

    @property
    def lags(self) -> np.ndarray:
        """The (T, M, p) actual lags as the mean takes them, saturated in a bounded model."""
        return self._saturation[0]

    @property
    def added_variance(self) -> np.ndarray:
        """The (M, T) variance that saturating those adds to each error."""
        return np.ascontiguousarray(self._saturation[1].T)

    @cached_property
    def shadow_lags(self) -> np.ndarray:
        """The same as ``lags``, less what is felt of each shadow's depth."""
        if not self.panel.floors:
            return self.lags
        lags, columns = self.lags.copy(), self.panel.floors.columns
        lags[:, columns] -= felt(self.panel, self.depths, columns)
        return lags

    @property
    def depths(self) -> np.ndarray:
        """The (T, F, p) depths of the lags of the series with a floor."""
        depths = (self.panel.actual(self.shadow) - self.shadow)[:, self.panel.floors.columns]
        return windows_of(depths, self.panel.lags)[:-1]
