"""What a part is given while it declares its variables."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.dims import LAG, REGRESSOR, TIME
from gpvar_pymc.model.latent.variables import declare_unknowns
from gpvar_pymc.model.names import ROW_NUMBER, refuse_reserved
from gpvar_pymc.model.priors import Priors


class Setup:
    """The model that is being declared, as the ``declare`` method of a part sees it.

    That PyMC model is open. It has the dimensions ``"endogenous"``, of the series, and ``"time"``,
    of the dates that have lags.

    Attributes
    ----------
    names : list of str
        The names of the series, in the order of ``"endogenous"``.
    n_dates : int
        The length of ``"time"``.
    """

    def __init__(
        self, panel: Panel, priors: Priors, sparse: bool, declare_h: Callable[["Setup"], Tensor]
    ) -> None:
        self.names = panel.names
        self.n_dates = len(panel.dates)
        self.panel = panel
        self.priors = priors
        self.sparse = sparse
        self._declare_h = declare_h
        # The series as graphs of the unknowns, if there are any; and the same if lags are unknown.
        self.completed = declare_unknowns(panel) if panel.unknowns else None
        self.moving = self.completed if panel.unknowns.move_the_lags else None
        # What the volatility law has declared, and what a term that reads h has.
        self.of_volatility: list[str] = []
        self.readers_of_h: set[str] = set()

    @cached_property
    def h(self) -> Tensor:
        """The (M, T) log-volatilities, which are declared when they are first asked for."""
        before = self.declared()
        h = self._declare_h(self)
        self.of_volatility = [name for name in self.declared() if name not in before]
        return h

    def declared(self) -> list[str]:
        """Return the names of the variables that the model has so far."""
        return list(pm.modelcontext(None).named_vars)

    def lags(self) -> Tensor:
        """Return the graph of the (T, M, p) standardised lags."""
        known = declare_lags(self.panel)
        return known if self.moving is None else self.moving.windows

    def check_priors(self) -> None:
        """Raise if ``priors`` has a key that no part took, or declared a reserved name."""
        self.priors.refuse_unused()
        refuse_reserved(self.priors.added, "priors")


def declare_lags(panel: Panel) -> Tensor:
    """Return the (T, M, p) standardised lags, declaring them as the data ``lagged`` only once.

    Where a lag is an unknown, this data and all that is made of it hold only its stand-in.
    """
    model = pm.modelcontext(None)
    if not _has_data(model, "lagged"):
        model.add_coord(LAG, np.arange(1, panel.windows.shape[2] + 1))
        pm.Data("lagged", panel.windows[:-1].copy(), dims=(TIME, REGRESSOR, LAG))
    return model["lagged"]


def declare_row_numbers(panel: Panel) -> Any:
    """Return the (T,) numbers of the dates' rows in the data, declaring them only once."""
    model = pm.modelcontext(None)
    if not _has_data(model, ROW_NUMBER):
        pm.Data(ROW_NUMBER, panel.lags + np.arange(len(panel.dates)), dims=TIME)
    return model[ROW_NUMBER]


def _has_data(model: pm.Model, name: str) -> bool:
    """Return whether the model has these data yet. Raise if a user's variable has their name."""
    if name in model.named_vars and model[name] not in model.data_vars:
        raise ValueError(f"The model needs the name {name!r} for its data. Rename your variable.")
    return name in model.named_vars
