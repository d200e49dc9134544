"""The model that users declare and fit."""

import numpy as np
import pandas as pd

from gpvar_pymc.api.fit import Fit
from gpvar_pymc.api.sampling import sample
from gpvar_pymc.api.trace import label_statistics
from gpvar_pymc.data.arguments import Seed, generator, whole_number
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.build import build_model
from gpvar_pymc.model.compat import Trace, allow_a_dimension_named_variable
from gpvar_pymc.numerics.grid import Grid
from gpvar_pymc.numerics.memory import require_memory
from gpvar_pymc.numerics.tables import build_tables
from gpvar_pymc.numerics.threads import core_count
from gpvar_pymc.steps.assignment import register

register()
allow_a_dimension_named_variable()


class GPVAR:
    """A Gaussian-process vector autoregression with stochastic volatility.

    Parameters
    ----------
    data
        One row per date and one column per variable, roughly stationary and in any units. The
        column order is the recursive ordering: a variable responds within the period only to
        shocks to those before it. Rows are sorted by date, and missing rows at either end trimmed.
    lags
        Number of lags. It has next to no effect on the time that sampling takes.
    grid
        The kernel hyperparameters' grid and prior; by default the paper's.

    Attributes
    ----------
    pymc_model : pymc.Model
        The model, on standardised data.
    """

    def __init__(
        self,
        data: pd.DataFrame | pd.Series | np.ndarray,
        lags: int = 5,
        *,
        grid: Grid | None = None,
    ) -> None:
        if not isinstance(grid, Grid | None):
            raise TypeError(f"grid must be a gv.Grid, such as gv.Grid(n_kappa=8); got {grid!r}.")
        self._panel = Panel.from_data(data, whole_number("lags", lags))
        self._tables = build_tables(self._panel.inputs, grid or Grid())
        self.pymc_model = build_model(self._panel, self._tables)

    @property
    def data(self) -> pd.DataFrame:
        """A copy of the data as the model has it: sorted and trimmed, in the user's units."""
        return self._panel.frame.copy()

    @property
    def lags(self) -> int:
        return self._panel.lags

    def fit(
        self,
        draws: int = 1000,
        *,
        tune: int = 400,
        chains: int = 4,
        thin: int = 1,
        cores: int | None = None,
        random_seed: Seed = None,
        progressbar: bool = True,
    ) -> Fit:
        """Sample the posterior, and warn of any equation that has not converged.

        Parameters
        ----------
        draws
            Draws to keep from each chain.
        tune
            Sweeps of each chain that adapt the proposals and are then discarded.
        chains
            Number of chains. Each starts from its own draw of the kernels and state equation.
        thin
            Sweeps per kept draw. Raise it to run longer without using more memory.
        cores
            Chains to run at once; by default as many as there are cores. It does not change the
            draws.
        random_seed
            Makes the draws repeatable.
        progressbar
            Whether to show progress.
        """
        draws, chains = whole_number("draws", draws), whole_number("chains", chains)
        tune, cores = whole_number("tune", tune, minimum=0), min(core_count(cores), chains)
        # PyMC copies the draws once.
        series = 8.0 * (1 + len(self._tables)) * self._panel.observed.size
        require_memory(
            2 * series * chains * draws,
            "The draws",
            "Keep fewer draws, and raise thin to run just as long.",
        )
        trace = sample(
            self.pymc_model,
            ["rho", "sigma2", *(table.component.grid_name for table in self._tables)],
            draws=draws,
            tune=tune,
            chains=chains,
            thin=thin,
            cores=cores,
            random_seed=generator(random_seed),
            progressbar=progressbar,
        )
        fit = self.attach(trace)
        fit._warn_unless_converged(draws * thin, tune)
        return fit

    def attach(self, idata: Trace) -> Fit:
        """The ``Fit`` of draws made by ``pm.sample`` inside ``with model.pymc_model:``."""
        fit = Fit(self, idata)
        label_statistics(idata, self._panel.names)
        return fit

    def __repr__(self) -> str:
        return f"GPVAR: {self._panel.description}"
