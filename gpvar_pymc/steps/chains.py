"""A ``CompoundStep`` that behaves well in the processes in which PyMC runs chains."""

import multiprocessing
import pickle
import signal
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import cloudpickle
import joblib
import numpy as np
import pymc as pm
import pytensor
from joblib.externals.loky.backend import resource_tracker
from pymc.step_methods.arraystep import PopulationArrayStepShared
from pymc.step_methods.compound import BlockedStep, CompoundStep

from gpvar_pymc.model.graph import Point
from gpvar_pymc.steps.base import Stats
from gpvar_pymc.steps.state import NotPlain, restore, state_of
from gpvar_pymc.support.machine.processes import end_with_parent
from gpvar_pymc.support.output import escape_narrow_output
from gpvar_pymc.support.parallel import module_state

# The key under which a chain's final state travels with its last draw's statistics. Nothing else
# comes back from a chain's process.
FINAL_STATE = "gpvar_final_state"


class ChainStep(CompoundStep):
    """A step that runs the same model in a spawned chain as here, and ends with its parent.

    It can also report each chain's state at its last draw, and go on from such states.
    """

    _folder: str | None = None
    _length: int | None = None
    _states: Sequence[Any] = ()
    _chain = _iterations = 0

    def __init__(self, methods: Sequence[BlockedStep], user_code: Sequence[Any]) -> None:
        super().__init__(methods)
        self._user_code = user_code
        escape_narrow_output()  # PyMC's progress bars print characters that cp1252 lacks.

    def set_rng(self, rng: Any, *arguments: Any, **options: Any) -> None:
        """PyMC 5 calls this in a chain's process, before the chain waits for its turn."""
        self._arrive(rng)
        super().set_rng(rng, *arguments, **options)

    def setup_chain(self, rng: Any, *arguments: Any, **options: Any) -> None:
        """PyMC 6 calls this in place of ``set_rng``."""
        self._arrive(rng)
        super().setup_chain(rng, *arguments, **options)

    def _arrive(self, rng: Any) -> None:
        if _in_a_chains_process():
            signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent stops the chains.
            end_with_parent()
        self._iterations = 0
        if self._states:
            # PyMC does not tell a chain its number, but spawns the chains' generators in order.
            self._chain = rng.bit_generator.seed_seq.spawn_key[-1]
        self.start_chain()

    def start_chain(self) -> None:
        """Forget whatever was learned in the previous chain."""

    def advance(self, point: Point) -> tuple[Point, list[Stats]]:
        """Return the chain's next point, and each method's statistics."""
        raise NotImplementedError

    def plan(self, length: int, states: Sequence[Any] = ()) -> None:
        """Have each chain report its ``FINAL_STATE`` after ``length`` iterations, tuning included.

        With ``states``, one for each chain, the chains go on from those. ``pm.sample`` must then be
        given no tuning, and a generator that has spawned no other.
        """
        self._length, self._states = length, states

    def can_run_in_stages(self, model: pm.Model) -> bool:
        """Return whether a chain's final state will hold all that it needs to go on exactly.

        It does not if PyMC adds steps of its own beside this one, or runs the chains as one
        population.
        """
        is_whole = set(self.vars) >= set(model.value_vars)
        interact = any(isinstance(x, PopulationArrayStepShared) for x in self.methods)
        return is_whole and not interact and self._state() is not None

    def can_resume(self, state: Any) -> bool:
        """Return whether a chain's final state is one of these steps, by restoring it."""
        before = self._state()
        try:
            restore(self, state["steps"])
        except ValueError:
            return False
        finally:
            if before is not None:
                restore(self, before)
        return True

    def step(self, point: Point) -> tuple[Point, list[Stats]]:
        """Make one iteration of the chain, as PyMC asks."""
        # This cannot be done when the chain is set up, since PyMC resets its tuning after that.
        if self._states and not self._iterations:
            state = self._states[self._chain]
            restore(self, state["steps"])
            point = {key: state["point"][key].copy() for key in point}
        point, stats = self.advance(point)
        self._iterations += 1
        if self._iterations == self._length:
            steps = self._state()
            final: Any = steps and {"steps": steps, "point": {k: np.array(point[k]) for k in point}}
            stats[0] = stats[0] | {FINAL_STATE: final}
        return point, stats

    def _state(self) -> Any:
        """Return the steps' state, or None if a step method of the user's has no plain one."""
        try:
            return state_of(self)
        except NotPlain:
            return None

    @contextmanager
    def sharing_memory(self) -> Iterator[None]:
        """Let chains that are spawned in this block share large arrays, as forked ones do."""
        with tempfile.TemporaryDirectory(prefix="gpvar-", ignore_cleanup_errors=True) as folder:
            resource_tracker.register(folder, "folder")  # It is removed even if we are killed.
            self._folder = folder
            try:
                yield
            finally:
                self._folder = None
                resource_tracker.unregister(folder, "folder")

    def __reduce__(self) -> tuple:
        state: Any = vars(self)
        if self._folder:
            with suppress(OSError):  # With no room for the file, each chain gets a copy.
                state = _MemoryMapped(state, Path(self._folder, "arrays"))
        settings = pytensor.config.cxx, pytensor.config.mode, module_state.capture(self._user_code)
        return _empty_step, (type(self), *settings), state


def _in_a_chains_process() -> bool:
    return multiprocessing.current_process().name.startswith("worker_chain_")


def _empty_step(kind: type, cxx: str, mode: Any, user_globals: bytes) -> Any:
    """Give a spawned chain its parent's settings, before the step's graphs are unpickled."""
    if _in_a_chains_process():
        pytensor.config.cxx, pytensor.config.mode = cxx, mode
        module_state.restore(user_globals)
    return object.__new__(kind)


class _MemoryMapped:
    """This unpickles as ``value``, with its large arrays mapped from a file, copy-on-write."""

    def __init__(self, value: Any, file: Path) -> None:
        arrays = []

        def stays_in_pickle(buffer: pickle.PickleBuffer) -> bool:
            if buffer.raw().nbytes < 2**20:
                return True
            arrays.append(np.asarray(buffer.raw()))
            return False

        self.rest, self.file = cloudpickle.dumps(value, 5, stays_in_pickle), file
        joblib.dump(arrays, file)

    def __reduce__(self) -> tuple:
        return _mapped, (self.rest, self.file)


def _mapped(rest: bytes, file: Path) -> Any:
    # For a read-only array, numba would compile every loop again.
    return pickle.loads(rest, buffers=joblib.load(file, mmap_mode="c"))
