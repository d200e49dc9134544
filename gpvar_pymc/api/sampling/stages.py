"""Run the chains in stages, until the rule in ``stopping.py`` says that they may stop."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

import pandas as pd
import xarray as xr
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from gpvar_pymc.api.sampling.chains import INTERRUPTED, Chains
from gpvar_pymc.api.sampling.stopping import Length, StoppingRule
from gpvar_pymc.storage.portable import labelled
from gpvar_pymc.support.interrupts import listening
from gpvar_pymc.support.keeping import keeping
from gpvar_pymc.support.machine.memory import memory_room
from gpvar_pymc.support.output import forgiving_output

_REDRAW_EVERY = 0.25  # In seconds.


def run_until_converged(
    chains: Chains,
    rule: StoppingRule,
    judge: Callable[[xr.Dataset], pd.DataFrame],
    progressbar: bool,
) -> pd.DataFrame | None:
    """Run new chains, and ``judge`` their posterior after each stage.

    Returns the convergence table of the draws at which they stopped, or None if those were not
    judged. Each stage goes on from the chains' states, so the draws are those of one longer run.
    """
    with listening() as interrupt, _bar(progressbar, len(chains.kept)) as bar:
        length = rule.first
        bar.show("Tuning and sampling", chains.tune + length.sweeps)
        chains.run(length.draws, False, bar.advance)
        while not chains.shortfall:
            try:
                table = judge(labelled(chains.arrays.as_dataset()))
            except (Exception, KeyboardInterrupt):  # The fit tries again, and warns if it fails.
                return None
            r_hat, ess = table["r_hat"].max(), table["ess_bulk"].min()
            figures = f"R-hat {r_hat:.3f}, ESS {ess:,.0f}"
            following = rule.following(length, r_hat, ess) if chains.states else None
            if following is None:
                bar.show(figures, chains.tune + length.sweeps)
                return table
            if interrupt.pressed:
                chains.end(INTERRUPTED)
                return table
            length = following
            bar.show(f"{figures}: going on", chains.tune + length.sweeps)
            _go_on(chains, length, bar.advance)
    return None


def _go_on(chains: Chains, length: Length, tick: Callable[[int], None]) -> None:
    """Run the chains on to this length. Whatever goes wrong, the earlier stages are not lost."""
    if chains.arrays.bytes_per_draw * len(chains.kept) * length.draws > memory_room():
        chains.end("There is no memory for the further draws that the chains need.")
        return
    try:
        if length.thin > chains.step.thin:
            chains.halve()
        chains.run(length.draws - chains.length, False, tick)
    except (MemoryError, OSError) as error:  # There may be no room to start their processes.
        chains.end(f"The chains could not go on: {error!r}.")
    except Exception:
        chains.end("The chains failed.")
        with keeping("idata", chains.trace()):
            raise


class _Bar:
    """One bar for all the chains and stages, in sweeps. Its end moves as the chains go on."""

    def __init__(self, progress: Progress, chains: int) -> None:
        self._progress, self._chains = progress, chains
        self._task = progress.add_task("", total=None)
        self._sweeps, self._drawn_at = 0, 0.0

    def show(self, text: str, sweeps_per_chain: int) -> None:
        total = self._chains * sweeps_per_chain
        self._progress.update(self._task, description=text, total=total)
        self.draw()

    def advance(self, sweeps: int) -> None:
        self._sweeps += sweeps
        if time.monotonic() - self._drawn_at > _REDRAW_EVERY:
            self.draw()

    def draw(self) -> None:
        self._progress.update(self._task, completed=self._sweeps, refresh=True)
        self._drawn_at = time.monotonic()


@contextmanager
def _bar(show: bool, chains: int) -> Iterator[_Bar]:
    """Yield a bar that has no thread and captures no output, since this process may fork."""
    columns = TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn()
    progress = Progress(
        *columns,
        TextColumn("sweeps"),
        TimeElapsedColumn(),
        auto_refresh=False,
        redirect_stdout=False,
        redirect_stderr=False,
        disable=not show,
    )
    # Some versions of rich print an empty line when they stop even a disabled bar.
    with forgiving_output(), progress if show else nullcontext():
        yield _Bar(progress, chains)
