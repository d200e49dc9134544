"""Whether a fit's chains can be trusted."""

from functools import cached_property
from typing import Any

import pandas as pd
import xarray as xr

from gpvar_pymc.api.paper_only import only_in_the_papers
from gpvar_pymc.api.sampling.stopping import default_thin
from gpvar_pymc.api.workflow.continuing import draw_spacing, obstacle
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.compat import Trace, group
from gpvar_pymc.model.specification import Specification
from gpvar_pymc.results import convergence, grid_edges
from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.storage.sampler_state import read_settings
from gpvar_pymc.support.notices import notify


class FitChecks:
    """The methods of ``Fit`` that judge its draws."""

    model: Any
    _specification: Specification
    idata: Trace
    _panel: Panel
    _posterior: xr.Dataset
    _draws: Draws

    def convergence(self) -> pd.DataFrame:
        """For each equation, the worst R-hat and bulk ESS, and the quantities they belong to.

        It covers every parameter, yours too, and every h. An equation has ``converged`` if no
        R-hat exceeds 1.05 and no ESS is below 100.
        """
        return self._convergence.copy()

    def grid_edges(self) -> pd.DataFrame:
        """Each kappa, xi or r that piles up against an end of its grid, and what to do about it.

        A pile has over half the draws, and twice the prior's share, in the grid's outer tenth.
        These grids belong to ``gp="paper"``. Any other model gives an empty table, and a warning.
        """
        if not self._specification.components:
            lack = only_in_the_papers(self._specification, "grid of kappa or xi")
            notify(f"The table of grid edges is empty. {lack}")
        return grid_edges.piles(self._draws)

    @cached_property
    def _convergence(self) -> pd.DataFrame:
        # An h that pm.do or pm.observe has fixed is not stuck.
        fixed = [group(self.idata, name) or () for name in ("constant_data", "observed_data")]
        h_is_free = self._specification.stochastic and not any("h" in names for names in fixed)
        return convergence.convergence_table(self._posterior, self._panel, h_is_free)

    def _trouble(self) -> str:
        """In plain words, what is wrong with the chains; empty if nothing is."""
        chains, length = self._posterior.sizes["chain"], self._posterior.sizes["draw"]
        draws = None if obstacle(self.idata, self.model) else length
        settings = read_settings(self.idata)
        thin = settings.thin if settings else default_thin(self._specification)
        sweeps = length * thin * draw_spacing(self._posterior)
        tune = settings.tune if settings else 0
        try:
            messages = [convergence.complaint(self._convergence, sweeps, tune, chains, draws)]
        except convergence.TooFewDraws as error:
            messages = [str(error)]
        statistics = group(self.idata, "sample_stats")
        messages += [convergence.divergences(statistics), convergence.idle_steps(statistics)]
        return "\n".join(filter(None, messages))

    def _warn_of_trouble(self) -> None:
        try:
            message = self._trouble()
            piles = grid_edges.piles(self._draws)
            piles = grid_edges.on_chosen_ranges(piles, self._specification.grid)
            note = grid_edges.note(piles) if len(piles) else ""
        except (Exception, KeyboardInterrupt) as error:  # No check is worth the draws.
            message = f"The draws are whole, but their convergence was not checked: {error!r}."
            note = ""
        if message:
            notify(message, convergence.ConvergenceWarning)
        if note:
            notify(note)
