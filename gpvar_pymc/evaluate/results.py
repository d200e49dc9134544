"""A backtest's scores, and the comparisons made of them."""

import math
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from gpvar_pymc.data.dates import coordinate, label, select
from gpvar_pymc.evaluate.scores import MEASURES
from gpvar_pymc.numerics.diebold_mariano import diebold_mariano
from gpvar_pymc.results.display import Displayed
from gpvar_pymc.storage.checkpoint import Checkpoint
from gpvar_pymc.storage.dates import from_record, lacks_calendar
from gpvar_pymc.support.arguments import one_of, position, shared_names
from gpvar_pymc.support.notices import notify
from gpvar_pymc.support.wording import counted, either, listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Variables = str | Sequence[str] | None
Loss = Literal["log_score", "crps", "squared_error"]
_KEYS = ["model", "origin", "horizon"]


class Backtest(Displayed):
    """What ``backtest`` returns.

    Comparisons use only the origins at which every model has a score. In each, ``variables``
    defaults to the focus variables, and ``dates`` picks among the dates forecast, as ``histories``
    does in ``Fit.girf``.

    Attributes
    ----------
    scores : DataFrame
        A row per ``model``, ``origin``, ``horizon`` and ``variable``: ``log_score`` (higher is
        better), ``crps`` (lower is better), ``error`` (the outcome less the predictive mean) and
        ``pit``. All are for the data's units. A value that is missing, or was given, has no row.
        At a model's floor the log score is of a probability, and not of a density. So it compares
        only with those of models that have the same floor, and any other comparison of it is NaN.
    joint_scores : DataFrame
        A row per ``model``, ``origin`` and ``horizon``: the ``log_score`` of the focus variables.
    diagnostics : DataFrame
        The worst ``r_hat`` and ``ess_bulk`` of each fit.
    failures : DataFrame
        Each ``model`` and ``origin`` without scores, and its ``error``.
    focus : list of str
    """

    def __init__(
        self,
        settings: Mapping[str, Any],
        records: Mapping[tuple[str, int], Mapping[str, Any]],
        errors: Mapping[tuple[str, int], str],
    ) -> None:
        self.focus = list(settings["focus"])
        self._models = list(settings["models"])
        self._dates = from_record(settings["dates"])
        self._columns = [columns for columns, _ in settings["models"].values()]
        self._origins = self._dates[settings["origins"]]
        self._every = min(np.diff(settings["origins"]), default=1)
        scores, joint, diagnostics, failures = [], [], [], []
        # By model, origin and horizon: the series whose outcomes were at a floor, and those floors.
        self._at_floor: dict[tuple, dict[str, float]] = {}
        for model, (columns, _) in settings["models"].items():
            for at, origin in zip(settings["origins"], self._origins, strict=True):
                record = records.get((model, at))
                if record is None:
                    failures.append((model, origin, errors.get((model, at), "Not finished.")))
                    continue
                if record["diagnostics"]:
                    diagnostics.append((model, origin, *record["diagnostics"].values()))
                for horizon, found in record["horizons"].items():
                    rows = zip(columns, *(found[name] for name in MEASURES), strict=True)
                    scores += [(model, origin, int(horizon), *x) for x in rows if x[1] is not None]
                    if "at_floor" in found:
                        self._at_floor[model, origin, int(horizon)] = found["at_floor"]
                    if found["joint"] is not None:
                        joint.append((model, origin, int(horizon), found["joint"]))
        self.scores = pd.DataFrame(scores, columns=[*_KEYS, "variable", *MEASURES])
        self.joint_scores = pd.DataFrame(joint, columns=[*_KEYS, "log_score"])
        self.diagnostics = pd.DataFrame(diagnostics, columns=[*_KEYS[:2], "r_hat", "ess_bulk"])
        self.failures = pd.DataFrame(failures, columns=[*_KEYS[:2], "error"])

    @classmethod
    def load(cls, folder: str | os.PathLike) -> "Backtest":
        """What a ``checkpoint`` folder holds so far. Unfinished fits are among the ``failures``."""
        checkpoint = Checkpoint(folder)
        settings = checkpoint.settings()
        if settings is None:
            raise ValueError(f"{folder} holds no backtest. Name a backtest's checkpoint folder.")
        if lacks_calendar(settings["dates"]):
            notify(
                f"{folder} is of a format that kept no holidays or business hours, so its origins "
                "are given as row numbers. For their dates, run the same backtest on it again."
            )
            settings["dates"] |= {"kind": "number", "first": 0, "step": 1}
        return cls(settings, checkpoint.records_of(settings), {})

    def summary(self, variables: Variables = None, *, dates: Any = None) -> pd.DataFrame:
        """By horizon, variable and model: mean log score and CRPS, RMSE, and bands' coverage."""
        rows = self._comparable(variables, dates)
        rows = rows.assign(log_score=self._log_scores_like(self._models[0], rows))
        distance = (rows["pit"] - 0.5).abs()
        rows = rows.assign(rmse=rows["error"] ** 2)
        for share in (68, 90):
            rows[f"coverage_{share}"] = (
                (distance < share / 200).where(distance.notna()).astype(float)
            )
        groups = rows.groupby(["horizon", "variable", "model"], observed=True)
        table = groups[["log_score", "crps", "rmse", "coverage_68", "coverage_90"]].mean()
        return table.assign(rmse=np.sqrt(table["rmse"]), origins=groups.size()).reset_index()

    def bayes_factors(
        self, benchmark: str, variables: Variables = None, *, dates: Any = None
    ) -> pd.DataFrame:
        """Log predictive Bayes factors, as in the paper's Table 2; positive beats the benchmark.

        Each is a model's summed log score less the benchmark's. There is a row per model, and a
        column per horizon and variable, ``joint`` first.
        """
        gains = self._gains(benchmark, "log_score", variables, dates)
        return gains.groupby(["horizon", "variable"], observed=True).sum(min_count=1).T

    def diebold_mariano(
        self,
        benchmark: str,
        variables: Variables = None,
        *,
        loss: Loss = "log_score",
        dates: Any = None,
    ) -> pd.DataFrame:
        """Diebold-Mariano tests that each model is as accurate as the benchmark.

        A positive ``gain`` and ``statistic`` favour the model. The p-values are two-sided.
        """
        gains = self._gains(benchmark, loss, variables, dates).drop(columns=benchmark)
        rows = []
        for (horizon, variable), group in gains.groupby(["horizon", "variable"], observed=True):
            overlap = math.ceil(horizon / self._every)
            rows += [
                (model, horizon, variable, x.mean(), *diebold_mariano(x.values, overlap), len(x))
                for model, x in group.dropna(axis=1, how="all").dropna().items()
            ]
        columns = ["model", "horizon", "variable", "gain", "statistic", "p_value", "origins"]
        return pd.DataFrame(rows, columns=columns)

    def plot_bayes_factors(
        self,
        benchmark: str,
        variables: Variables = None,
        *,
        models: Variables = None,
        dates: Any = None,
    ) -> "Figure":
        """Log predictive Bayes factors as they add up, for all ``models`` or the named ones."""
        from gpvar_pymc.plots.backtest import plot_cumulative  # pyplot is slow to import

        gains = self._gains(benchmark, "log_score", variables, dates)[self._chosen(models)]
        curves = {}
        for (horizon, variable), group in gains.groupby(["horizon", "variable"], observed=True):
            forecast = self._dates.get_indexer(group.index.get_level_values("origin")) + horizon
            curves[horizon, variable] = group.cumsum().set_axis(coordinate(self._dates[forecast]))
        return plot_cumulative(curves, benchmark)

    def plot_calibration(
        self, variables: Variables = None, *, models: Variables = None, dates: Any = None
    ) -> "Figure":
        """The distribution of each model's PITs. A calibrated one follows the diagonal."""
        from gpvar_pymc.plots.backtest import plot_calibration

        rows = self._comparable(variables, dates).dropna(subset="pit")
        groups = rows.groupby(["horizon", "variable"], observed=True)
        tables = {key: x.pivot(index="origin", columns="model", values="pit") for key, x in groups}
        return plot_calibration({key: x[self._chosen(models)] for key, x in tables.items()})

    def _chosen(self, models: Variables) -> list[str]:
        names = self._models if models is None else np.atleast_1d(models).tolist()
        return [self._models[position(name, self._models, "model")] for name in names]

    def _comparable(self, variables: Variables, dates: Any) -> pd.DataFrame:
        """The joint and the chosen marginal scores, where every model has them."""
        chosen = shared_names(self.focus if variables is None else variables, self._columns)
        joint = "joint" if "joint" not in chosen else "joint of the focus"
        parts = [self.joint_scores.assign(variable=joint), self.scores]
        rows = pd.concat(parts, ignore_index=True)
        rows = rows[rows["variable"].isin([joint, *chosen])]
        rows = rows[~rows["origin"].isin(self.failures["origin"])]
        scored = rows.groupby(["origin", "horizon", "variable"])["model"].transform("size")
        rows = rows[scored == len(self._models)]
        if dates is not None and len(rows):
            forecast = self._dates.get_indexer(rows["origin"]) + rows["horizon"]
            rows = rows[forecast.isin(select(self._dates, dates))]
        if rows.empty:
            raise ValueError(
                "There is no origin at which every model has a score. Check dates, and .failures."
            )
        kinds = {"model": self._models, "variable": [joint, *chosen]}
        return rows.astype({key: pd.CategoricalDtype(x) for key, x in kinds.items()})

    def _log_scores_like(self, benchmark: str, rows: pd.DataFrame) -> pd.Series:
        """Return the rows' log scores, with NaN for any set of them that is of another kind.

        A set is one model's, of one variable at one horizon. It is unlike the benchmark's if some
        outcome was at a floor in one of the two, and not at the same floor in the other.
        """
        if not self._at_floor:
            return rows["log_score"]

        def floors(model: str, origin: Any, horizon: int, variable: str) -> list[float | None]:
            found = self._at_floor.get((model, origin, horizon), {})
            is_joint = not any(variable in columns for columns in self._columns)
            return [found.get(name) for name in (self.focus if is_joint else [variable])]

        keys = rows[[*_KEYS, "variable"]].itertuples(index=False)
        differs = pd.Series(
            [floors(*key) != floors(benchmark, *key[1:]) for key in keys], rows.index
        )
        sets = [rows[key] for key in ("model", "horizon", "variable")]
        is_unlike = differs.groupby(sets, observed=True).transform("any")
        if is_unlike.any():
            models = listed(list(map(repr, rows["model"][is_unlike].unique())))
            notify(
                f"Some log scores of {models} are left out, as they cannot be compared with those "
                f"of {benchmark!r}: at a floor one is a probability, and the other is not the same "
                "one. Compare the CRPS, or choose variables or dates away from the floor."
            )
        return rows["log_score"].mask(is_unlike)

    def _gains(self, benchmark: str, loss: str, variables: Variables, dates: Any) -> pd.DataFrame:
        """How much less each model lost than the benchmark, by horizon, variable and origin."""
        position(benchmark, self._models, "model")
        rows = self._comparable(variables, dates)
        if loss == "log_score":
            rows = rows.assign(log_score=self._log_scores_like(benchmark, rows))
        losses = {
            "log_score": -rows["log_score"],
            "crps": rows["crps"],
            "squared_error": rows["error"] ** 2,
        }
        rows = rows.assign(loss=losses[one_of("loss", loss, losses)])
        table = rows.pivot(index=["horizon", "variable", "origin"], columns="model", values="loss")
        table = table.sort_index()[self._models].set_axis(
            pd.Index(self._models, name="model"), axis=1
        )
        return table.rsub(table[benchmark], axis=0)

    def _display(self) -> tuple[str, pd.DataFrame]:
        span = f"{label(self._origins[0])} to {label(self._origins[-1])}"
        heading = f"Backtest over {counted(len(self._origins), 'origin')}, {span}"
        if len(self.failures):
            heading += f"; {len(self.failures)} fits have no scores{either(', see .failures', '')}"
        scores = self.joint_scores[~self.joint_scores["origin"].isin(self.failures["origin"])]
        table = scores.pivot_table("log_score", "model", "horizon", "sum", sort=False)
        floored = [
            key for key, found in self._at_floor.items() if not found.keys().isdisjoint(self.focus)
        ]
        if floored:
            models = listed(list(dict.fromkeys(repr(model) for model, _, _ in floored)))
            heading += (
                f"\nAt its floor, a log score of {models} is of a probability, and compares only "
                "under the same floor. Any CRPS compares."
            )
        return f"{heading}\nSummed joint log scores of {', '.join(self.focus)}:", table.round(1)
