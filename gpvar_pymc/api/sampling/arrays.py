"""The arrays into which the chains' draws are written, and which then are the posterior.

PyMC would keep each chain apart, with its tuning and its transformed variables, and would copy all
the draws to join them. These arrays have the posterior's shape from the start.
"""

import math
from collections.abc import Sequence

import numpy as np
import pymc as pm
import xarray as xr
from pymc.util import is_transformed_name

from gpvar_pymc.api.attaching.trace import dims_of
from gpvar_pymc.model.graph import Point
from gpvar_pymc.model.stored import StoredValues


class DrawArrays:
    """A (chains, draws, ...) array for each variable that a trace stores.

    The arrays are replaced one at a time, so no change holds a second copy of more than one.
    """

    def __init__(self, model: pm.Model, point: Point, chains: int) -> None:
        stored = [x for x in model.unobserved_value_vars if not is_transformed_name(x.name)]
        self._model, self._values = model, StoredValues(model, stored)
        self._arrays = {
            variable.name: np.empty((chains, 0, *value.shape), value.dtype)
            for variable, value in zip(stored, self._values(**point), strict=True)
        }

    @property
    def bytes_per_draw(self) -> int:
        return sum(x.itemsize * math.prod(x.shape[2:]) for x in self._arrays.values())

    def write(self, chain: int, draw: int, point: Point) -> None:
        """Store the variables' values at a point of the sampler."""
        for array, value in zip(self._arrays.values(), self._values(**point), strict=True):
            array[chain, draw] = value

    def resize(self, draws: int) -> None:
        """Make room for so many draws in each chain. New rows take no memory until written."""
        for name, old in self._arrays.items():
            self._arrays[name] = new = np.empty((len(old), draws, *old.shape[2:]), old.dtype)
            new[:, : old.shape[1]] = old[:, :draws]

    def keep(self, draws: slice, chains: Sequence[int] | slice = slice(None)) -> None:
        """Drop all but these draws of these chains."""
        for name, old in self._arrays.items():
            self._arrays[name] = np.array(old[chains, draws], order="C")

    def as_dataset(self) -> xr.Dataset:
        """Return the arrays themselves, with the dimensions and labels that PyMC gives them."""
        variables = {
            name: (("chain", "draw", *dims_of(self._model, name, array.ndim - 2)), array)
            for name, array in self._arrays.items()
        }
        sizes = {
            dim: size
            for dims, array in variables.values()
            for dim, size in zip(dims, array.shape, strict=True)
        }
        labels = {dim: self._model.coords.get(dim) for dim in sizes}
        coords = {
            dim: np.arange(sizes[dim]) if x is None else np.array(x) for dim, x in labels.items()
        }
        return xr.Dataset(variables, coords)
