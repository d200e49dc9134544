"""Ctrl-C. PyMC catches it and keeps the draws, but says nothing, and may start the next chain."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_PRESSES_TO_INSIST = 3


class Interrupt:
    """Ends a run of ``total`` sweeps early, and lets its draws be gathered in peace."""

    def __init__(self, total: int, deferred: bool) -> None:
        self.left, self.deferred = total, deferred
        self.happened, self._gathering, self._late = False, False, 0

    @contextmanager
    def listening(self) -> Iterator[None]:
        with _handled_by(self._handle):
            yield

    def after_sweep(self, **_: Any) -> None:
        self.left -= 1
        self._gathering = self.happened or not self.left
        if self.happened:
            raise KeyboardInterrupt

    def _handle(self, *_: Any) -> None:
        if self._gathering:
            self._late += 1
            if self._late < _PRESSES_TO_INSIST:
                return
        # Where this process sweeps, the first one waits for the sweep to end.
        at_once, self.happened = self.happened or not self.deferred or self._gathering, True
        if at_once:
            self._gathering = True
            raise KeyboardInterrupt


@contextmanager
def uncatchable_interrupt() -> Iterator[None]:
    """Ctrl-C ends this block, so that a fit cut short inside it never passes for a whole one."""
    pressed = []

    def handle(*_: Any) -> None:
        pressed.append(True)
        raise KeyboardInterrupt

    try:
        with _handled_by(handle):
            yield
    finally:
        if pressed:
            raise KeyboardInterrupt from None


@contextmanager
def _handled_by(handler: Callable) -> Iterator[None]:
    """Unless the program has a handler of its own, or ignores the signal."""
    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
