"""How ``GPVAR.fit`` and ``Fit.extend`` call ``pm.sample``."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
from pymc.backends import NDArray
from pymc.backends.base import MultiTrace

from gpvar_pymc.model.compat import Trace, forgiving_bars
from gpvar_pymc.model.stored import StoredValues
from gpvar_pymc.steps.chains import FINAL_STATE
from gpvar_pymc.steps.sweep import Sweep
from gpvar_pymc.support.interrupts import listening
from gpvar_pymc.support.machine.processes import context, may_have_children
from gpvar_pymc.support.machine.threads import single_blas_thread
from gpvar_pymc.support.output import forgiving_output
from gpvar_pymc.support.wording import counted, option

# The default number of tuning sweeps.
TUNE = 400
_DIED = (
    "A chain's process died, as happens when it is killed for lack of memory. With {} the chains "
    "run in this process, in less memory."
)


class Run(NamedTuple):
    """The result of sampling."""

    trace: Trace
    states: list[Any]  # Of each chain at its last draw; empty unless all have one.
    shortfall: str  # If there are fewer draws than were asked for, it says why.
    kept: list[int] | None = None  # If only some of the chains that had run before went on, which.


def sample(
    model: pm.Model,
    step: Sweep,
    *,
    draws: int,
    tune: int,
    chains: int,
    cores: int,
    random_seed: np.random.Generator,
    progressbar: bool,
    starts: Sequence[dict[str, np.ndarray]] = (),
    states: Sequence[Any] = (),
    earlier: int = 0,
) -> Run:
    """Run the sweep. Each chain starts from its own prior draw of the grid points and state.

    Chains that have run before start from their last draws, ``starts``, or better from their final
    ``states``. Their number of ``earlier`` draws counts in what a run that is cut short keeps.
    """
    step.plan(tune + draws, states)
    initvals: Any = dict.fromkeys(step.structure.started_from_prior, "prior")
    if starts and not states:
        initvals = list(starts)
    cores = cores if may_have_children() else 1
    spawning = cores > 1 and context().get_start_method() != "fork"
    sharing = step.sharing_memory() if spawning else nullcontext()
    stored = model.unobserved_value_vars
    values = {"vars": stored, "fn": StoredValues(model, stored), "test_point": step.first_point}
    store = _DrawsOnly(model=model, skip=tune, **values)
    try:
        with single_blas_thread(), _quiet_pymc(), listening() as interrupt, sharing:
            trace = pm.sample(
                draws,
                model=model,
                step=step,
                tune=tune,
                chains=chains,
                cores=cores,
                initvals=initvals,
                trace=store,
                random_seed=random_seed,
                progressbar=progressbar,
                compute_convergence_checks=False,
                callback=interrupt.stop_if_pressed,
                mp_ctx=context(),
            )
    except ValueError:
        if interrupt.pressed:  # PyMC found no draw to return.
            raise KeyboardInterrupt("Interrupted while tuning: there are no draws.") from None
        raise
    except (EOFError, ConnectionError) as error:
        if cores == 1:
            raise
        died = _DIED.format(option("cores", 1))
        if starts:
            run = _cut_short(store.copies, earlier, model, died)
        else:
            run = _of_ended_chains(store.copies, tune + draws, model, died)
        if run is None:
            interrupt.stop_if_pressed()  # Ctrl-C kills a spawned chain that is still loading.
            raise ChildProcessError(died) from error
        return run
    else:
        kept, length = trace.posterior["h"].shape[:2]
        if (kept, length) == (chains, draws):
            return Run(trace, _final_states(store.copies), "")
        if starts:
            run = _cut_short(store.copies, earlier, model, "Interrupted.")
        else:
            run = Run(trace, [], f"Interrupted. {_what_is_kept(length, kept)}")
        if run is None:
            raise KeyboardInterrupt("Interrupted too soon to add any draws to the fit.")
        run.trace.posterior.attrs["interrupted"] = 1
        return run
    finally:
        store.copies.clear()


def _of_ended_chains(
    chains: Sequence["_DrawsOnly"], length: int, model: pm.Model, cause: str
) -> Run | None:
    """Return the chains that made all ``length`` iterations, or None if none did."""
    whole = [chain for chain in chains if chain.draw_idx == length]
    if not whole:
        return None
    trace = pm.to_inference_data(MultiTrace(whole)[whole[0].skip :], model=model)
    outcome = f"The fit keeps the {len(whole)} of {len(chains)} chains that had ended."
    return Run(trace, _final_states(whole), f"{cause} {outcome}")


def _cut_short(
    chains: Sequence["_DrawsOnly"], earlier: int, model: pm.Model, cause: str
) -> Run | None:
    """Return the most that chains of equal length can hold, with the ``earlier`` draws of each.

    The result is None if that is no more than they held before.
    """
    skip = chains[0].skip
    made = np.array([max(chain.draw_idx - skip, 0) for chain in chains])
    added = max(np.unique(made), key=lambda n: (earlier + n) * (made >= n).sum())
    if not added:
        return None
    kept = np.flatnonzero(made >= added).tolist()
    pieces = MultiTrace([chains[i][skip : skip + added] for i in kept])
    trace = pm.to_inference_data(pieces, model=model)
    if "warning" in trace.sample_stats:  # pm.sample drops it too, as no file can hold it.
        trace = pm.util.drop_warning_stat(trace)
    return Run(trace, [], f"{cause} {_what_is_kept(earlier + added, len(kept))}", kept)


def _what_is_kept(draws: int, chains: int) -> str:
    return (
        f"The fit keeps {draws:,} draws from each of {counted(chains, 'chain')}: the most that "
        "chains of equal length can hold."
    )


def _final_states(chains: Sequence["_DrawsOnly"]) -> list[Any]:
    states = [chain.final_state for chain in chains]
    return states if all(states) else []


class _DrawsOnly(NDArray):
    """A trace that never writes the tuning draws, so that their rows take up no memory.

    It also keeps the state that its chain reports with the last draw.
    """

    final_state: Any = None

    def __init__(self, *arguments: Any, skip: int = 0, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.skip = skip
        self.copies: list[_DrawsOnly] = []

    def __copy__(self) -> "_DrawsOnly":
        """PyMC copies the trace for each chain. The copies share one function."""
        known = {name: getattr(self, name) for name in ("vars", "fn", "var_shapes", "var_dtypes")}
        self.copies.append(_DrawsOnly(model=self.model, skip=self.skip, **known))
        return self.copies[-1]

    def setup(self, *arguments: Any, **options: Any) -> None:
        try:
            super().setup(*arguments, **options)
        except MemoryError:
            raise MemoryError(
                f"PyMC reserves memory for the {self.skip:,} tuning sweeps as well as the draws, "
                f"and there is no room. Lower {option('tune')} or {option('chains')}."
            ) from None

    def record(self, point: Any, sampler_stats: Any = None, **options: Any) -> None:
        self.final_state = sampler_stats[0].pop(FINAL_STATE, None)
        if self.draw_idx < self.skip:
            self.draw_idx += 1
        else:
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
