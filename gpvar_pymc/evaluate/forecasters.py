"""From training rows to predictive mixtures: by a GP-VAR, or by the user's own forecaster."""

import inspect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from gpvar_pymc.api.gpvar import GPVAR
from gpvar_pymc.data.arguments import position
from gpvar_pymc.data.checks import kept_rows
from gpvar_pymc.evaluate.predictive import mixtures
from gpvar_pymc.evaluate.scores import Mixture
from gpvar_pymc.numerics.diagnostics import MIN_DRAWS
from gpvar_pymc.support.sources import callables_in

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
class Sampling:
    draws: int
    tune: int
    chains: int
    samples: int


@dataclass(frozen=True)
class Entry:
    """One competitor: its columns, and either ``GPVAR``'s options or a ``Forecaster``."""

    columns: list[str]
    options: Mapping[str, Any]
    forecaster: Forecaster | None = None

    @classmethod
    def checked(cls, name: str, given: Any, data: pd.DataFrame, raw: Any) -> "Entry":
        """``raw`` is the data as the user gave it, before it was cleaned."""
        names = list(data.columns)
        if callable(given):
            return cls(names, {}, given)
        if not isinstance(given, Mapping):
            raise TypeError(
                f"Model {name!r} must be a dict of GPVAR's keyword arguments, such as "
                f"{{'gp': False}}, or a function (train, horizon, rng); got {given!r}."
            )
        known = [*list(inspect.signature(GPVAR).parameters)[1:], "columns"]
        options = {known[position(key, known, "option")]: value for key, value in given.items()}
        wanted = np.atleast_1d(options.pop("columns", names))
        if options.get("exclude") is not None:
            options["exclude"] = data.index[~kept_rows(data, 0, options["exclude"])]
        if isinstance(exog := options.get("exog"), np.ndarray) and len(exog) == len(raw):
            options["exog"] = pd.DataFrame(exog, getattr(raw, "index", None))
        return cls([names[position(column, names)] for column in wanted], options)

    @property
    def code(self) -> list[Any]:
        """The user's own functions."""
        return callables_in(self.forecaster, self.options)

    def model(self, train: pd.DataFrame) -> GPVAR:
        options = dict(self.options)
        if options.get("exclude") is not None:
            options["exclude"] = options["exclude"].intersection(train.index)
        return GPVAR(train[self.columns], **options)

    def predict(
        self,
        train: pd.DataFrame,
        horizon: int,
        focus: Sequence[str],
        sampling: Sampling,
        rng: np.random.Generator,
    ) -> tuple[Iterator[Mixture], dict[str, float]]:
        """The mixture at each horizon from 1 on, and the fit's diagnostics."""
        chosen = np.array([self.columns.index(name) for name in focus])
        if self.forecaster:
            result = self.forecaster(train.copy(), horizon, rng)
            return _user_mixtures(result, horizon, len(self.columns), chosen), {}
        options: dict[str, Any] = {"tune": sampling.tune, "chains": sampling.chains, "cores": 1}
        fit = self.model(train).fit(
            sampling.draws, thin=1, random_seed=rng, progressbar=False, **options
        )
        diagnostics = {}
        if sampling.draws >= MIN_DRAWS:
            table = fit.convergence()
            diagnostics = {"r_hat": table["r_hat"].max(), "ess_bulk": table["ess_bulk"].min()}
        return mixtures(fit, horizon, chosen, sampling.samples, rng), diagnostics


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
