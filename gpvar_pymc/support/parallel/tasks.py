"""Run independent tasks on local processes or a cluster. A task that fails ends nothing else."""

import threading
import warnings
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, wait
from contextlib import closing, contextmanager, suppress
from functools import partial
from itertools import cycle
from typing import Any, NamedTuple

import cloudpickle
import pytensor
from joblib.externals.loky import ProcessPoolExecutor

from gpvar_pymc.support import wording
from gpvar_pymc.support.interrupts import listening
from gpvar_pymc.support.machine.processes import become_worker, context, may_have_children
from gpvar_pymc.support.machine.threads import core_count, single_blas_thread
from gpvar_pymc.support.notices import notify
from gpvar_pymc.support.parallel import module_state
from gpvar_pymc.support.progress import progress_bar

Task = Callable[[], Any]
Outcomes = Generator[tuple[Any, Any], None, None]

# PyTensor's settings and BLAS's thread count belong to the process, not to a thread.
_ONE_AT_A_TIME = threading.RLock()


class Failure(NamedTuple):
    """A task that raised an error, or that killed its worker, gives this in place of a result."""

    error: str


@contextmanager
def one_off_models() -> Iterator[None]:
    """Fit silently and uncompiled: for each new shape, PyTensor compiles longer than a fit runs."""
    flags = pytensor.config.change_flags(mode="FAST_COMPILE", cxx="")
    silence = warnings.catch_warnings(action="ignore")
    with _ONE_AT_A_TIME, flags, single_blas_thread(), silence, listening(patience=0) as interrupt:
        try:
            yield
        finally:  # PyMC catches Ctrl-C, but a fit that was cut short must not pass for a whole one.
            interrupt.stop_if_pressed()


def check_executor(executor: Any) -> Executor | None:
    if hasattr(executor, "get_executor"):  # A Dask client.
        executor = executor.get_executor(pure=False)
    if not isinstance(executor, Executor | None):
        raise TypeError(
            "executor must be a dask.distributed.Client or a concurrent.futures.Executor; got "
            f"{executor!r}. Leave it out to use this machine's cores."
        )
    return executor


def run_tasks(
    tasks: Mapping[Any, Task],
    description: str,
    executor: Any,
    cores: int | None,
    progressbar: bool,
    code: Sequence[Any] = (),
) -> Outcomes:
    """Yield each task's key with its result or ``Failure``. ``code`` has the user's functions."""
    executor, workers = check_executor(executor), min(core_count(cores), len(tasks))
    here = executor is None and (workers <= 1 or not may_have_children())
    if here:
        outcomes = ((key, _attempt(task)) for key, task in tasks.items())
    else:
        pickles = {key: pickled_task(task) for key, task in tasks.items()}
        run = partial(attempt_elsewhere, module_state.capture(code), wording.in_shell)
        jobs: dict[Any, Task] = {key: partial(run, pickled) for key, pickled in pickles.items()}
        outcomes = _on_executor(executor, jobs, workers) if executor else _on_workers(jobs, workers)
    bar = progress_bar(description, len(tasks), progressbar and bool(tasks), threaded=here)
    with bar as done, closing(outcomes):
        for outcome in outcomes:
            yield outcome
            done()


def run_enough(
    tasks: Mapping[int, Task], fewest: int, description: str, *where: Any
) -> tuple[dict[int, Any], str]:
    """Return the results in order, and a sentence on any failures. ``where`` is for run_tasks."""
    results = dict(sorted(run_tasks(tasks, description, *where)))
    failed = [results.pop(i).error for i in list(results) if isinstance(results[i], Failure)]
    if not failed:
        return results, ""
    message = f"{len(failed)} of {len(tasks)} {description.lower()} failed, first with {failed[0]}"
    if len(results) < fewest:
        raise RuntimeError(message)
    return results, message


def pickled_task(task: Task) -> bytes:
    """Return the task as it is sent to another process, or say why it cannot be."""
    try:
        return cloudpickle.dumps(task)
    except Exception as error:
        raise TypeError(
            f"A function or object of yours cannot be sent to another process: {error}. Make that "
            "part inside the function, or run on one core and without an executor."
        ) from error


def _attempt(task: Task) -> Any:
    try:
        with one_off_models():
            return task()
    except (Exception, SystemExit) as error:
        return _failure(error)


def attempt_elsewhere(user_globals: bytes, in_shell: bool, pickled: bytes) -> Any:
    """Run a pickled task in a worker, and return its result or its ``Failure``."""
    module_state.restore(user_globals)
    with _ONE_AT_A_TIME, wording.shell_terms(in_shell):
        return _attempt(lambda: cloudpickle.loads(pickled)())


def _failure(error: BaseException) -> Failure:
    plain = wording.in_shell and isinstance(error, ValueError)
    return Failure(str(error) if plain else f"{type(error).__name__}: {error}")


def _on_workers(jobs: dict[Any, Task], count: int, setup: Task | None = None) -> Outcomes:
    """Run the jobs on local processes. One that kills its worker twice is a ``Failure``."""
    while jobs:
        yield from _on_new_pools([count], jobs, setup)
        # A worker's death breaks its whole pool. Any job that had begun may be the cause.
        suspects = {key: jobs.pop(key) for key in list(jobs)[:count]}
        yield from _on_new_pools([1] * len(suspects), suspects, setup)
        for key in suspects:
            yield key, Failure("The worker process died twice, as happens when memory runs out.")


def _on_new_pools(sizes: list[int], jobs: dict[Any, Task], setup: Task | None) -> Outcomes:
    options = {"context": context(), "initializer": become_worker, "initargs": (setup,)}
    pools = [ProcessPoolExecutor(size, **options) for size in sizes]
    try:
        yield from as_finished(pools, jobs, {})
    finally:
        for pool in pools:  # After Ctrl-C, do not wait for the fits in progress.
            pool.shutdown(kill_workers=bool(jobs))


def _on_executor(executor: Any, jobs: dict[Any, Task], count: int) -> Outcomes:
    """Run the jobs on the user's executor, and on local processes if a dead worker breaks it."""
    futures: dict[Future, Any] = {}
    try:
        yield from as_finished([executor], jobs, futures)
    finally:
        for future in futures:
            future.cancel()
    if jobs:
        setup = getattr(executor, "_initializer", None)
        setup = partial(setup, *executor._initargs) if setup else None
        yield from _on_workers(jobs, getattr(executor, "_max_workers", count), setup)
        with suppress(Warning):  # As an error, it would cost the results.
            notify(
                "A worker of your executor died, which broke it, so local processes finished the "
                "work. Make a new executor before you use it again. If a script makes it, do so "
                'under `if __name__ == "__main__":`.'
            )


def as_finished(executors: list[Executor], jobs: dict[Any, Task], futures: dict) -> Outcomes:
    """Yield the outcomes as they come. Only what a broken executor lost is left in ``jobs``."""
    for executor, key in zip(cycle(executors), jobs):
        with suppress(BrokenExecutor):
            futures[executor.submit(jobs[key])] = key
    while futures:
        # Windows does not deliver Ctrl-C during a wait.
        for future in wait(futures, timeout=1, return_when="FIRST_COMPLETED").done:
            key = futures.pop(future)
            error = CancelledError("by the executor") if future.cancelled() else future.exception()
            if not isinstance(error, BrokenExecutor):
                del jobs[key]
                yield key, _failure(error) if error else future.result()
