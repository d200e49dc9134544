"""The order of a backtest's work: runs of origins, in which each goes on from the one before.

The runs are fixed by the origins alone, and each origin is a task of its own, which is given the
handover of the one before it. So any worker may take any task, and the scores are the same.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from gpvar_pymc.evaluate.chains.warm_start import Handover
from gpvar_pymc.evaluate.forecasters import Entry
from gpvar_pymc.evaluate.scoring import Design, Record
from gpvar_pymc.storage.checkpoint import Checkpoint
from gpvar_pymc.support.parallel.tasks import Failure, Task

# A model's name, and an origin.
Key = tuple[str, int]
Tasks = dict[Key, Task]


@dataclass(frozen=True)
class Runs:
    """Says which task comes next in each run, given the ``records`` that there are so far."""

    design: Design
    entries: Mapping[str, Entry]
    records: Mapping[Key, Record]
    folder: Checkpoint | None

    def first_tasks(self) -> Tasks:
        """Return the first task of every run that is not finished."""
        tasks: Tasks = {}
        for name, entry in self.entries.items():
            for run in self.design.runs(entry):
                tasks |= self._first_of(name, run, None)
        # Early and late origins alternate, so that the estimate of the time left is fair.
        return dict(sorted(tasks.items(), key=lambda item: item[0][1] * 0.618 % 1))

    def next_task(self, key: Key, outcome: tuple[Record, Handover] | Failure) -> Tasks:
        """Return the task that follows this one in its run. After a failure, it starts afresh."""
        handover = None if isinstance(outcome, Failure) else outcome[1]
        return self._first_of(key[0], self.neighbours(key)[1], handover)

    def neighbours(self, key: Key) -> tuple[list[int], list[int]]:
        """Return the origins of this one's run that come before it, and those that come after."""
        name, origin = key
        run = next(run for run in self.design.runs(self.entries[name]) if origin in run)
        return run[: run.index(origin)], run[run.index(origin) + 1 :]

    def _first_of(self, name: str, origins: list[int], handover: Handover | None) -> Tasks:
        """Return the task that leads to the first of these origins that has no scores.

        That is its own, if the checkpoint has the handover to it. If not, as when a file has been
        deleted, the origins before it are fitted again for theirs.
        """
        missing = [i for i, origin in enumerate(origins) if (name, origin) not in self.records]
        if not missing:
            return {}
        origin = origins[0]
        for i in range(missing[0], 0, -1):
            stored = self.folder.handover(name, origins[i - 1]) if self.folder else None
            if stored is not None:
                origin, handover = origins[i], stored
                break
        return {(name, origin): self.design.task(self.entries[name], origin, before=handover)}
