"""What a term of the user's, or a volatility law, may know of a date."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.support.arguments import position


class Lags:
    """What a ``mean`` function receives: the lags of every date, in standardised units.

    ``lags["UNC", 1]`` is the first lag of UNC, a vector over dates. ``lags[:, 1]`` is the first lag
    of every variable, (dates, variables). The lag may be a random variable.

    Attributes
    ----------
    names : list of str
        The names of the variables.
    tensor : TensorVariable
        All the lags, as (dates, variables, lags) with the newest first.
    n_rows : int
        The number of rows of the model's data. It is the first ``time`` of a forecast.
    """

    def __init__(
        self,
        tensor: Any,
        names: Sequence[str],
        n_rows: int,
        time: Callable[[], Any],
        h: Callable[[], Any] | None = None,
    ) -> None:
        self.tensor = tensor
        self.names = list(names)
        self.n_rows = n_rows
        # Functions, so that a model declares only what its terms use.
        self._time = time
        self._h = h

    @property
    def time(self) -> Any:
        """The number of each date's row in the model's data, counted from 0.

        It runs on in forecasts and responses.
        """
        return self._time()

    @property
    def h(self) -> "_ByName":
        """Each date's own log-volatilities: ``lags.h["UNC"]``, or ``lags.h[:]`` for all."""
        if self._h is None:
            raise ValueError("A volatility law draws this date's h. For the last one, use past.h.")
        return _ByName(self._h(), self.names)

    def __getitem__(self, key: tuple[str | slice, Any]) -> Any:
        """Return one lag, counted from 1, of a named variable or of a slice of the variables."""
        if not isinstance(key, tuple) or len(key) != 2:
            raise TypeError(f"Name a variable and a lag, such as lags[{self.names[0]!r}, 1].")
        name, lag = key
        _, _, n_lags = getattr(self.tensor, "type", self.tensor).shape
        is_symbolic = isinstance(lag, Tensor)
        if not is_symbolic and not (np.ndim(lag) == 0 and lag in range(1, n_lags + 1)):
            raise ValueError(f"The model has lags 1 to {n_lags}, not {lag!r}. Raise GPVAR's lags.")
        column = name if isinstance(name, slice) else position(name, self.names)
        if not is_symbolic:
            return self.tensor[:, column][..., lag - 1]
        # Metropolis may propose a lag that does not exist, and a NaN makes it reject that.
        clipped = pt.clip(lag, 1, n_lags)
        return pt.switch(pt.eq(lag, clipped), self.tensor[:, column][..., clipped - 1], np.nan)


class _ByName:
    """A (dates, variables) tensor whose columns are chosen by name."""

    def __init__(self, tensor: Tensor, names: list[str]) -> None:
        self.tensor = tensor
        self.names = names

    def __getitem__(self, name: str | slice) -> Tensor:
        if isinstance(name, tuple):
            raise TypeError(
                f"lags.h has each date's own log-volatility and no lags of it. Write "
                f"lags.h[{self.names[0]!r}]."
            )
        return self.tensor[:, name if isinstance(name, slice) else position(name, self.names)]
