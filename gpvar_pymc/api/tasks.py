"""Run independent tasks on local processes or a cluster. A task that fails ends nothing else."""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent.futures import Executor, Future, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

import cloudpickle
import pytensor

from gpvar_pymc.numerics.threads import core_count, single_blas_thread
from gpvar_pymc.predict.progress import progress_bar

Key = TypeVar("Key", bound=Hashable)
Task = Callable[[], Any]

# PyTensor's settings and BLAS's thread count belong to the process, not to a thread.
_ONE_AT_A_TIME = threading.RLock()


class Failure(NamedTuple):
    """What a task gives in place of its result."""

    error: str


@contextmanager
def one_off_models() -> Iterator[None]:
    """For fits that each have a shape of their own: PyTensor would compile longer than they run.

    The arithmetic stays in numba's loops, whose code serves every shape.
    """
    flags = pytensor.config.change_flags(mode="FAST_COMPILE", cxx="")
    with _ONE_AT_A_TIME, flags, single_blas_thread(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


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
    tasks: Mapping[Key, Task], description: str, executor: Any, cores: int | None, progressbar: bool
) -> Iterator[tuple[Key, Any]]:
    """Yield each task's key with its result or its ``Failure``, as they finish."""
    executor = check_executor(executor)
    workers = min(core_count(cores), len(tasks))
    results: Iterator[tuple[Key, Any]]
    if executor is None and workers <= 1:
        results = ((key, _attempt(task)) for key, task in tasks.items())
    else:
        # cloudpickle also carries lambdas, and functions defined in a notebook.
        parcels = {key: cloudpickle.dumps(task) for key, task in tasks.items()}
        results = _on(executor, parcels) if executor else _on_local_processes(parcels, workers)
    with progress_bar(description, len(tasks), progressbar and bool(tasks)) as done:
        for result in results:
            yield result
            done()


def _attempt(task: Task) -> Any:
    try:
        with one_off_models():
            return task()
    except Exception as error:
        return _failure(error)


def _failure(error: BaseException) -> Failure:
    return Failure(f"{type(error).__name__}: {error}")


def _open_and_attempt(parcel: bytes) -> Any:
    return _attempt(cloudpickle.loads(parcel))


def _on(executor: Executor, parcels: Mapping[Key, bytes]) -> Iterator[tuple[Key, Any]]:
    futures = {executor.submit(_open_and_attempt, x): key for key, x in parcels.items()}
    try:
        for future in as_completed(futures):
            yield futures[future], _outcome(future)
    finally:
        for future in futures:
            future.cancel()


def _outcome(future: Future) -> Any:
    if future.cancelled():
        return Failure("The executor cancelled the task.")
    error = future.exception()
    if isinstance(error, BrokenProcessPool):
        return Failure("The worker process died. It may have run out of memory.")
    return _failure(error) if error else future.result()


def _on_local_processes(parcels: Mapping[Key, bytes], workers: int) -> Iterator[tuple[Key, Any]]:
    """Each worker is a pool of its own, since a dead process breaks every task of its pool."""
    waiting, retried = list(parcels)[::-1], set()
    running: dict[Future, tuple[Key, ProcessPoolExecutor]] = {}
    pools = [_pool() for _ in range(workers)]
    idle = list(pools)
    try:
        while waiting or running:
            while waiting and idle:
                key, pool = waiting.pop(), idle.pop()
                try:
                    future = pool.submit(_open_and_attempt, parcels[key])
                except BrokenProcessPool as error:  # It died between two tasks.
                    (future := Future()).set_exception(error)
                running[future] = key, pool
            future = next(as_completed(running))
            key, pool = running.pop(future)
            if died := isinstance(future.exception(), BrokenProcessPool):
                pools.append(pool := _pool())
            idle.append(pool)
            if died and key not in retried:
                retried.add(key)
                waiting.append(key)
            else:
                yield key, _outcome(future)
    finally:
        for pool in pools:
            # After Ctrl-C, do not wait for fits in progress. Python 3.14 has a method for this.
            for process in (pool._processes or {}).values() if running else ():
                process.terminate()
            pool.shutdown(cancel_futures=True)


def _pool() -> ProcessPoolExecutor:
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    return ProcessPoolExecutor(1, context, initializer=_serve_parent)


def _serve_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
