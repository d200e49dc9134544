"""Do one piece of work in a second process, while this one does another.

Unlike a worker of a pool, that process may run chains in processes of its own.
"""

import signal
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

import joblib

from gpvar_pymc.support.machine.processes import context, end_with_parent, may_have_children
from gpvar_pymc.support.machine.threads import core_count, default_cores
from gpvar_pymc.support.notices import notify
from gpvar_pymc.support.wording import option, shell_terms

Result = TypeVar("Result")


@contextmanager
def alongside(work: Callable[[], Result]) -> Iterator[Callable[[], Result]]:
    """Start the ``work``, and give a function that waits for its result.

    That function also gives the work's warnings, and raises its error. With one core it does the
    work itself.
    """
    cores = core_count()
    if cores == 1 or not may_have_children():
        yield work
        return
    # Given the whole machine, each side takes up the cores that the other leaves idle.
    share = cores if cores >= joblib.cpu_count() else cores // 2
    receiver, sender = context().Pipe(duplex=False)
    process = context().Process(target=_work_and_send, args=(work, share, sender))
    process.start()
    try:
        sender.close()
        with default_cores(share):
            yield partial(_receive, receiver)
    finally:
        process.terminate()
        process.join()
        receiver.close()


def _work_and_send(work: Callable[[], Any], cores: int, sender: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is left to the parent.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    end_with_parent()
    with warnings.catch_warnings(record=True) as caught, default_cores(cores), shell_terms():
        try:
            outcome = work()
        except Exception as error:
            outcome = error
    sender.send((outcome, [(str(x.message), x.category) for x in caught]))


def _receive(receiver: Any) -> Any:
    try:
        outcome, said = receiver.recv()
    except EOFError:
        raise ChildProcessError(
            "A second process died, as happens when it is killed for lack of memory. With "
            f"{option('cores', 1)} all the work is done in this one."
        ) from None
    for message, category in said:
        notify(message, category)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome
