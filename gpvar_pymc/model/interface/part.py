"""What every part of a model has in common, and the record of the parts of one model."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np


class Part:
    """A term of the mean, an error law or a volatility law.

    A part declares its variables in PyMC, may bring steps for them, and tells the simulator how to
    go on beyond the sample.
    """

    def steps(self, sampler: Any) -> Sequence[Any]:
        """Return the steps that update this part's variables; by default there are none.

        A variable that has no step is left to the sweep's general ones. Return a list of
        ``gv.Step``, or of PyMC step methods made with ``model=sampler.model``.
        """
        return []


class Variables(NamedTuple):
    """The names that a law has declared: its parameters, and its random series over the dates."""

    parameters: tuple[str, ...] = ()
    series: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        """The names of both kinds."""
        return (*self.parameters, *self.series)


class Values(Mapping):
    """The parameters of n rows by name, where each row has the values of one posterior draw.

    ``arrays`` have the draws along their first axis, and ``rows`` holds each row's draw. A scalar
    becomes an (n, 1) column, so that it broadcasts against the (n, M) arrays of a law.
    """

    def __init__(self, arrays: Mapping[str, np.ndarray], rows: np.ndarray) -> None:
        self.arrays = arrays
        self.rows = rows
        self._gathered: dict[str, np.ndarray] = {}

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._gathered:
            values = self.arrays[name][self.rows]
            self._gathered[name] = read_only(values[:, None] if values.ndim == 1 else values)
        return self._gathered[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.arrays)

    def __len__(self) -> int:
        return len(self.arrays)

    def take(self, rows: np.ndarray) -> "Values":
        """Return the values of the rows at these positions, which may repeat."""
        return Values(self.arrays, self.rows[rows])


def read_only(array: np.ndarray) -> np.ndarray:
    """Return a view through which a user's code cannot change the array."""
    view = array.view()
    view.flags.writeable = False
    return view
