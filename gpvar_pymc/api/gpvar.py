"""The model that users declare and fit."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
import pymc as pm

from gpvar_pymc.api.attaching.earlier import EarlierModels
from gpvar_pymc.api.attaching.provenance import check_provenance
from gpvar_pymc.api.attaching.trace import is_of_bounded_model, label_statistics
from gpvar_pymc.api.declaration import Declaration
from gpvar_pymc.api.fit import Fit
from gpvar_pymc.api.sampling import stopping
from gpvar_pymc.api.sampling.chains import Chains
from gpvar_pymc.api.sampling.stages import run_until_converged
from gpvar_pymc.api.workflow.continuing import fingerprint
from gpvar_pymc.api.workflow.prior import draw_prior
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.alterations import refuse_other_dynamics
from gpvar_pymc.model.compat import Trace, group
from gpvar_pymc.model.dims import TIME
from gpvar_pymc.model.interface.errors import Errors
from gpvar_pymc.model.interface.lags import Lags
from gpvar_pymc.model.interface.volatility import Volatility
from gpvar_pymc.model.names import LONG_RUN_NAMES, refuse_reserved
from gpvar_pymc.model.specification import Specification, chooses_levels
from gpvar_pymc.numerics.processes.grid import Grid
from gpvar_pymc.numerics.processes.kernels import Kernel
from gpvar_pymc.steps.sweep import AnyStep, stepped, sweep
from gpvar_pymc.storage.netcdf import OWN
from gpvar_pymc.storage.sampler_state import OTHER_MODEL, Settings, with_state
from gpvar_pymc.storage.upgrading import upgraded
from gpvar_pymc.support.arguments import Seed, generator, whole_number
from gpvar_pymc.support.interrupts import listening
from gpvar_pymc.support.keeping import keeping
from gpvar_pymc.support.machine.memory import require_memory
from gpvar_pymc.support.machine.threads import core_count
from gpvar_pymc.support.notices import notify
from gpvar_pymc.support.output import forgiving_output
from gpvar_pymc.support.wording import option

# A kernel's name, a function or a PyMC covariance; or a list of such candidates.
Kernels = str | Kernel | Sequence[str | Kernel]


class GPVAR(EarlierModels):
    """A Gaussian-process vector autoregression with stochastic volatility.

    Parameters
    ----------
    data
        One row per date and one column per variable, in any units, and roughly stationary unless
        it is among the ``levels``. The column order is the recursive ordering: a variable responds
        within the period only to shocks to those before it. Rows are sorted by date, and incomplete
        ones at either end trimmed, unless they are imputed; those at the end serve for
        ``Fit.nowcast``.
    lags
        Number of lags. By default they cover a year and a period: 5 quarters or 13 months.
        Daily data gets a week and a day, and hourly data a day and an hour. Yearly, weekly and
        undated data get 5, and so does a sample that is too short or too large for more. With the
        paper's processes, 0 gives a regression on ``exog`` or on a trend.
    linear
        Adds a linear VAR with a Minnesota prior, so that the Gaussian processes model only the
        departure from it: ``"minnesota"`` on all lags, ``"own"`` on each variable's own. The
        sparse model and ``gp=False`` always have one, by default ``"minnesota"``.
    gp
        ``"sparse"`` gives a linear VAR with learned shrinkage, and only those curves that the data
        asks for. ``"paper"``, or ``True``, gives the paper's two processes in each equation.
        ``False`` gives the linear VAR alone. The default is ``"sparse"``, unless ``linear``,
        ``grid``, ``kernels``, ``lag_decay`` or ``persistence=True`` is given: those ask for the
        paper's.
    levels
        The series that are in levels or log levels, or ``True`` for all. Their prior is a random
        walk with drift, and the processes see their changes. The model needs a linear part. If it
        has one, the default is the series that plainly trend. ``False`` takes all to be stationary.
    missing
        ``"impute"`` makes each missing value an unknown of the model, so that gaps, late starts and
        the ragged last rows cost no dates. ``"skip"`` allows gaps inside the sample, and leaves out
        the dates that they spoil.
    floor
        By series, the value below which it cannot go: a number, or a Series by date in which each
        value holds until the next. At or below its floor a series stands for a shadow, which its
        own equation sees. The other equations see the floor.
    quarterly
        By series, how its quarterly values follow from the monthly ones that the model infers:
        ``"growth"`` for a log growth rate, or their ``"mean"``, ``"sum"`` or ``"last"``. The data
        has a row for each month, and a quarter's value in its last. Its ragged last rows are
        imputed. The paper's model takes neither this, nor a floor, nor imputed values.
    errors
        ``"normal"``, or ``"student"`` with each equation's degrees of freedom learned. The default
        is ``"student"`` in the sparse model, and otherwise ``"normal"``. ``"dirichlet"`` learns the
        shape of each equation's errors, as a Dirichlet-process mixture of normals whose
        ``"concentration"`` is a key of ``priors``. Or give an ``Errors`` of your own.
    volatility
        ``"stochastic"`` gives each log-volatility an AR(1), as the paper does. ``"responsive"``
        adds a factor that they share, and a bounded function of the first lags, so that shocks
        move volatility. That is the default of the sparse model, and ``"stochastic"`` of the
        others. Or give ``"constant"``, or a ``Volatility`` of your own.
    grid
        The kernel hyperparameters' grid and prior: a ``Grid``, or one of the paper's,
        ``"semi-automatic"`` (the default), ``"fixed-xi"`` and ``"naive"``.
    kernels
        ``"squared_exponential"`` (the default), ``"matern32"``, ``"matern52"``, a function from
        an array of scaled distances to correlations, or a stationary covariance function of PyMC
        with fixed parameters. A dict sets ``"own"`` and ``"other"`` apart, drops one with ``None``,
        or adds a process on ``"exog"`` in place of its linear term. If a covariance tells its
        inputs apart, as ``pm.gp.cov.Matern52(3, ls=[1, 5, 5])`` does, they are the columns; or
        each lag of each column in turn; or, for ``"own"``, the lags. A list of kernels holds
        candidates. Each equation learns which it has, and the posterior records that in variables
        such as ``kernel_other`` and ``ls_inv_other``.
    lag_decay
        Inside those kernels, lag l is divided by ``l ** lag_decay``, so near lags count for more.
        By default it is 0.
    persistence
        Lets each equation's mean drift. In the sparse model, where it is the default unless
        ``intercept=False``, the intercept drifts by a learned amount, and the prior on the own lags
        is centred on the series' autoregression. In the paper's it adds a random walk, as a further
        Gaussian process.
    intercept
        Adds a constant to each equation. By default the sparse model has one, held near zero, and
        so has a model with a floor or imputed values.
    bounded
        The sparse model's lags saturate beyond their ordinary range, its pairs fade away from the
        data, and its volatility has a ceiling. ``False`` gives the model of fits that were saved
        without those bounds, whose paths can explode, and which by default has neither responsive
        volatility nor persistence. No other model has bounds.
    exog
        Exogenous regressors, by date. Rows after the sample serve for forecasts.
    exclude
        Dates to leave out of the likelihood: one, a list, a slice or a boolean Series. They still
        serve as lags, and h runs through them.
    priors
        Replaces the priors of ``"Q"``, ``"B"``, ``"h_mean"``, ``"rho"``, ``"sigma2"``,
        ``"intercept"``, ``"exog"``, ``"own_tightness"``, ``"cross_tightness"`` or ``"nu"``; with
        ``levels``, of ``"sum_tightness"`` or ``"start_tightness"``; in the sparse model, of
        ``"curve_share"``, ``"gamma"``, ``"block_scale"``, ``"own_lag_scale"``,
        ``"cross_lag_scale"`` or ``"drift_scale"``; under responsive volatility, of ``"h_slopes"``,
        ``"h_factor_rho"`` or ``"h_factor_sigma2"``; and of any key that a law of yours declares.
        Give a number to fix one, a distribution such as ``pm.Normal.dist(0, 1)``, or a function of
        ``(name, dims)`` that declares it.

        ``"B"`` is the coefficients of the lags themselves in the structural equations, also for
        series in levels. Its axes are the equation, the regressor and the lag; with
        ``linear="own"``, the equation and the lag. It replaces the whole Minnesota prior, centre
        and scales, and the sum-of-coefficients prior.

        The other keys are of grids. ``"kappa"``, ``"xi"`` and ``"r"`` take a distribution, which
        weighs the values of the ``grid``. ``"grid_own"``, ``"grid_other"`` and ``"grid_exog"`` take
        (n_kappa, n_xi) weights, ``"grid_persistence"`` n_r weights, and ``"grid_gamma"`` five, for
        gamma from 0 to 1; any of these may have a first axis of equations. ``"curve_size"`` is a
        curve's prior root mean square, in sds of its equation's errors in quiet times: a number, or
        a distribution, for which 16 of its quantiles stand.
    mean
        A function of ``Lags`` that returns a further term of the mean, as a dict by variable or a
        (dates, variables) tensor. It is called inside the PyMC model and may declare variables.
        Beside it, the sparse model has responsive volatility or persistence only if you ask.

    Attributes
    ----------
    pymc_model : pymc.Model
        The model, on standardised data.
    """

    def __init__(
        self,
        data: pd.DataFrame | pd.Series | np.ndarray,
        lags: int | None = None,
        *,
        linear: Literal["own", "minnesota"] | None = None,
        gp: Literal["sparse", "paper"] | bool | None = None,
        levels: bool | str | Sequence[str] | None = None,
        missing: Literal["error", "skip", "impute"] = "error",
        floor: Mapping[str, float | pd.Series] | None = None,
        quarterly: Mapping[str, Literal["growth", "mean", "sum", "last"]] | None = None,
        errors: Literal["normal", "student", "dirichlet"] | Errors | None = None,
        volatility: Literal["responsive", "stochastic", "constant"] | Volatility | None = None,
        grid: Grid | str | None = None,
        kernels: Kernels | Mapping[str, Kernels | None] | None = None,
        lag_decay: float | None = None,
        persistence: bool | None = None,
        intercept: bool | None = None,
        bounded: bool | None = None,
        exog: pd.DataFrame | pd.Series | np.ndarray | None = None,
        exclude: Any = None,
        priors: Mapping[str, Any] | None = None,
        mean: Callable[[Lags], Any] | None = None,
    ) -> None:
        by_data: dict[str, Any] = {"lags": lags, "levels": levels, "intercept": intercept}
        by_data |= {"volatility": volatility, "persistence": persistence}
        self._left_out = [name for name, value in by_data.items() if value is None]
        super().__init__(
            data,
            lags,
            exog,
            exclude,
            levels,
            missing=missing,
            floor=floor,
            quarterly=quarterly,
            linear=linear,
            gp=gp,
            errors=errors,
            volatility=volatility,
            grid=grid,
            kernels=kernels,
            persistence=persistence,
            intercept=intercept,
            bounded=bounded,
            priors=priors,
            mean=mean,
            lag_decay=lag_decay,
        )

    def fit(
        self,
        draws: int | None = None,
        *,
        tune: int | None = None,
        chains: int = 4,
        thin: int | None = None,
        whole_path: bool = False,
        steps: Sequence[AnyStep] = (),
        target_accept: float | None = None,
        cores: int | None = None,
        random_seed: Seed = None,
        progressbar: bool = True,
    ) -> "Fit[GPVAR]":
        """Sample the posterior until the chains converge, and warn of any equation that does not.

        After Ctrl-C it returns the draws made so far, if tuning was over. An error raised after
        the last draw, such as a warning that you have made into one, has the result as ``.fit``.

        Parameters
        ----------
        draws
            Draws to keep from each chain. By default the chains run until no R-hat of
            ``Fit.convergence`` exceeds 1.02 and no ESS is below 400, and keep at least 300 draws.
            Chains that mix slowly settle for 1.05 and 100, or stop at a cap and warn. A large
            model settles sooner, and keeps fewer draws. ``Fit.extend`` adds more afterwards.
        tune
            Sweeps of each chain that adapt the proposals and are then discarded: by default 250 in
            the sparse model, and otherwise 400.
        chains
            Number of chains. Each starts from its own draw of the kernels and state equation.
        thin
            Sweeps per kept draw: by default 1, or 2 in the sparse model, in a linear one whose
            errors are not normal, and with ``errors="dirichlet"`` or responsive volatility. If
            ``draws`` is left out too, it rises as needed to keep the draws within 0.8 GB. Raise it
            to run longer without using more memory.
        whole_path, steps, target_accept
            As in ``sweep``.
        cores
            Chains to run at once; by default as many as there are cores. It does not change the
            draws.
        random_seed
            Makes the draws repeatable.
        progressbar
            Whether to show progress.
        """
        self._refuse_copied_exog()
        refuse_reserved(self._added_by_hand, "pymc_model")
        spec, panel = self._specification, self._panel
        chains = whole_number("chains", chains)
        tune = stopping.default_tune(spec) if tune is None else whole_number("tune", tune, 0)
        cores = min(core_count(cores), chains)
        may_thin = thin is None
        thin = stopping.default_thin(spec) if thin is None else whole_number("thin", thin)
        variables, dates = panel.observed.shape
        size = self._bytes_per_draw
        rule = stopping.StoppingRule.of(variables, dates, size, chains, thin, may_thin)
        draws = None if draws is None else whole_number("draws", draws)
        self._require_room(chains * (draws or rule.first.draws))
        options: dict[str, Any] = {"whole_path": whole_path, "steps": steps}
        step = sweep(self.pymc_model, thin=thin, target_accept=target_accept, **options)
        refuse_other_dynamics(self.pymc_model)
        if draws is None and not step.can_run_in_stages(self.pymc_model):
            draws = stopping.FIXED_DRAWS
            self._require_room(chains * draws)
        names, identity = stepped(steps, "steps"), fingerprint(self)
        rng = generator(random_seed)
        run = Chains(self.pymc_model, step, chains=chains, tune=tune, cores=cores, rng=rng)
        with listening():
            table = None
            if draws is None:
                table = run_until_converged(run, rule, panel, spec.stochastic, progressbar)
            else:
                run.run(draws, progressbar)
            trace = run.trace()
            with keeping("idata", trace):
                settings = Settings(
                    tune, step.thin, bool(whole_path), target_accept, names, identity
                )
                fit = self._attached(with_state(trace, settings, run.states, self.pymc_model))
                fit._steps = tuple(steps)
                if table is not None:
                    fit._convergence = table
            with keeping("fit", fit), forgiving_output():
                if run.shortfall:
                    notify(run.shortfall)
                fit._warn_of_trouble()
        return fit

    def _require_room(self, draws: int) -> None:
        """Refuse to keep so many draws, of all the chains together, if they would not fit."""
        require_memory(
            self._bytes_per_draw * draws,
            "The draws",
            f"Keep fewer {option('draws')} or {option('chains')}, and raise {option('thin')} to "
            "run just as long.",
        )

    def prior(
        self,
        draws: int = 500,
        *,
        fixed: Mapping[str, Any] | None = None,
        random_seed: Seed = None,
    ) -> "Fit[GPVAR]":
        """Draw from the prior, as a ``Fit`` that can forecast, respond to shocks and simulate.

        The data gives the prior its units and scales, and gives paths their starting lags.

        Parameters
        ----------
        draws
            Number of independent draws.
        fixed
            Values by the name of a variable of ``pymc_model``, in its standardised units, such as
            ``{"rho": 0.9, "Q": 0}``. Every draw has them, and whatever depends on them is drawn
            given them. So ``simulate`` gives series whose true parameters are known.
        random_seed
            Makes the draws repeatable.
        """
        refuse_reserved(self._added_by_hand, "pymc_model")
        draws = whole_number("draws", draws)
        require_memory(
            self._bytes_per_draw * draws, "The draws", f"Ask for fewer {option('draws')}."
        )
        return Fit(self, draw_prior(self, draws, fixed, generator(random_seed)))

    def attach(self, idata: Trace, *, pymc_model: pm.Model | None = None) -> "Fit[GPVAR]":
        """The ``Fit`` of draws made by ``pm.sample``, in ``model.pymc_model`` or in a copy of it.

        The copy may have other priors, or variables fixed by ``pm.do`` or ``pm.observe``, whose
        values are added to the posterior. Draws of a model with other dynamics are refused.

        Draws of a sparse model without bounds keep that model, as ``fit.model``. So do draws
        that were made with five lags, or without levels, responsive volatility or persistence, if
        this model left those to its defaults.

        Parameters
        ----------
        idata
            What ``pm.sample`` returned.
        pymc_model
            The PyMC model that was sampled. Only draws of another sampler than the sweep may need
            it, to show that it is the priors that were changed, and not the dynamics.
        """
        fit = self._attached(idata)
        check_provenance(fit.idata, fit._draws, fit.model.pymc_model, pymc_model)
        if pymc_model is not None and pymc_model is not self.pymc_model:
            fit.idata.posterior.attrs[OTHER_MODEL] = "in another PyMC model"
            fit._sampled_model = pymc_model
        return fit

    def _attached(self, idata: Trace) -> "Fit[GPVAR]":
        """Do as ``attach`` does, for draws that are known to be of this model's dynamics."""
        refuse_reserved(self._added_by_hand, "pymc_model")
        posterior = group(idata, "posterior")
        if posterior is not None:
            lags = len(self._panel.frame) - posterior.sizes.get(TIME, 0)
            names = {*posterior.data_vars, *(group(idata, "constant_data") or ())}
            model = self._as_sampled(lags, not LONG_RUN_NAMES.isdisjoint(names))
            model = model._with_parts_of(names)._as_observed(idata)
            if model is not self:
                return model._attached(idata)
        spec = self._specification
        if spec.bounded and is_of_bounded_model(idata, "grid_gamma" in spec.priors) is False:
            return self._without_bounds()._attached(idata)
        own = group(idata, OWN)
        if own is not None:
            idata = upgraded(idata, own.attrs["format_version"], self._panel, self._specification)
        fit: Fit[GPVAR] = Fit(self, idata)
        label_statistics(idata, self._panel.names)
        return fit

    def _refuse_copied_exog(self) -> None:
        """Refuse to fit such a model. It can still be declared, so that its saved fits open."""
        if self._panel.copied_exog:
            raise ValueError(self._panel.copied_exog)

    @staticmethod
    def _prepared(
        data: Any, lags: int | None, exog: Any, exclude: Any, **options: Any
    ) -> tuple[Panel, Specification]:
        """Make every check, and leave the levels to the data only if this model can have any."""
        if options["levels"] is None and not chooses_levels(options | {"lags": lags}):
            options["levels"] = False
        return Declaration._prepared(data, lags, exog, exclude, **options)
