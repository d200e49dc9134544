"""The order of a backtest's work: runs of origins, in which each goes on from the one before.

The runs are fixed by the origins alone, and each origin is a task of its own, which is given the
handover of the one before it. So any worker may take any task, and the scores are the same.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from joblib.externals.loky import ProcessPoolExecutor

from gpvar_pymc.evaluate.forecasters import Entry
from gpvar_pymc.evaluate.scoring import Design, Record
from gpvar_pymc.evaluate.warm_start import Handover
from gpvar_pymc.storage.checkpoint import Checkpoint
from gpvar_pymc.support import wording
from gpvar_pymc.support.machine.processes import become_worker, context, may_have_children
from gpvar_pymc.support.machine.threads import core_count
from gpvar_pymc.support.parallel import module_state
from gpvar_pymc.support.parallel.tasks import (
    Failure,
    Outcomes,
    Task,
    _attempt_elsewhere,
    _finished,
    _pickled,
    check_executor,
    run_tasks,
)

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
        """Return the task that follows this one in its run, if any. It is new after a failure."""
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


def relay(
    tasks: Tasks,
    following: Callable[[Key, Any], Tasks] | None,
    executor: Any,
    cores: int | None,
    code: Sequence[Any],
) -> Outcomes:
    """Do as ``run_tasks`` does, and also run the tasks ``following`` each outcome."""
    waiting, executor = dict(tasks), check_executor(executor)
    workers = min(core_count(cores), len(tasks))
    if following and (executor or (workers > 1 and may_have_children())):
        with _pool(executor, workers, waiting) as pool:
            yield from _as_workers_come_free(pool, waiting, following, code)
    # What is left runs in this process, or was lost with a worker, which run_tasks recovers from.
    while waiting:
        turn, waiting = waiting, {}
        with closing(run_tasks(turn, "", executor, cores, False, code)) as outcomes:
            for key, outcome in outcomes:
                yield key, outcome
                waiting |= following(key, outcome) if following else {}


@contextmanager
def _pool(executor: Executor | None, workers: int, waiting: Tasks) -> Iterator[Executor]:
    """Give the user's executor, or else local processes that last for the whole backtest."""
    if executor:
        yield executor
        return
    options = {"context": context(), "initializer": become_worker, "initargs": (None,)}
    pool = ProcessPoolExecutor(workers, **options)
    try:
        yield pool
    finally:  # After Ctrl-C, do not wait for the fits in progress.
        pool.shutdown(kill_workers=bool(waiting))


def _as_workers_come_free(
    pool: Executor, waiting: Tasks, following: Callable[[Key, Any], Tasks], code: Sequence[Any]
) -> Outcomes:
    """Yield the outcomes as they come. Only what a broken pool lost is left ``waiting``."""
    run = partial(_attempt_elsewhere, module_state.capture(code), wording.in_shell)
    jobs: Tasks = {key: partial(run, _pickled(task)) for key, task in waiting.items()}
    futures: dict[Future, Key] = {}
    try:
        for key, outcome in _finished([pool], jobs, futures):
            del waiting[key]
            yield key, outcome
            for later, task in following(key, outcome).items():
                waiting[later], jobs[later] = task, partial(run, _pickled(task))
                with suppress(BrokenExecutor):
                    futures[pool.submit(jobs[later])] = later
    finally:
        for future in futures:
            future.cancel()
