"""Test whether a model made a checkpoint's scores, by scoring some of its origins again.

Every origin has its own seed, so an unchanged model usually repeats its scores to rounding. But a
Markov chain can amplify a rounding error until its draws are unrelated to the first run's, and a
forecaster may ignore the seed. The stored scores are then one more replicate of the same random
experiment, and should lie about as near to fresh replicates as those lie to one another.

Only forecasters and the models in folders of earlier formats are scored again. In those, no origin
goes on from another.
"""

import math
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from gpvar_pymc.evaluate.forecasters import Entry
from gpvar_pymc.evaluate.scoring import Design, Record
from gpvar_pymc.support.parallel.tasks import Failure

# The origins between the first and the last are scored again if together they take no longer.
SECONDS_FOR_THE_REST = 10.0
# Scores this close are the same.
_ROUNDING = 1e-6
# Single precision, or an optimiser's stopping rule, can move scores this far on another machine.
_NUMERICAL_ERROR = 1e-3
# The stored scores may lie this many times the replicates' diameter from the nearest of them.
_DIAMETERS = 3
_FURTHER_REPLICATES = 4


class Comparison(NamedTuple):
    """The origin whose new scores lie furthest from the stored ones, of those ``compared``."""

    entry: Entry
    origin: int
    stored: Record
    new: Record | Failure
    distance: float
    compared: int

    @property
    def exact(self) -> bool:
        return self.distance <= _ROUNDING

    def repeats(self, records: Mapping[int, Record]) -> bool:
        """Whether the new scores are those that some other model's ``records`` have there."""
        other = records.get(self.origin)
        if other is None or isinstance(self.new, Failure):
            return False
        mine, theirs = (_log_scores_and_pits(x)[0] for x in (self.new, other))
        return mine.shape == theirs.shape and np.allclose(mine, theirs, 0, _NUMERICAL_ERROR, True)


@dataclass(frozen=True)
class Rescoring:
    """Scores models again. ``run`` yields each task's key with its result or its ``Failure``."""

    design: Design
    run: Callable[[Mapping[int, Callable]], Iterable[tuple[int, Any]]]

    def compare(self, entry: Entry, stored: Mapping[int, Record]) -> Comparison:
        """Score the first and last stored origins again, and all the others if that is quick."""
        ends = {min(stored), max(stored)}
        new, seconds = self._timed_scores(entry, ends)
        rest = stored.keys() - ends
        agree = all(_distances(stored[x], new[x]).max() <= _ROUNDING for x in ends)
        if rest and agree and seconds * len(rest) <= SECONDS_FOR_THE_REST:
            new |= self._timed_scores(entry, rest)[0]
        distances = {x: float(_distances(stored[x], new[x]).max()) for x in sorted(new)}
        worst = max(distances, key=distances.__getitem__)
        return Comparison(entry, worst, stored[worst], new[worst], distances[worst], len(new))

    def is_monte_carlo_error(self, comparison: Comparison) -> bool:
        """Whether further replicates at that origin scatter widely enough to explain the gap."""
        if comparison.distance <= _NUMERICAL_ERROR:
            return True
        if isinstance(comparison.new, Failure):
            return False
        numbers = range(1, _FURTHER_REPLICATES + 1)
        tasks = {i: self.design.task(comparison.entry, comparison.origin, i) for i in numbers}
        further = [x[0] for _, x in self.run(tasks) if not isinstance(x, Failure)]
        return is_among(comparison.stored, [comparison.new, *further])

    def _timed_scores(self, entry: Entry, origins: set[int]) -> tuple[dict[int, Any], float]:
        """Return each origin's record or ``Failure``, and the seconds that the quickest took."""
        tasks = {x: _Timed(self.design.task(entry, x)) for x in sorted(origins)}
        records: dict[int, Any] = {}
        quickest = math.inf
        for origin, outcome in self.run(tasks):
            if isinstance(outcome, Failure):
                records[origin] = outcome
            else:
                records[origin], seconds = outcome
                quickest = min(quickest, seconds)
        return records, quickest


@dataclass(frozen=True)
class _Timed:
    """A task that also returns its duration, which leaves out the start of its worker."""

    task: Callable[[], tuple[Record, Any]]

    def __call__(self) -> tuple[Record, float]:
        start = time.perf_counter()
        record, _ = self.task()
        return record, time.perf_counter() - start


def is_among(stored: Record, replicates: list[Record]) -> bool:
    """Whether ``stored`` lies near the ``replicates``, in its log scores and in its PITs."""
    pairs = [_distances(*pair) for pair in combinations(replicates, 2)]
    diameter = np.max([np.zeros(2), *pairs], axis=0)
    nearest = np.min([_distances(stored, replicate) for replicate in replicates], axis=0)
    return bool((nearest <= _DIAMETERS * diameter + _NUMERICAL_ERROR).all())


def _distances(first: Record, second: Record | Failure) -> np.ndarray:
    """Return the root mean square differences of two records' log scores, and of their PITs.

    Unlike errors and CRPS these are free of the data's units, and a few explosive paths barely move
    them. A score that only one record has is infinitely far away.
    """
    if isinstance(second, Failure):
        return np.full(2, np.inf)
    distances = []
    for x, y in zip(_log_scores_and_pits(first), _log_scores_and_pits(second), strict=True):
        differ = ~np.isclose(x, y, rtol=0, atol=0, equal_nan=True)
        squares = np.nan_to_num((x[differ] - y[differ]) ** 2, nan=np.inf, posinf=np.inf)
        distances.append(math.sqrt(squares.sum() / len(x)))
    return np.array(distances)


def _log_scores_and_pits(record: Record) -> tuple[np.ndarray, np.ndarray]:
    horizons = record["horizons"].values()
    log_scores = [x for scores in horizons for x in (*scores["log_score"], scores["joint"])]
    pits = [x for scores in horizons for x in scores["pit"]]
    # The inverse sinh makes the difference between two extreme log scores a relative one.
    return np.arcsinh(np.array(log_scores, float)), np.array(pits, float)
