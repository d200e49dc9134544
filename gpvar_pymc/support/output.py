"""Printing that cannot end a run: not by its encoding, a closed pipe or a full disk."""

import codecs
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

# What PyMC's progress bars print, whatever the encoding.
_IN_BARS = {"\N{THIN SPACE}": " ", "\N{HORIZONTAL ELLIPSIS}": "."}


class Forgiving:
    """A text stream that escapes what it cannot encode, and notes an ``error`` without raising."""

    def __init__(self, stream: Any) -> None:
        self.stream = stream
        self.error: Exception | None = None

    def write(self, text: str) -> int:
        with self._noting():
            try:
                self.stream.write(text)
            except UnicodeEncodeError as error:
                encoding = getattr(self.stream, "encoding", None) or error.encoding
                plain = text.translate(str.maketrans(_IN_BARS))
                self.stream.write(plain.encode(encoding, "backslashreplace").decode(encoding))
        return len(text)

    def flush(self) -> None:
        with self._noting():
            self.stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)

    @contextmanager
    def _noting(self) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError) as error:  # A closed file raises ValueError.
            self.error = self.error or error


@contextmanager
def forgiving_output() -> Iterator[Forgiving]:
    """Make ``sys.stdout`` and ``sys.stderr`` forgiving for a while. Yields the first."""
    streams = {name: Forgiving(getattr(sys, name)) for name in ("stdout", "stderr")}
    for name, stream in streams.items():
        if stream.stream is not None and not isinstance(stream.stream, Forgiving):
            setattr(sys, name, stream)
    try:
        yield streams["stdout"]
    finally:
        for name, stream in streams.items():
            if getattr(sys, name) is stream:
                stream.flush()
                setattr(sys, name, stream.stream)


def allow_progress_bars() -> None:
    """For a plain ``pm.sample``: let its bars through a narrow encoding. Other text still fails."""
    streams: list[Any] = [sys.stdout, sys.stderr]
    for stream in streams:
        with suppress(AttributeError, LookupError, OSError, TypeError, ValueError):
            narrow = not codecs.lookup(stream.encoding).name.startswith("utf")
            if narrow and stream.errors in ("strict", "surrogateescape"):
                name = f"{stream.errors}, but for progress bars"
                codecs.register_error(name, partial(_in_a_bar, codecs.lookup_error(stream.errors)))
                stream.reconfigure(errors=name)


def _in_a_bar(otherwise: Callable, error: Any) -> tuple[str | bytes, int]:
    known = _IN_BARS.get(error.object[error.start])
    return (known, error.start + 1) if known else otherwise(error)
