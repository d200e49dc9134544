"""Printing that cannot end a run: not by its encoding, a closed pipe or a full disk."""

import codecs
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

_HANDLER = "gpvar_pymc.bars"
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
    stream: Any = sys.stdout
    with suppress(AttributeError, LookupError, OSError, TypeError, ValueError):
        narrow = not codecs.lookup(stream.encoding).name.startswith("utf")
        if narrow and stream.errors in ("strict", "surrogateescape"):
            otherwise = codecs.lookup_error(stream.errors)

            def handle(error: Any) -> tuple[str | bytes, int]:
                known = _IN_BARS.get(error.object[error.start])
                return (known, error.start + 1) if known else otherwise(error)

            codecs.register_error(_HANDLER, handle)
            stream.reconfigure(errors=_HANDLER)
