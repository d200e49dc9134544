"""The variant of the model that ``GPVAR``'s options ask for, with every default filled in.

There are three families: the sparse model; the paper's, with its Gaussian processes on all lags
(Hauzenberger, Huber, Marcellino and Petz, 2021); and the linear VAR.
"""

from collections.abc import Callable, Collection, Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from pytensor.tensor import TensorVariable

from gpvar_pymc.data import trends
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.data.unseen.floors import resting_note
from gpvar_pymc.model import conflicts
from gpvar_pymc.model.interface.errors import Errors
from gpvar_pymc.model.interface.volatility import Volatility
from gpvar_pymc.model.kernels.choice import (
    CUSTOM,
    choose_components,
    kernel_name,
    kernel_record,
    possible_roles,
)
from gpvar_pymc.numerics.processes.components import EXOG, PERSISTENCE, Component
from gpvar_pymc.numerics.processes.grid import NAMED_GRIDS, Grid
from gpvar_pymc.numerics.processes.kernels import squared_exponential
from gpvar_pymc.support.arguments import one_of, switch
from gpvar_pymc.support.wording import either, listed

PAPER = "paper"
SPARSE = "sparse"
# The names by which the built-in laws are asked for; for the errors, with their names in prose.
ERROR_LAWS = {"normal": "normal", "student": "Student-t", "dirichlet": "Dirichlet-process"}
VOLATILITY_LAWS = ("responsive", "stochastic", "constant")
# The defaults of every model but the sparse one with its bounds.
PLAIN_PARTS: dict[str, Any] = {"volatility": "stochastic", "persistence": False}
# With ``gp`` left out, any of these asks for the paper's model, as does ``persistence=True``.
_PAPER_OPTIONS = ("grid", "kernels", "linear", "lag_decay")
# A description of the model names at most this many series in levels.
_MOST_NAMES = 8


def chosen_family(options: Mapping[str, Any]) -> str | bool:
    """Return the family that ``GPVAR``'s options ask for: ``PAPER``, ``SPARSE``, or False (linear).

    With ``gp`` left out the model is the sparse one, unless another option describes the paper's.
    """
    gp = options.get("gp")
    if gp is None:
        describes_paper = any(options.get(key) is not None for key in _PAPER_OPTIONS)
        return PAPER if describes_paper or np.any(options.get("persistence")) else SPARSE
    if isinstance(gp, bool | np.bool_):
        return PAPER if gp else False
    if not (isinstance(gp, str) and gp in (PAPER, SPARSE)):
        raise ValueError(f"gp must be 'sparse', 'paper', or False for a linear VAR; got {gp!r}.")
    return gp


