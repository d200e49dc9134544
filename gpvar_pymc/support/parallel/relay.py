"""Run tasks of which each may lead to another, as soon as a worker is free."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import closing, contextmanager, suppress
from functools import partial
from typing import Any

from joblib.externals.loky import ProcessPoolExecutor

from gpvar_pymc.support import wording
from gpvar_pymc.support.machine.processes import become_worker, context, may_have_children
from gpvar_pymc.support.machine.threads import core_count
from gpvar_pymc.support.parallel import module_state
from gpvar_pymc.support.parallel.tasks import (
    Outcomes,
    Task,
    as_finished,
    attempt_elsewhere,
    check_executor,
    pickled_task,
    run_tasks,
)

Tasks = dict[Any, Task]


def relay(
    tasks: Tasks,
    following: Callable[[Any, Any], Tasks] | None,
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
    pool: Executor, waiting: Tasks, following: Callable[[Any, Any], Tasks], code: Sequence[Any]
) -> Outcomes:
    """Yield the outcomes as they come. Only what a broken pool lost is left ``waiting``."""
    run = partial(attempt_elsewhere, module_state.capture(code), wording.in_shell)
    jobs: Tasks = {key: partial(run, pickled_task(task)) for key, task in waiting.items()}
    futures: dict[Future, Any] = {}
    try:
        for key, outcome in as_finished([pool], jobs, futures):
            del waiting[key]
            yield key, outcome
            for later, task in following(key, outcome).items():
                waiting[later], jobs[later] = task, partial(run, pickled_task(task))
                with suppress(BrokenExecutor):
                    futures[pool.submit(jobs[later])] = later
    finally:
        for future in futures:
            future.cancel()
