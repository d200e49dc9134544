"""The work of a backtest: one model's forecasts from one origin, scored against the outcomes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gpvar_pymc.evaluate.chains.warm_start import Handover, Sampling
from gpvar_pymc.evaluate.forecasters import Entry
from gpvar_pymc.evaluate.scores import joint_log_score, marginal_scores
from gpvar_pymc.model.specification import SPARSE, chosen_family

# The scores and diagnostics of one model at one origin, as plain values for JSON.
Record = dict[str, Any]

# The default number of draws; and that of the bounded sparse model in a run of origins.
DRAWS, SPARSE_DRAWS = 500, 300


@dataclass(frozen=True)
class Design:
    """What all the models of a backtest share. An origin is the number of a row of the data."""

    data: pd.DataFrame
    origins: list[int]
    horizons: list[int]
    focus: list[str]
    window: int | None
    draws: int | None
    tune: int
    chains: int
    samples: int
    run_length: int
    seed: int

    def carries(self, entry: Entry) -> bool:
        """Return whether this model's chains go on from one origin to the next."""
        return self.run_length > 1 and entry.is_built_in

    def runs(self, entry: Entry) -> list[list[int]]:
        """Split the origins into runs. Further origins at the end change none of the earlier."""
        length = self.run_length if self.carries(entry) else 1
        return [self.origins[i : i + length] for i in range(0, len(self.origins), length)]

    def sampling(self, entry: Entry) -> Sampling:
        options = entry.options
        is_sparse = chosen_family(options) == SPARSE and options.get("bounded") in (None, True)
        default = SPARSE_DRAWS if is_sparse and self.carries(entry) else DRAWS
        return Sampling(self.draws or default, self.tune, self.chains, self.samples)

    def training_rows(self, origin: int) -> pd.DataFrame:
        first = origin + 1 - self.window if self.window else 0
        return self.data.iloc[first : origin + 1]

    def task(
        self, entry: Entry, origin: int, replicate: int = 0, before: Handover | None = None
    ) -> Callable[[], tuple[Record, Handover]]:
        """Return the call that fits and scores ``entry`` at ``origin``, in any process.

        It is given the handover of the origin ``before`` it in its run, and returns its own.

        A positive ``replicate`` shows how far an unchanged model's scores can move. Its data is
        rounded otherwise, which moves any chain that amplifies rounding, and keeps ties. A GP-VAR
        also gets another seed, since another release may use its random numbers differently.
        """
        train, seed = self.training_rows(origin), [self.seed, origin]
        if replicate:
            train = train * (1 + 1e-11 * np.sin(replicate * train.rank(method="dense")))
            if not entry.forecaster:
                seed.append(replicate)
        later = self.data.iloc[origin + 1 : origin + 1 + self.horizons[-1]]
        before = (before or {}) if self.carries(entry) else None
        fitting = (self.sampling(entry), seed, before)
        return partial(_score, entry, train, later, self.horizons, self.focus, *fitting)


def _score(
    entry: Entry,
    train: pd.DataFrame,
    later: pd.DataFrame,
    horizons: Sequence[int],
    focus: Sequence[str],
    sampling: Sampling,
    seed: Sequence[int],
    before: Handover | None,
) -> tuple[Record, Handover]:
    horizons = [h for h in horizons if h <= len(later)]
    rng = np.random.default_rng(seed)
    actual = later[entry.columns].to_numpy(copy=True)
    actual[0, np.isin(entry.columns, entry.early)] = np.nan
    entry, left_out = entry.for_rows(train)
    mixtures, diagnostics, handover = entry.predict(
        train, later.iloc[:1], horizons[-1], focus, sampling, rng, before
    )
    scored = {}
    for step, (mixture, values) in enumerate(zip(mixtures, actual, strict=False), start=1):
        if step in horizons:
            scores: dict[str, Any] = {
                name: np.ma.masked_array(x, np.isnan(values)).tolist()
                for name, x in marginal_scores(mixture, values).items()
            }
            unseen = np.isnan(values[mixture.focus]).all()
            scores["joint"] = None if unseen else joint_log_score(mixture, values)
            floors = mixture.floors_met(values)
            if floors:
                scores["at_floor"] = {entry.columns[k]: floor for k, floor in floors.items()}
            scored[str(step)] = scores
    record = {"horizons": scored, "diagnostics": {key: float(x) for key, x in diagnostics.items()}}
    return ({**record, "left_out": left_out} if left_out else record), handover
