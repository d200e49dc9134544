"""What ArviZ needs of a fit, beyond its draws."""

from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from gpvar_pymc.api.attaching.trace import fixed_variables
from gpvar_pymc.api.workflow.arviz_patches import GIVEN_PROCESSES, patch_arviz
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.compat import Trace, groups, make_trace
from gpvar_pymc.model.densities.log_prior import LogPrior
from gpvar_pymc.model.dims import OBSERVATION, TIME, VARIABLE
from gpvar_pymc.model.priors import VARIABLE_OF_KEY
from gpvar_pymc.model.specification import Specification
from gpvar_pymc.results.leave_one_out import (
    given_processes,
    leave_one_out,
    replicates_given_processes,
)
from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.storage.portable import label_trace
from gpvar_pymc.storage.replicates import store_pair
from gpvar_pymc.storage.sampler_state import OTHER_MODEL
from gpvar_pymc.storage.units import as_observed
from gpvar_pymc.support.arguments import Seed, generator
from gpvar_pymc.support.notices import notify


class FitArviZ:
    """The methods of ``Fit`` that serve ArviZ."""

    model: Any
    idata: Trace
    _panel: Panel
    _specification: Specification
    _posterior: xr.Dataset
    _draws: Draws
    _is_prior: bool
    # The altered copy of the PyMC model that made the draws, if ``attach`` was given one.
    _sampled_model: pm.Model | None = None

    def to_arviz(self, *, cores: int | None = None, random_seed: Seed = 0) -> Trace:
        """Return a new trace with all that ArviZ's ``loo``, ``compare`` and ``psense`` need.

        It has the groups of ``idata``, which stays as it is. It adds the ``log_likelihood`` and the
        replicates that the method ``log_likelihood`` describes, and a ``log_prior``. That holds the
        priors at the top of each hierarchy, and neither the latent series nor the lower levels.

        The draws of ``model.prior()`` give the groups ``prior`` and ``prior_predictive`` instead.
        Those replicates are one step ahead of the observed lags.
        """
        rng, found = generator(random_seed), groups(self.idata)
        patch_arviz()
        # ArviZ's plots look for replicates of everything in observed_data.
        others = found.get("observed_data", xr.Dataset()).drop_vars("y", errors="ignore")
        if others:
            found["other_observed_data"] = others
        found["observed_data"] = self._observed_data()
        log_prior = self._log_prior()
        if log_prior is None:
            found["prior"] = found.pop("posterior")
            found["prior_predictive"] = self._by_date(replicates_given_processes(self._draws, rng))
            return make_trace(found)
        found.pop("log_prior", None)
        densities = None if log_prior.refusal else log_prior.densities()
        if densities:
            found["log_prior"] = densities.copy(deep=True)
        if log_prior.refusal:
            notify(f"The trace has no log_prior. {log_prior.refusal}")
        if self._draws.tables:
            found[GIVEN_PROCESSES] = self._by_date(given_processes(self._draws))
        trace = make_trace(found)
        label_trace(trace)
        store_pair(trace, *self._leave_one_out(rng, cores))
        return trace

    def log_likelihood(self, *, cores: int | None = None, random_seed: Seed = None) -> xr.DataArray:
        """Each observation's log density given the others, in the data's own units.

        The paper's processes and the errors' mixing variables are integrated out. A model with
        unseen values has one for each value that was seen, given a draw of the rest. It also
        becomes the ``log_likelihood`` group of ``idata``, for ``arviz.loo`` and ``arviz.compare``.
        Replicates from the same distributions, which ``random_seed`` makes repeatable, become its
        ``posterior_predictive`` group, for ``arviz.loo_pit`` and ``arviz.loo_metrics``. Any made by
        PyMC, before or afterwards, go to the group ``pymc_predictive``.
        """
        if self._is_prior:
            raise ValueError(
                "These draws are of the prior, and leave-one-out densities need those of the "
                "posterior. Call log_likelihood on the result of model.fit()."
            )
        log_density, replicates = self._leave_one_out(generator(random_seed), cores)
        store_pair(self.idata, log_density, replicates)
        return log_density

    def _log_prior(self) -> LogPrior | None:
        """Return the top-level priors, not yet evaluated; or None if the draws are of the prior."""
        if self._is_prior:
            return None
        model = self.model.pymc_model if self._sampled_model is None else self._sampled_model
        chosen = [VARIABLE_OF_KEY.get(key, key) for key in self._specification.priors]
        refusal = ""
        if OTHER_MODEL in self._posterior.attrs and self._sampled_model is None:
            refusal = (
                f"These draws were made {self._posterior.attrs[OTHER_MODEL]}, so this model's "
                "priors cannot be scaled. Fit again, or attach them with the pymc_model that was "
                "sampled."
            )
        return LogPrior(model, self._posterior, fixed_variables(self.idata, model), chosen, refusal)

    def _leave_one_out(
        self, rng: np.random.Generator, cores: int | None
    ) -> tuple[xr.DataArray, xr.DataArray]:
        log_density, replicates = leave_one_out(self._draws, rng, cores)
        return self._by_date(log_density)["y"], self._by_date(replicates)["y"]

    def _by_date(self, values: np.ndarray) -> xr.Dataset:
        """Label an (n, M, included dates) array as the draws of ``y``."""
        like, model = self._posterior["h"], self.model.pymc_model
        if self._panel.unknowns:
            coords = [(dim, like[dim].values) for dim in like.dims[:2]]
            coords.append((OBSERVATION, np.array(model.coords[OBSERVATION])))
            seen = as_observed(values, self._panel).reshape(*like.shape[:2], -1)
            return xr.Dataset({"y": xr.DataArray(seen, coords)})
        dates = model.named_vars_to_dims["y"][1]
        coords = [(dim, like[dim].values) for dim in like.dims[:3]]
        coords.append((dates, like[TIME].values[self._panel.included]))
        y = xr.DataArray(values.reshape(*like.shape[:3], -1), coords)
        return xr.Dataset({"y": y.assign_coords({VARIABLE: like[VARIABLE]})})

    def _observed_data(self) -> xr.Dataset:
        """Return the observed ``y`` as PyMC stores it, since draws may come without it."""
        panel = self._panel
        y = (panel.mean[:, None] + panel.sd[:, None] * panel.observed)[:, panel.included]
        every = self._by_date(np.broadcast_to(y, (self._draws.size, *y.shape)))
        return every.isel(chain=0, draw=0, drop=True).copy(deep=True)
