"""A fitted model, and what can be asked of it."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from gpvar_pymc.api.attaching.trace import read_trace
from gpvar_pymc.api.declaration import Declaration
from gpvar_pymc.api.fit_report import FitReport
from gpvar_pymc.api.paper_only import refuse_papers_variable
from gpvar_pymc.api.workflow.fit_arviz import FitArviZ
from gpvar_pymc.api.workflow.fit_chains import FitChains
from gpvar_pymc.api.workflow.placebo import run_placebo
from gpvar_pymc.data.dates import label
from gpvar_pymc.identify.choice import one_shock
from gpvar_pymc.identify.scheme import Scheme
from gpvar_pymc.model.compat import Trace
from gpvar_pymc.model.dims import TIME
from gpvar_pymc.model.names import PRIOR
from gpvar_pymc.results import convergence, grid_edges
from gpvar_pymc.results.components import components
from gpvar_pymc.results.display import as_html
from gpvar_pymc.results.effects.placebo import Placebo
from gpvar_pymc.results.lag_function import LagFunction, trace_function
from gpvar_pymc.results.nonlinearities import nonlinearities
from gpvar_pymc.simulate.shock import checked_sizes
from gpvar_pymc.storage.fit_file import write_fit
from gpvar_pymc.storage.portable import label_trace
from gpvar_pymc.storage.replicates import has_mismatched_pair, keep_paired
from gpvar_pymc.storage.units import restore_units
from gpvar_pymc.storage.upgrading import LAST_OUTDATED, has_old_sizes, upgraded
from gpvar_pymc.support.arguments import (
    Seed,
    finite_numbers,
    generator,
    position,
    switch,
    whole_number,
)
from gpvar_pymc.support.machine.threads import core_count
from gpvar_pymc.support.pickling import Cloudpickled
from gpvar_pymc.support.wording import counted, option

# The type of ``Fit.model``. It is GPVAR, which makes fits and so cannot be named here.
Model = TypeVar("Model", bound=Declaration)


class Fit(FitReport, FitArviZ, FitChains, Cloudpickled, Generic[Model]):
    """What ``GPVAR.fit``, ``GPVAR.attach`` and ``GPVAR.prior`` return.

    Attributes
    ----------
    model : GPVAR
    idata : arviz.InferenceData or xarray.DataTree
        The draws as PyMC returns them, in standardised units. The observed ``y``, its replicates
        and its log likelihood are in the data's own. Draws of the prior are in the group
        ``posterior`` too, with the attribute ``prior``.
    """

    model: Model

    def __init__(self, model: Model, idata: Trace) -> None:
        self.model = model
        self._panel = model._panel
        self._specification = model._specification
        self._read(idata)
        if has_old_sizes(self._draws):
            self._read(upgraded(idata, LAST_OUTDATED, self._panel, self._specification))
        if restore_units(self.idata, self._panel) and has_mismatched_pair(self.idata):
            self.log_likelihood(random_seed=0)
        keep_paired(self.idata)

    def _read(self, idata: Trace) -> None:
        model = self.model
        self.idata = idata
        label_trace(idata)
        self._posterior, self._draws = read_trace(
            idata, model.pymc_model, self._panel, self._specification, model._parts
        )
        self._is_prior = PRIOR in self._posterior.attrs

    def summary(self, var_names: str | Sequence[str] | None = None, **kwargs: Any) -> pd.DataFrame:
        """ArviZ's summary, in standardised units and without the structural zeros of Q.

        By default it covers every estimated parameter but the lag coefficients. ``var_names`` picks
        others, such as ``"B"`` or ``"h"``; further arguments go to ``arviz.summary``.
        """
        import arviz as az  # PyMC 6 does not import it, and it takes a second.

        posterior = self._posterior.assign_coords({TIME: list(map(label, self._panel.dates))})
        if var_names is None:
            var_names = convergence.parameter_names(posterior, with_lags=False)
            var_names = [name for name in var_names if np.ptp(posterior[name].values, (0, 1)).any()]
        if "Q_free" in posterior:
            posterior["Q"] = posterior["Q_free"]
        known, wanted = list(map(str, posterior.data_vars)), np.atleast_1d(var_names).tolist()
        for name in wanted:
            if name not in known:
                refuse_papers_variable(self._specification, name)
        chosen = [known[position(name, known)] for name in wanted]
        return az.summary(posterior[chosen], **{"round_to": 3, **kwargs})

    def components(self, *, standardized: bool = False) -> xr.Dataset:
        """Draws of the parts of each equation, by ``chain``, ``draw``, ``endogenous`` and ``time``.

        The sparse model has a ``linear`` part and the curves ``s``. With ``gp="paper"``, ``f`` and
        ``g`` are the own-lag and other-lag functions, identified by a ``g`` of mean zero. A variant
        may have ``u`` (the process on exog), ``trend``, ``linear`` and ``user_mean``.
        ``fitted`` adds them all to the contemporaneous terms and the series' mean. ``volatility``
        is the sd of the structural shock. All are in the data's units, unless ``standardized``.
        The processes are NaN at excluded dates, and every part of the mean at skipped ones.
        """
        panel = self._panel
        like = self._posterior["h"]
        parts = components(self._draws)
        if not standardized:
            for part in parts.values():
                part *= panel.sd[:, None]
            parts["fitted"] += panel.mean[:, None]
        arrays = {name: (like.dims, part.reshape(like.shape)) for name, part in parts.items()}
        return xr.Dataset(arrays, like.coords)

    def lag_function(
        self,
        variable: str,
        lag: int = 1,
        *,
        values: Sequence[float] | None = None,
        structural: bool = False,
        samples: int = 200,
    ) -> LagFunction:
        """Every variable's conditional mean, as one lag of ``variable`` runs through ``values``.

        The other lags and the volatilities stay as they were at each date, and the result is
        averaged over dates. ``values`` defaults to the variable's range. ``structural`` leaves out
        what passes through Q, which gives each equation's own function, around the series' mean.
        A series in levels stands for its change, both in ``values`` and in the result.
        """
        column = self._panel.position(variable)
        if whole_number("lag", lag) > self._panel.lags:
            raise ValueError(f"The model has {self._panel.lags} lags, so there is no lag {lag}.")
        if lag == self._panel.lags and self._panel.levels.mask[column]:
            raise ValueError(
                f"{variable} is in levels, and {lag} lags hold only {lag - 1} of its changes. Ask "
                "for an earlier lag, or fit more."
            )
        points = None if values is None else finite_numbers("values", values)
        samples = whole_number("samples", samples)
        structural = switch("structural", structural)
        return trace_function(self._draws, column, lag, points, samples, structural)

    def nonlinearities(self) -> pd.DataFrame:
        """Which variable bends which equation of a sparse model, strongest first.

        A ``term`` is a variable, at any of its lags, or a pair of them. ``probability`` is the
        posterior inclusion probability: that the ``equation`` has a curve in it. ``size`` is the
        posterior mean of that curve's root mean square over the sample, as a share of the error sd
        of the series' own autoregression in quiet times. The equations are the structural ones.
        """
        return nonlinearities(self._draws)

    def placebo(
        self,
        shock: str | Scheme,
        size: float = 1.0,
        *,
        horizon: int = 16,
        replications: int = 40,
        draws: int = 300,
        tune: int = 100,
        executor: Any = None,
        cores: int | None = None,
        random_seed: Seed = None,
        progressbar: bool = True,
    ) -> Placebo:
        """How often does this model find as large a sign asymmetry in an economy that has none?

        It fits a linear VAR to the data, draws samples from that, and fits this model to each.

        Parameters
        ----------
        shock, size, horizon
            As in ``girf``. The response to ``size`` is set against that to minus ``size``. An
            identified shock keeps in every sample the impacts that it has in this fit.
        replications
            Number of samples.
        draws, tune
            Of each fit, which has one chain.
        executor, cores, random_seed, progressbar
            As in ``backtest``.
        """
        self._refuse_prior("A placebo test")
        scheme = one_shock(shock, self._panel)
        sizes = checked_sizes(size)
        if len(sizes) > 1 or not sizes[0] > 0:
            raise ValueError(f"{option('size')} must be one positive number here; got {size!r}.")
        fitting = {"draws": whole_number("draws", draws), "tune": whole_number("tune", tune, 0)}
        return run_placebo(
            self.model,
            self,
            scheme,
            size=float(sizes[0]),
            horizon=whole_number("horizon", horizon),
            replications=whole_number("replications", replications),
            fitting=fitting,
            rng=generator(random_seed),
            executor=executor,
            cores=core_count(cores),
            progressbar=progressbar,
        )

    def save(self, path: str | os.PathLike) -> Path:
        """Write the data, the specification and the draws to one netCDF file, for ``gv.load``.

        A file of that name is replaced only once the new one is complete.
        """
        return write_fit(path, self._panel, self.model._record, self.model.pymc_model, self.idata)

    def _repr_html_(self) -> str:
        judged = self._posterior.sizes["draw"] >= convergence.MIN_DRAWS and not self._is_prior
        return as_html(repr(self), self._convergence.round(3) if judged else pd.DataFrame())

    def __repr__(self) -> str:
        chains, draws = self._posterior["h"].shape[:2]
        if self._is_prior:
            return f"GP-VAR prior: {self.model._description}; {counted(draws, 'draw')}"
        piles = grid_edges.piles(self._draws)
        text = f"GP-VAR fit: {self.model._description}; {chains} x {draws:,} draws"
        return f"{text}\n{grid_edges.note(piles)}" if len(piles) else text