def moving_parts(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return ``volatility`` and ``persistence`` as these options give them, or else by default.

    The sparse model has responsive volatility, and its intercepts drift unless it is told to have
    none. Without its bounds it has neither, since that is the model of earlier releases. Nor has
    it beside a term of the user's, which is sampled given both: the drift would hide a break from
    it, and a term that reads h would leave the factor and the slopes to NUTS.
    """

    def is_off(key: str) -> bool:
        return options.get(key) is not None and not switch(key, options[key])

    defaults = PLAIN_PARTS
    if chosen_family(options) == SPARSE and not is_off("bounded") and options.get("mean") is None:
        defaults = {"volatility": "responsive", "persistence": not is_off("intercept")}
    return {key: x if options.get(key) is None else options[key] for key, x in defaults.items()}


def chooses_levels(options: Mapping[str, Any]) -> bool:
    """Return whether, under these options, ``GPVAR`` itself puts the series that trend in levels.

    It does if ``levels`` is left out and the model can have such series. That takes a linear part,
    and two lags for nonlinear terms or responsive volatility, which are functions of the changes.
    With ``persistence``, the paper's model has a random walk that carries the trend already.
    """
    gp = chosen_family(options)
    if options.get("levels") is not None or (gp == PAPER and np.any(options.get("persistence"))):
        return False
    lags = options.get("lags")
    fewest_lags = 2 if gp or options.get("volatility") == "responsive" else 1
    if isinstance(lags, int | np.integer) and lags < fewest_lags:
        return False
    return gp != PAPER or options.get("linear") is not None


def as_grid(grid: Grid | str | None) -> Grid:
    """Return the grid of (kappa, xi) for a ``Grid``, a name, or None, which means the default."""
    if grid is None:
        return Grid()
    if isinstance(grid, Grid):
        return grid
    if not isinstance(grid, str):
        raise TypeError(f"grid must be a gv.Grid, such as gv.Grid(n_kappa=8); got {grid!r}.")
    return NAMED_GRIDS[one_of("grid", grid, NAMED_GRIDS, "a gv.Grid")]


def _check_law(key: str, law: Any, built_in: Collection[str], base: type) -> None:
    """Raise unless the option names a built-in law, or is an instance of the user's own."""
    if isinstance(law, type) and issubclass(law, base):
        raise TypeError(f"{key} is the class {law.__name__}. Pass an instance: {law.__name__}().")
    if isinstance(law, Errors | Volatility) and not isinstance(law, base):
        other = "errors" if isinstance(law, Errors) else "volatility"
        raise TypeError(f"{type(law).__name__} is a law of the {other}. Pass it as {other}=.")
    if not isinstance(law, base):
        one_of(key, law, built_in, either(f"a gv.{base.__name__} of your own", ""))


@dataclass(frozen=True, eq=False)
class Specification:
    """All that ``build_model`` needs to know beside the data. Make one with ``checked``."""

    linear: str | None  # The lags that enter linearly: "minnesota" for all, "own", or None.
    intercept: bool  # A model with series in levels has an intercept whatever this says.
    linear_exog: bool  # There are exogenous regressors, and no kernel for them.
    volatility: str | Volatility  # The name of a built-in law, or the user's own.
    sparse: bool  # The model is the sparse one.
    errors: str | Errors  # Likewise.
    lag_decay: float  # Inside a kernel, lag l is divided by l to this power.
    components: tuple[Component, ...]  # The paper's Gaussian processes; none in other families.
    grid: Grid  # The grid of their hyperparameters.
    priors: Mapping[str, Any]  # The user's priors, by parameter.
    mean: Callable | None  # The user's own term of the mean.
    levels: tuple[str, ...] = ()  # The names of the series in levels.
    bounded: bool = False  # The lags saturate, and the variance has a ceiling.
    drifts: bool = False  # The sparse model's intercepts drift.

    @classmethod
    def checked(
        cls,
        panel: Panel,
        *,
        linear: str | None,
        gp: bool | str,
        errors: str | Errors | None,
        volatility: str | Volatility,
        grid: Grid | str | None,
        kernels: Any,
        persistence: bool,
        intercept: bool | None,
        bounded: bool | None,
        priors: Mapping[str, Any] | None,
        mean: Callable | None,
    ) -> "Specification":
        """Check ``GPVAR``'s options against the data and one another, and fill in their defaults.

        ``gp`` is as ``chosen_family`` returns it. Unless told otherwise, the sparse model has all
        lags in its linear part, Student-t errors, bounds and an intercept.
        """
        one_of("linear", linear, (None, "own", "minnesota"))
        _check_law("volatility", volatility, VOLATILITY_LAWS, Volatility)
        if errors is not None:
            _check_law("errors", errors, ERROR_LAWS, Errors)
        if not isinstance(priors, Mapping | None):
            raise TypeError(
                "priors must be a dict, such as {'h_mean': 0, 'Q': pm.Normal.dist(0, 1)}; "
                f"got {priors!r}."
            )
        if not (mean is None or callable(mean)):
            raise TypeError(f"mean must be a function of the lags; got {mean!r}.")

        components = choose_components(panel, kernels, switch("persistence", persistence))
        sparse = gp == SPARSE
        if sparse:
            conflicts.check_sparse_options(panel, grid, kernels)
        elif not gp:
            conflicts.check_linear_options(grid, kernels, persistence)
        if sparse or not gp:
            components = ()
            if linear is None:
                linear = "minnesota"
        conflicts.check_unseen(panel, linear, components)
        conflicts.check_lags(panel, linear, mean, components)
        conflicts.check_levels(panel, linear, sparse, components)
        bounded = sparse if bounded is None else switch("bounded", bounded)
        if volatility == "responsive":
            conflicts.check_responsive(panel)
        conflicts.check_bounded(bounded, sparse)
        if intercept is None:
            # The mean of the values that are seen is not that of all. Levels bring their own.
            intercept = bool(sparse or panel.floors or panel.imputes) and not panel.levels
        if errors is None:
            errors = "student" if sparse else "normal"
        has_exog_kernel = any(component.role == EXOG for component in components)
        return cls(
            linear=linear,
            intercept=switch("intercept", intercept),
            linear_exog=bool(panel.exog.names) and not has_exog_kernel,
            volatility=copy(volatility),  # So that no later change to it reaches this model.
            sparse=sparse,
            errors=copy(errors),
            lag_decay=panel.lag_decay,
            components=components,
            grid=as_grid(grid),
            priors={} if priors is None else dict(priors),
            mean=mean,
            levels=tuple(panel.levels.names),
            bounded=bounded,
            drifts=sparse and bool(persistence),
        )

    @property
    def stochastic(self) -> bool:
        """Whether the volatility changes over time."""
        return self.volatility != "constant"

    @property
    def has_random_walk(self) -> bool:
        """Whether one of the processes is the random walk that ``persistence=True`` adds."""
        return any(component.role == PERSISTENCE for component in self.components)

    def as_options(self, panel: Panel) -> tuple[dict[str, Any], list[str]]:
        """Return the options of ``GPVAR`` that give this variant, as a saved fit records them.

        A file cannot hold the user's code. So the second result names the parts that are code, such
        as "mean" or "the prior on rho".
        """
        user_code = [] if self.mean is None else ["mean"]
        laws = {"errors": self.errors, "volatility": self.volatility}
        for key, law in laws.items():
            if not isinstance(law, str):
                user_code.append(f"the law of the {key}")
                laws[key] = CUSTOM
        kernels: dict[str, str | None] = dict.fromkeys(possible_roles(panel))
        for role, kernel in self.components:
            if kernel is not None:
                kernels[role] = kernel_record(kernel)
                if kernel_name(kernel) == CUSTOM:
                    user_code.append(f"the {role} kernel")
        fixed_values = {}
        for key, prior in sorted(self.priors.items()):
            if callable(prior) or isinstance(prior, TensorVariable):
                user_code.append(f"the prior on {key}")
            else:
                fixed_values[key] = np.asarray(prior, float).tolist()
        options: dict[str, Any] = {
            "linear": self.linear,
            "volatility": laws["volatility"],
            "grid": self.grid,
            "kernels": kernels,
            "persistence": self.has_random_walk or self.drifts,
            "intercept": self.intercept,
            "priors": fixed_values,
        }
        # The rest appear only where needed, so that any other model matches its file of format 1.
        if self.sparse:
            options |= {"gp": SPARSE, "grid": None, "kernels": None, "bounded": self.bounded}
        if self.sparse or self.errors != "normal":
            options["errors"] = laws["errors"]
        if self.lag_decay:
            options["lag_decay"] = self.lag_decay
        if self.levels:
            options["levels"] = list(self.levels)
        if panel.missing != "error":
            options["missing"] = panel.missing
        if panel.floors:
            options["floor"] = panel.floors.record
        if panel.quarters:
            options["quarterly"] = panel.quarters.kinds
        return options, user_code

    def trend_warning(self, panel: Panel) -> str:
        """Return a warning about series that trend, though the model takes them to be stationary.

        It is empty if there are none, if a random walk or an exogenous regressor can carry their
        trend, or if the model has no lags.
        """
        if self.has_random_walk or not panel.lags:
            return ""
        stationary = panel.frame[panel.kept].drop(columns=list(self.levels))
        names = trends.unexplained(stationary, panel.exog.frame.reindex(panel.dates))
        return trends.warning(names, self.levels, bool(self.linear)) if names else ""

    def floor_warning(self, panel: Panel) -> str:
        """Return a warning about a series that may have a floor, if this model can give it one."""
        if self.components or not self.linear:
            return ""
        return resting_note(panel.frame.drop(columns=panel.floors.names + panel.quarters.names))

    @property
    def departures(self) -> list[str]:
        """Short phrases that name this model's family, and how it differs from the paper's."""
        phrases = []
        if self.components:
            phrases.append("the paper's processes")
        if self.linear:
            phrases.append(f"{self.linear} linear part")
        if self.levels:
            phrases.append(f"{listed(self.levels, _MOST_NAMES)} in levels")
        if self.sparse:
            phrases.append("sparse curves")
            if not self.bounded:
                phrases.append("no bounds")
        elif not self.components:
            phrases.append("no Gaussian process")
        if self.lag_decay:
            phrases.append(f"lag decay {self.lag_decay:g}")
        if isinstance(self.errors, Errors):
            phrases.append(f"custom errors ({type(self.errors).__name__})")
        elif self.errors != "normal":
            phrases.append(f"{ERROR_LAWS[self.errors]} errors")
        if self.drifts:
            phrases.append("drifting intercept")
        elif self.intercept:
            phrases.append("intercept")
        if self.linear_exog:
            phrases.append("exog")
        if not self.stochastic:
            phrases.append("constant volatility")
        elif self.volatility == "responsive":
            phrases.append("responsive volatility")
        elif isinstance(self.volatility, Volatility):
            phrases.append(f"custom volatility ({type(self.volatility).__name__})")
        if self.components and self.grid != Grid():
            grid_names = {grid: name for name, grid in NAMED_GRIDS.items()}
            phrases.append(f"{grid_names.get(self.grid, 'custom')} grid")
        if self.priors:
            phrases.append(f"custom prior on {', '.join(sorted(self.priors))}")
        if self.mean is not None:
            phrases.append("custom mean")
        for role, kernel in self.components:
            if kernel is None:
                phrases.append(f"{role} kernel")
            elif isinstance(kernel, tuple) and len(kernel) > 1:
                phrases.append(f"{role} kernel ({len(kernel)} candidates)")
            elif role == EXOG or kernel is not squared_exponential:
                phrases.append(f"{role} kernel ({kernel_name(kernel)})")
        return phrases
