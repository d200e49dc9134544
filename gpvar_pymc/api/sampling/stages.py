"""Run the chains in stages, until the rule in ``stopping.py`` says that they may stop."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import NamedTuple

import pandas as pd
import xarray as xr
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from gpvar_pymc.api.sampling.chains import INTERRUPTED, Chains
from gpvar_pymc.api.sampling.stopping import Length, StoppingRule
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.results import convergence
from gpvar_pymc.storage.portable import labelled
from gpvar_pymc.support.interrupts import listening
from gpvar_pymc.support.keeping import keeping
from gpvar_pymc.support.machine.memory import memory_room
from gpvar_pymc.support.output import forgiving_output

_REDRAW_EVERY = 0.25  # In seconds.


def run_until_converged(
    chains: Chains, rule: StoppingRule, panel: Panel, h_is_free: bool, progressbar: bool
) -> pd.DataFrame | None:
    """Run new chains, and judge them after each stage.

    Returns the convergence table of the draws at which they stopped, or None if it was not needed.
    Each stage goes on from the chains' states, so the draws are those of one longer run.
    """
    with listening() as interrupt, _bar(progressbar, len(chains.kept)) as bar:
        length = rule.first
        chains.step.thin = length.thin
        bar.show("Sampling", chains.tune + length.sweeps)
        chains.run(length.draws, False, bar.advance)
        while chains.states and not chains.shortfall:
            try:
                verdict = judge(
                    labelled(chains.arrays.as_dataset()), length, rule, panel, h_is_free
                )
            except (Exception, KeyboardInterrupt):  # The fit tries again, and warns if it fails.
                break
            length = verdict.following or length
            bar.show(
                f"R-hat {verdict.r_hat:.3f}, ESS {verdict.ess:,.0f}", chains.tune + length.sweeps
            )
            if verdict.following is None:
                return verdict.table
            if interrupt.pressed:
                chains.end(INTERRUPTED)
            else:
                _go_on(chains, length, bar.advance)
    return None


class Verdict(NamedTuple):
    """The worst figures that were found, and the next length; or None, and the whole table."""

    r_hat: float
    ess: float
    following: Length | None
    table: pd.DataFrame | None = None


def judge(
    posterior: xr.Dataset, length: Length, rule: StoppingRule, panel: Panel, h_is_free: bool
) -> Verdict:
    """Apply the rule. A few slow quantities can make the chains go on; only all can stop them."""
    r_hat, ess = convergence.worst_of_suspects(posterior, panel, h_is_free)
    following = rule.following(length, r_hat, ess)
    if following is not None:
        return Verdict(r_hat, ess, following)
    table = convergence.convergence_table(posterior, panel, h_is_free)
    r_hat, ess = table["r_hat"].max(), table["ess_bulk"].min()
    return Verdict(r_hat, ess, rule.following(length, r_hat, ess), table)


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
