"""Simulation tasks in threads, with a progress bar. The thread count cannot change results."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from rich.console import Console
from rich.progress import Progress

from gpvar_pymc.data.arguments import Seed, generator
from gpvar_pymc.numerics.threads import thread_map

Task = TypeVar("Task")



def run_tasks(
    work: Callable[[Task, np.random.Generator], None],
    tasks: Sequence[Task],
    *,
    description: str,
    random_seed: Seed,
    cores: int | None,
    progressbar: bool,
) -> None:
    """Call ``work`` on every task, each with a random stream of its own."""
    streams = generator(random_seed).spawn(len(tasks))
    with Progress(console=Console(quiet=not progressbar), disable=not progressbar) as progress:
        bar = progress.add_task(description, total=len(tasks))

        def run(index: int) -> None:
            work(tasks[index], streams[index])
            progress.advance(bar)

        thread_map(run, range(len(tasks)), cores)
