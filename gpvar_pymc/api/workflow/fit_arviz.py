"""What ArviZ needs of a fit, beyond its draws."""

from typing import Any

import xarray as xr

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.compat import Trace, groups, make_trace
from gpvar_pymc.model.dims import TIME, VARIABLE
from gpvar_pymc.results.leave_one_out import leave_one_out
from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.storage.portable import label_trace
from gpvar_pymc.storage.replicates import keep_paired, store_pair
from gpvar_pymc.support.arguments import Seed, generator


class FitArviZ:
    """The methods of ``Fit`` that serve ArviZ."""

    model: Any
    idata: Trace
    _panel: Panel
    _posterior: xr.Dataset
    _draws: Draws

    def to_arviz(self) -> Trace:
        """Return a new trace with the groups of ``idata``, which ArviZ may add to or change."""
        trace = make_trace(groups(self.idata))
        label_trace(trace)
        return keep_paired(trace)

    def log_likelihood(self, *, cores: int | None = None, random_seed: Seed = None) -> xr.DataArray:
        """Each observation's log density given the others, in the data's own units.

        The paper's processes and the errors' mixing variables are integrated out. The result also
        becomes the ``log_likelihood`` group of ``idata``, for ``arviz.loo`` and ``arviz.compare``.
        Replicates from the same distributions, which ``random_seed`` makes repeatable, become its
        ``posterior_predictive`` group, for ``arviz.loo_pit`` and ``arviz.loo_metrics``. Any made by
        PyMC, before or afterwards, go to the group ``pymc_predictive``.
        """
        like = self._posterior["h"]
        model = self.model.pymc_model
        coords = [(dim, like[dim].values) for dim in like.dims[:3]]
        coords.append((model.named_vars_to_dims["y"][1], like[TIME].values[self._panel.included]))
        log_density, replicates = (
            xr.DataArray(values.reshape(*like.shape[:3], -1), coords, name="y").assign_coords(
                {VARIABLE: like[VARIABLE]}
            )
            for values in leave_one_out(self._draws, generator(random_seed), cores)
        )
        store_pair(self.idata, log_density, replicates)
        return log_density
