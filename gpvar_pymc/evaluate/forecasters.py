"""From training rows to predictive mixtures: by a GP-VAR, or by the user's own forecaster."""

import inspect
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd
from pytensor.tensor import TensorVariable

from gpvar_pymc.api.gpvar import GPVAR
from gpvar_pymc.data.checks import as_frame, kept_rows
from gpvar_pymc.data.dates import lined_up
from gpvar_pymc.data.exog import ConstantRegressor
from gpvar_pymc.data.gaps import RowsSkipped, joined, refuse_gaps
from gpvar_pymc.data.seasons import SeasonWarning
from gpvar_pymc.data.standstills import StandstillWarning
from gpvar_pymc.data.transforms import resolved, transform
from gpvar_pymc.data.trends import TrendWarning
from gpvar_pymc.data.unseen.floors import FloorWarning
from gpvar_pymc.evaluate.chains.diagnostics import worst_diagnostics
from gpvar_pymc.evaluate.chains.warm_start import Handover, Sampling, fit_alone, fit_from
from gpvar_pymc.evaluate.predictive import mixtures
from gpvar_pymc.evaluate.scores import Mixture
from gpvar_pymc.model.interface.part import Part
from gpvar_pymc.model.kernels.choice import tied_to_columns
from gpvar_pymc.support.arguments import position
from gpvar_pymc.support.wording import option

# Options of a model that are not ``GPVAR``'s.
_OF_THE_BACKTEST = ("nowcast", "transform")
_SHAPES = "means of shape (horizon, variables) and covariances (horizon, variables, variables)"


