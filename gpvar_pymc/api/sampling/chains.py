"""How ``GPVAR.fit`` and ``Fit.extend`` call ``pm.sample``, and what an early end keeps."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.backends import NDArray
from pymc.backends.base import MultiTrace

from gpvar_pymc.api.sampling.arrays import DrawArrays
from gpvar_pymc.model.compat import Trace, forgiving_bars, groups, make_trace
from gpvar_pymc.model.graph import Point
from gpvar_pymc.steps.chains import FINAL_STATE
from gpvar_pymc.steps.sweep import Sweep
from gpvar_pymc.support.interrupts import listening
from gpvar_pymc.support.machine.processes import context, may_have_children
from gpvar_pymc.support.machine.threads import single_blas_thread
from gpvar_pymc.support.output import forgiving_output
from gpvar_pymc.support.wording import counted, option

INTERRUPTED = "Interrupted."
_DIED = (
    "A chain's process died, as happens when it is killed for lack of memory. With {} the chains "
    "run in this process, in less memory."
)


class Chains:
    """The chains of one call of ``fit`` or ``extend``, which may run in several stages.

    Parameters
    ----------
    rng
        It seeds the chains, unless they have ``states``.
    starts, states
        Chains that have run before start from their last draws, ``starts``, or better from their
        final ``states``.
    earlier
        The number of draws that those chains had made. It counts in the choice of what to keep.

    Attributes
    ----------
    length : int
        The number of draws held of each chain.
    kept : list of int
        The positions of the chains that are held. A run that is cut short may drop some.
    states : list
        Each chain's state at its last draw; empty unless all have one.
    shortfall : str
        If the run was cut short, it says why.
    """

    def __init__(
        self,
        model: pm.Model,
        step: Sweep,
        *,
        chains: int,
        tune: int,
        cores: int,
        rng: np.random.Generator,
        starts: Sequence[Point] = (),
        states: Sequence[Any] = (),
        earlier: int = 0,
    ) -> None:
        self.step, self.tune, self.states = step, tune, states
        self.length, self.kept, self.shortfall = 0, list(range(chains)), ""
        self.arrays = DrawArrays(model, step.first_point, chains)
        self._model, self._rng = model, rng
        self._cores = cores if may_have_children() else 1
        self._starts, self._earlier = starts, earlier
        self._attrs: dict[str, Any] = {"sampling_time": 0.0, "tuning_steps": tune}
        # The groups of the trace other than the posterior.
        self._groups: dict[str, xr.Dataset] = {}

    def run(self, draws: int, progressbar: bool, tick: Callable[[int], None] | None = None) -> None:
        """Add so many draws to each chain, after tuning if they are the first.

        ``progressbar`` shows PyMC's bars. After each iteration, ``tick`` gets its number of sweeps.
        """
        tune = 0 if self.length else self.tune
        self.arrays.resize(self.length + draws)
        store = _Recorder(self._model, self.arrays, skip=tune, offset=self.length)
        began = time.monotonic()
        with listening() as interrupt:

            def callback(draw: Any, **_: Any) -> None:
                if tick:
                    tick(1 if draw.tuning else self.step.thin)
                interrupt.stop_if_pressed()

            try:
                trace = self._sample(draws, tune, store, progressbar, callback)
            except ValueError:
                if not interrupt.pressed:  # If it was, PyMC found no draw to return.
                    raise
                self._keep_most(store.copies, INTERRUPTED)
            except (EOFError, ConnectionError) as error:
                if self._cores == 1:
                    raise
                died = _DIED.format(option("cores", 1))
                if self._starts or self.length:
                    self._keep_most(store.copies, died)
                else:
                    self._keep_ended(store.copies, draws, died)
                if not self.length:
                    interrupt.stop_if_pressed()  # Ctrl-C kills a spawned chain that is loading.
                    raise ChildProcessError(died) from error
            else:
                if all(chain.made == draws for chain in store.copies):
                    self._add(trace, draws, _final_states(store.copies))
                else:
                    self._keep_most(store.copies, INTERRUPTED)
            finally:
                store.copies.clear()
                self._attrs["sampling_time"] += time.monotonic() - began
        if not self.length and self._starts:
            raise KeyboardInterrupt("Interrupted too soon to add any draws to the fit.")
        if not self.length:
            raise KeyboardInterrupt("Interrupted while tuning: there are no draws.")

    def halve(self) -> None:
        """Keep every second of an even number of draws, as twice the thinning would have."""
        every_second = slice(1, None, 2)
        self.arrays.keep(every_second)
        self._groups["sample_stats"] = self._groups["sample_stats"].isel(draw=every_second)
        self.length //= 2
        self.step.thin *= 2

    def end(self, cause: str) -> None:
        """End the run at the draws that are held, sooner than was meant."""
        self.arrays.keep(slice(self.length))
        self.shortfall = (
            f"{cause} The fit keeps {self._earlier + self.length:,} draws from each of "
            f"{counted(len(self.kept), 'chain')}: the most that chains of equal length can hold."
        )
        if cause == INTERRUPTED:
            self._attrs["interrupted"] = 1

    def trace(self) -> Trace:
        """Return the draws as ``pm.sample`` would. The posterior shares the ``arrays``."""
        posterior, statistics = self.arrays.as_dataset(), self._groups["sample_stats"]
        attrs = statistics.attrs | self._attrs
        statistics = statistics.assign_coords(chain=posterior["chain"], draw=posterior["draw"])
        found = {"posterior": posterior.assign_attrs(attrs), **self._groups}
        return make_trace(found | {"sample_stats": statistics.assign_attrs(attrs)})

    def _sample(
        self, draws: int, tune: int, store: "_Recorder", progressbar: bool, callback: Callable
    ) -> Trace:
        """Call ``pm.sample``. A new chain starts from a prior draw of the grid points and state."""
        self.step.plan(tune + draws, self.states)
        initvals: Any = list(self._starts) or dict.fromkeys(
            self.step.structure.started_from_prior, "prior"
        )
        spawning = self._cores > 1 and context().get_start_method() != "fork"
        sharing = self.step.sharing_memory() if spawning else nullcontext()
        with single_blas_thread(), _quiet_pymc(), sharing:
            return pm.sample(
                draws,
                model=self._model,
                step=self.step,
                tune=tune,
                chains=len(self.kept),
                cores=self._cores,
                # A state holds its chain's point and generators, which replace these.
                initvals=None if self.states else initvals,
                random_seed=np.random.default_rng(0) if self.states else self._rng,
                trace=store,
                progressbar=progressbar,
                compute_convergence_checks=False,
                callback=callback,
                mp_ctx=context(),
            )

    def _add(self, trace: Trace, draws: int, states: Sequence[Any]) -> None:
        """Take in a stage's ``trace``, whose draws are in the arrays already."""
        found = {name: x for name, x in groups(trace).items() if name != "posterior"}
        if self.length:
            parts = [self._groups["sample_stats"], found["sample_stats"]]
            found["sample_stats"] = xr.concat(parts, "draw", join="override")
        self._groups, self.states = found, states
        self.length += draws

    def _add_some(
        self, chains: Sequence["_Recorder"], draws: int, states: Sequence[Any] = ()
    ) -> None:
        """Take in the first draws of some of the chains, and drop the other chains."""
        self.kept = [chain.chain for chain in chains]
        pieces = MultiTrace([chain[chain.skip : chain.skip + draws] for chain in chains])
        trace = pm.to_inference_data(pieces, model=self._model)
        if "warning" in trace.sample_stats:  # pm.sample drops it too, as no file can hold it.
            trace = pm.util.drop_warning_stat(trace)
        if self.length:
            self._groups["sample_stats"] = self._groups["sample_stats"].isel(chain=self.kept)
        self._add(trace, draws, states)
        self.arrays.keep(slice(self.length), self.kept)

    def _keep_ended(self, chains: Sequence["_Recorder"], draws: int, cause: str) -> None:
        """Keep the chains that made all their ``draws``, if any did."""
        ended = [chain for chain in chains if chain.made == draws]
        if ended:
            self._add_some(ended, draws, _final_states(ended))
            outcome = f"The fit keeps the {len(ended)} of {len(chains)} chains that had ended."
            self.shortfall = f"{cause} {outcome}"

    def _keep_most(self, chains: Sequence["_Recorder"], cause: str) -> None:
        """Keep the most that chains of equal length can hold, with the earlier draws of each."""
        made, before = np.array([chain.made for chain in chains]), self._earlier + self.length
        added = max(np.unique(made), key=lambda n: (before + n) * (made >= n).sum(), default=0)
        if added:
            self._add_some([chain for chain in chains if chain.made >= added], int(added))
        self.end(cause)


