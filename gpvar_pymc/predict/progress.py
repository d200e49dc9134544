"""Progress bars for simulations."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.progress import Progress


@contextmanager
def progress_bar(description: str, total: int, show: bool) -> Iterator[Callable[[], None]]:
    """Yields a function to call, from any thread, after each of ``total`` pieces of work."""
    if not show:
        yield lambda: None
        return
    # By default the time left is judged by the last half minute, in which no fit may have ended.
    with Progress(speed_estimate_period=3600) as progress:
        task = progress.add_task(description, total=total)
        yield lambda: progress.advance(task)