class Forecaster(Protocol):
    """Your own entry in a backtest: any function or object that can be called like this."""

    def __call__(
        self, train: pd.DataFrame, horizon: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Gaussian forecasts of all of ``train``'s columns, 1 to ``horizon`` periods after it.

        Return means (horizon, variables) and covariances (horizon, variables, variables). A further
        leading axis on both makes the forecast an equal mixture of Gaussians.
        """


@dataclass(frozen=True)
class Entry:
    """One competitor: its columns, and either ``GPVAR``'s options or a ``Forecaster``."""

    columns: list[str]
    options: Mapping[str, Any]
    forecaster: Forecaster | None = None

    @classmethod
    def checked(cls, name: str, given: Any, data: pd.DataFrame, raw: Any) -> "Entry":
        """Check one of ``backtest``'s models. ``raw`` is the data before it was cleaned."""
        names = list(data.columns)
        if callable(given):
            return cls(names, {}, given)
        if not isinstance(given, Mapping):
            raise TypeError(
                f"Model {name!r} must be a dict of GPVAR's keyword arguments, such as "
                f"{{'gp': False}}, or a function (train, horizon, rng); got {given!r}."
            )
        known = [*list(inspect.signature(GPVAR).parameters)[1:], "columns", *_OF_THE_BACKTEST]
        options = {known[position(key, known, "option")]: value for key, value in given.items()}
        wanted = np.atleast_1d(options.pop("columns", names))
        if options.get("exclude") is not None:
            options["exclude"] = data.index[~kept_rows(data, 0, options["exclude"])]
        exog = options.get("exog")
        if isinstance(exog, np.ndarray) and len(exog) == len(raw):
            options["exog"] = pd.DataFrame(exog, getattr(raw, "index", None))
        columns = [names[position(column, names)] for column in wanted]
        try:
            if options.get("transform") is not None:
                options["transform"] = _by_column(options["transform"], names, columns, raw)
            entry = cls(columns, options)
            entry._check(data)
        except ValueError as error:
            raise ValueError(f"Model {name!r}: {error}") from None
        return entry

    def _check(self, data: pd.DataFrame) -> None:
        if len(self.early) == len(self.columns):
            raise ValueError(f"{option('nowcast')} names every series, which leaves none to find.")
        if gaps_allowed([self.options]) == "error":
            for _, column in data[self.columns].items():
                # Another model may have kept the incomplete rows at the ends.
                refuse_gaps(column.loc[column.first_valid_index() : column.last_valid_index()])
        floored, quarterly = (self._named(key) for key in ("floor", "quarterly"))
        for name in (self.options.get("transform") or {}).keys() & {*floored, *quarterly}:
            if self.options["transform"][name] != "level":
                raise ValueError(
                    f"{name!r} has a floor or is quarterly, and cannot be scored with its "
                    "transformation undone. Transform it in the data, for every model."
                )
        last_early = max(map(self.columns.index, self.early), default=0)
        for name in set(floored).intersection(self.columns[:last_early]).difference(self.early):
            raise ValueError(
                f"{name!r} has a floor and comes before a {option('nowcast')} series, given which "
                f"its forecast has no density to score. Put it after them, or among them."
            )

    def _named(self, key: str) -> list[str]:
        """Return the series of an option that is given by series. ``GPVAR`` refuses any other."""
        given = self.options.get(key)
        return list(map(str, given)) if isinstance(given, Mapping | pd.DataFrame) else []

    @property
    def early(self) -> list[str]:
        """The series whose next value is already out at each origin."""
        wanted = self.options.get("nowcast")
        if isinstance(wanted, bool):
            raise ValueError(
                "nowcast must name the series that are published a period before the others, such "
                f"as {self.columns[-1:]}."
            )
        names = [] if wanted is None else np.atleast_1d(wanted).tolist()
        return list(dict.fromkeys(self.columns[position(name, self.columns)] for name in names))

    @property
    def code(self) -> list[Any]:
        """The user's own functions: a forecaster, or a mean, kernels and priors."""
        values: list[Any] = [self.forecaster]
        for value in self.options.values():
            values += value.values() if isinstance(value, Mapping) else [value]
        values += [x for value in values if isinstance(value, list | tuple) for x in value]
        return list(filter(callable, values))

    @property
    def is_built_in(self) -> bool:
        """Whether this is a GP-VAR with no mean, law or prior distribution of the user's."""
        laws = [self.options.get(key) for key in ("mean", "errors", "volatility")]
        priors = self.options.get("priors")
        given = [*laws, *(priors.values() if isinstance(priors, Mapping) else ())]
        is_own = (callable(x) or isinstance(x, Part | TensorVariable) for x in given)
        return not self.forecaster and not any(is_own)

    def model(self, train: pd.DataFrame) -> GPVAR:
        data, options = self._arguments(train)
        model = GPVAR(data, **options)
        model._refuse_copied_exog()
        return model

    def concerns(self, train: pd.DataFrame) -> list[tuple[str, type[Warning]]]:
        """Return the warnings that declaring the model would give, without building it."""
        with warnings.catch_warnings(record=True) as caught, suppress(TypeError, ValueError):
            warnings.simplefilter("always")
            self._prepare(train)
        kinds = (TrendWarning, SeasonWarning, RowsSkipped, StandstillWarning, FloorWarning)
        return [(str(x.message), x.category) for x in caught if issubclass(x.category, kinds)]

    def for_rows(self, train: pd.DataFrame) -> tuple["Entry", list[str]]:
        """Leave out the regressors that are constant in ``train``, and name them.

        Those rows say nothing of such a regressor's effect, nor even of its scale. One that never
        varies at all is a mistake, and is left for the model to refuse.
        """
        if self.options.get("exog") is None:
            return self, []
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self._prepare(train)
        except ConstantRegressor as error:
            exog = as_frame(self.options["exog"], "exog", "x")
            if exog[error.column].nunique() > 1:
                entry, others = self._without(exog, error.column).for_rows(train)
                return entry, [error.column, *others]
        except (TypeError, ValueError):
            pass  # Declaring the model reports it.
        return self, []

    def _without(self, exog: pd.DataFrame, column: str) -> "Entry":
        """Drop one column of this entry's ``exog``, and whatever the options say of it."""
        options = {**self.options, "exog": exog.drop(columns=column)}
        priors = options.get("priors")
        if "kernels" in options:
            options["kernels"] = tied_to_columns(options["kernels"], ["exog"], list(exog.columns))
        if exog.shape[1] == 1:
            options["exog"] = None
            for key in ("priors", "kernels"):
                if isinstance(options.get(key), Mapping):
                    options[key] = {name: x for name, x in options[key].items() if name != "exog"}
        elif isinstance(priors, Mapping) and isinstance(priors.get("exog"), list | np.ndarray):
            fixed = np.asarray(priors["exog"])
            if fixed.shape[-1:] == (exog.shape[1],):
                options["priors"] = {**priors, "exog": fixed[..., exog.columns != column]}
        return replace(self, options=options)

    def _prepare(self, train: pd.DataFrame) -> None:
        """Make every check that ``model`` would."""
        data, options = self._arguments(train)
        given = inspect.signature(GPVAR).bind(data, **options)
        given.apply_defaults()
        GPVAR._prepared(**given.arguments)

    def _arguments(self, train: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, Any]]:
        options = {key: x for key, x in self.options.items() if key not in _OF_THE_BACKTEST}
        train = train[self.columns]
        if self.options.get("transform") is not None:
            train = transform(train, self.options["transform"])
        if options.get("exclude") is not None:
            whole = (train.notna().any if imputes(options) else train.notna().all)(
                axis=1
            ).to_numpy()
            inside = np.logical_or.accumulate(whole) & np.logical_or.accumulate(whole[::-1])[::-1]
            options["exclude"] = options["exclude"].intersection(train.index[inside])
        if self._named("floor"):
            floors = options["floor"].items()
            known = {name: _known_by(x, train.index) for name, x in floors}
            options["floor"] = {name: x for name, x in known.items() if np.size(x)}
        return train, options

    def predict(
        self,
        train: pd.DataFrame,
        following: pd.DataFrame,
        horizon: int,
        focus: Sequence[str],
        sampling: Sampling,
        rng: np.random.Generator,
        before: Handover | None,
    ) -> tuple[Iterator[Mixture], dict[str, float], Handover]:
        """Return the mixture at each horizon from 1 on, the fit's diagnostics, and its handover.

        Of the ``following`` row, only the ``early`` series are seen. ``before`` is the handover to
        this origin, and is None outside a run of origins.
        """
        chosen = np.array([self.columns.index(name) for name in focus])
        if self.forecaster:
            result = self.forecaster(train.copy(), horizon, rng)
            return _user_mixtures(result, horizon, len(self.columns), chosen), {}, {}
        origin = train.index[-1]
        known = train
        if self.early:
            known = joined(train, following[self.early].reindex(columns=train.columns))
        # A model that imputes would take an early row into its sample, and have no forecast of it.
        model = self.model(train if imputes(self.options) else known)
        handover: Handover = {}
        if before is None:
            fit = fit_alone(model, sampling, rng)
        else:
            fit, handover = fit_from(model, before, sampling, rng)
        behind = int(((train.index > fit._panel.dates[-1]) & (train.index <= origin)).sum())
        undo = self.options.get("transform") is not None
        ragged = None
        if imputes(self.options) and self.early:
            ragged = self._arguments(known)[0].iloc[len(train) - behind :]
        found = mixtures(fit, horizon, chosen, sampling.samples, rng, behind, undo, ragged)
        return found, worst_diagnostics(fit), handover