def _final_states(chains: Sequence["_Recorder"]) -> list[Any]:
    states = [chain.final_state for chain in chains]
    return states if all(states) else []


class _Recorder(NDArray):
    """A trace that holds only the sampler's statistics, and writes the draws to ``arrays``.

    It passes over the first ``skip`` iterations, which tune, and writes the others from row
    ``offset`` on. It also keeps the state that its chain reports with the last draw.
    """

    final_state: Any = None

    def __init__(
        self, model: pm.Model, arrays: Any = None, skip: int = 0, offset: int = 0, **_: Any
    ) -> None:
        """PyMC calls this too, for a slice, with the variables' names and shapes: here none."""
        super().__init__(model=model, vars=[], fn=lambda *_: [], var_shapes={}, var_dtypes={})
        self.arrays, self.skip, self.offset = arrays, skip, offset
        self.copies: list[_Recorder] = []

    def __copy__(self) -> "_Recorder":
        """PyMC copies the trace for each chain."""
        self.copies.append(_Recorder(self.model, self.arrays, self.skip, self.offset))
        return self.copies[-1]

    def __len__(self) -> int:
        return self.draw_idx

    @property
    def made(self) -> int:
        """The number of draws that the chain has made since tuning."""
        return max(self.draw_idx - self.skip, 0)

    def record(self, point: Point, sampler_stats: Any = None, **options: Any) -> None:
        self.final_state = sampler_stats[0].pop(FINAL_STATE, None)
        if self.draw_idx < self.skip:
            self.draw_idx += 1
        else:
            self.arrays.write(self.chain, self.offset + self.made, point)
            super().record(point, sampler_stats, **options)


@contextmanager
def _quiet_pymc() -> Iterator[None]:
    """Hold back PyMC's notes on the step hierarchy and on short chains; ``fit`` has its own.

    What PyMC does print cannot end the run.
    """
    logger = logging.getLogger("pymc.sampling.mcmc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with forgiving_output(), forgiving_bars():
            yield
    finally:
        logger.setLevel(level)
