"""The unknowns that complete the data, as PyMC variables, and the graphs that follow from them.

``unseen`` holds the free missing values, and ``shadow_depth`` how far each shadow lies below its
floor. Both are in standardised units. Each is a lag in the equations of later ones, so it cannot
have an ordinary prior. Both are flat, and their density is a ``pm.Potential`` (see ``density.py``).
"""

from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.continuous import PositiveContinuous
from pymc.distributions.distribution import Continuous
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.data.dates import coordinate, label
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.dims import ENDOGENOUS, ROW
from gpvar_pymc.model.distributions.base import PerEquationRV
from gpvar_pymc.model.names import COMPLETED, KNOWN, SHADOW_DEPTH, UNSEEN
from gpvar_pymc.model.ops.lags import saturation
from gpvar_pymc.numerics.completion import known_part, starting_values
from gpvar_pymc.numerics.depths import felt


class LatentRV(PerEquationRV):
    """The Op of a ``Latent`` variable."""

    name = "latent"
    extended_signature = "[rng],[size],()->[rng],()"
    _print_name = ("Latent", "\\operatorname{Latent}")

    @staticmethod
    def draw(rng: Any, *parameters: Tensor) -> tuple[Any, Tensor]:
        """Give the stand-ins, since a draw from the prior takes all its lags from the data."""
        [stand_ins] = parameters
        return pt.random.normal.make_node(rng, None, stand_ins, 0.0).outputs


class Latent(Continuous):
    """A flat variable, whose chains start from these stand-ins."""

    rv_type = LatentRV
    rv_op = LatentRV.rv_op

    @classmethod
    def dist(cls, stand_ins: Any, **kwargs: Any) -> Tensor:
        """Create a variable in the shape of its stand-ins."""
        return super().dist([stand_ins], **kwargs)

    def support_point(rv: Any, size: Any, stand_ins: Tensor) -> Tensor:
        """Start at the stand-ins."""
        return stand_ins

    def logp(value: Any, stand_ins: Tensor) -> Tensor:
        """Return zeros."""
        return pt.zeros_like(value)


class DepthRV(LatentRV):
    """The Op of a ``Depth`` variable."""

    name = "depth"
    _print_name = ("Depth", "\\operatorname{Depth}")


class Depth(Latent, PositiveContinuous):
    """The same as ``Latent``, on the positive numbers."""

    rv_type = DepthRV
    rv_op = DepthRV.rv_op

    def logp(value: Any, stand_ins: Tensor) -> Tensor:
        """Return zeros, and minus infinity for a negative value."""
        return pt.switch(value < 0, -np.inf, 0.0)


def kinds(panel: Panel) -> dict[str, np.ndarray]:
    """Return the positions among the unknowns of each variable's elements, if it has any."""
    is_depth = panel.unknowns.is_depth
    marks = {UNSEEN: ~is_depth, SHADOW_DEPTH: is_depth}
    return {name: np.flatnonzero(mark) for name, mark in marks.items() if mark.any()}


def cell_labels(panel: Panel, rows: np.ndarray, series: np.ndarray) -> list[str]:
    """Name some values of the data, as in "FFR, 2010Q1"."""
    dates = list(map(label, panel.frame.index))
    return [f"{panel.names[k]}, {dates[row]}" for row, k in zip(rows, series, strict=True)]


def declare_unknowns(panel: Panel) -> "Completed":
    """Declare the two variables and the known part of the series, in the open model."""
    model, unknowns = pm.modelcontext(None), panel.unknowns
    model.add_coord(ROW, coordinate(panel.frame.index))
    pm.Data(KNOWN, known_part(panel), dims=(ROW, ENDOGENOUS))
    start = starting_values(panel)
    for name, chosen in kinds(panel).items():
        labels = cell_labels(panel, unknowns.rows[chosen], unknowns.series[chosen])
        model.add_coord(f"{name}_at", labels)
        distribution = Depth if name == SHADOW_DEPTH else Latent
        distribution(name, start[chosen], shape=len(chosen), dims=f"{name}_at")
    return Completed(model, panel)


class Completed:
    """The graphs of what ``numerics.completion`` computes, in a model or a copy of it."""

    def __init__(self, model: pm.Model, panel: Panel) -> None:
        self.panel = panel
        positions = kinds(panel)
        order = np.argsort(np.concatenate(list(positions.values())))
        self.values = pt.concatenate([model[name] for name in positions])[order]
        shadow = model[KNOWN] + panel.unknowns.spread(self.values)
        self.shadow = pt.specify_shape(shadow, panel.frame.shape)
        self.shadow.name = COMPLETED

    @cached_property
    def _actual_rows(self) -> Tensor:
        return pt.maximum(self.shadow, self.panel.floor) if self.panel.floors else self.shadow

    @cached_property
    def actual(self) -> Tensor:
        """The (M, T) actual values."""
        return self._actual_rows[self.panel.lags :].T

    @cached_property
    def windows(self) -> Tensor:
        """The (T, M, p) actual lags."""
        return self._lags_of(self._actual_rows)

    @cached_property
    def saturated(self) -> tuple[Tensor, Tensor | None]:
        """Those lags as the mean takes them, and the (M, T) variance that this adds, if any."""
        return saturation(self.panel, self.windows)

    @cached_property
    def felt_depths(self) -> Tensor:
        """What is felt of the (T, F, p) depths of the lags of the series with a floor."""
        columns = self.panel.floors.columns
        depths = (self._actual_rows - self.shadow)[:, columns]
        return felt(self.panel, self._lags_of(depths), columns)

    def _lags_of(self, series: Tensor) -> Tensor:
        n_rows, n_lags = len(self.panel.frame), self.panel.lags
        rows = np.arange(n_lags, n_rows)[:, None] - np.arange(1, n_lags + 1)
        return series[rows].transpose(0, 2, 1)
