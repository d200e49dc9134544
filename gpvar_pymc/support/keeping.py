"""Finished work that an error would otherwise take with it."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def keeping(name: str, result: object) -> Iterator[None]:
    """Whatever is raised inside, a warning made into an error too, carries the ``result``."""
    try:
        yield
    except BaseException as error:
        setattr(error, name, result)
        error.add_note(
            f"The work is not lost: this exception has it as `.{name}`. In an interactive "
            f"session, that is `sys.last_value.{name}`."
        )
        raise