def _by_column(how: Any, names: list[str], columns: list[str], raw: Any) -> dict[str, str]:
    """The transformations of a model's ``columns``. Only the ``raw`` data has FRED's codes."""
    codes = {str(key): x for key, x in getattr(raw, "attrs", {}).get("fred_codes", {}).items()}
    asked = how if isinstance(how, Mapping) else dict.fromkeys(columns, how)
    named = {names[position(name, names)]: request for name, request in asked.items()}
    return {name: resolved(named[name], name, codes) for name in named if name in columns}


def imputes(options: Mapping[str, Any]) -> bool:
    """Return whether these options of a model make unknowns of its missing values."""
    return options.get("missing") == "impute" or bool(options.get("quarterly"))


def gaps_allowed(models: Iterable[Any]) -> str:
    """Return the most lenient ``missing`` among some models, by which their data is cleaned."""
    options = [model for model in models if isinstance(model, Mapping)]
    if any(map(imputes, options)):
        return "impute"
    return "skip" if any(x.get("missing") == "skip" for x in options) else "error"


def _known_by(floor: Any, dates: pd.Index) -> Any:
    """Cut a floor that is given by date at the last of these, since later moves were not known."""
    if not isinstance(floor, pd.Series | Mapping) or not len(floor):
        return floor
    floor = pd.Series(floor).dropna()
    floor = floor.set_axis(lined_up(floor.index, dates, "The floor")).sort_index()
    return floor[floor.index <= dates[-1]]


def _user_mixtures(result: Any, horizon: int, size: int, focus: np.ndarray) -> Iterator[Mixture]:
    if not isinstance(result, tuple | list) or len(result) != 2:
        raise TypeError(f"A forecaster must return two arrays: {_SHAPES}.")
    means, covariances = (np.asarray(part, float) for part in result)
    found = f"{means.shape} and {covariances.shape}"
    if means.ndim == 2:
        means, covariances = means[None], covariances[None]
    if means.shape[1:] != (horizon, size) or covariances.shape != (*means.shape, size):
        raise ValueError(
            f"The forecaster returned shapes {found}, for {horizon} periods and {size} variables. "
            f"It must return {_SHAPES}."
        )
    variances = covariances.diagonal(axis1=2, axis2=3)
    if not (np.isfinite(means).all() and np.isfinite(covariances).all() and (variances > 0).all()):
        raise ValueError("The forecaster returned a value that is not finite, or a variance of 0.")
    for step in range(horizon):
        joint = covariances[:, step][:, focus][:, :, focus]
        yield Mixture(means[:, step], variances[:, step], focus, joint)
