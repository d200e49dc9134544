"""How ``GPVAR.fit`` calls ``pm.sample``."""

import logging
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pymc as pm
from pymc.backends import NDArray

from gpvar_pymc.data.notices import notify
from gpvar_pymc.model.compat import Trace
from gpvar_pymc.numerics.state_equation import H_MEAN
from gpvar_pymc.numerics.threads import single_blas_thread
from gpvar_pymc.steps.sweep import Sweep


def sample(
    model: pm.Model, step: Sweep, *, tune: int, random_seed: np.random.Generator, **options: Any
) -> Trace:
    """Run the sweep. Each chain starts from its own prior draw of the grid points and state."""
    structure = step.structure
    state = [rv for i, rv in structure.own_state.items() if i != H_MEAN]
    from_prior = [rv.name for rv in (*state, *structure.own_points.values())]
    from_prior += structure.index_ranges
    interrupt = _Interrupt(deferred=options["cores"] == 1)
    try:
        with single_blas_thread(), _quiet_pymc(), interrupt.listening():
            trace = pm.sample(
                model=model,
                step=step,
                tune=tune,
                initvals=dict.fromkeys(from_prior, "prior"),
                trace=_DrawsOnly(model=model, test_point=step.first_point, skip=tune),
                random_seed=random_seed,
                compute_convergence_checks=False,
                callback=interrupt.check,
                # Forked chains share the kernel tables; any other kind gets a copy.
                mp_ctx="fork" if sys.platform == "linux" else None,
                **options,
            )
    except ValueError:
        if interrupt.happened:  # PyMC found no draw to return.
            raise KeyboardInterrupt("Interrupted while tuning: there are no draws.") from None
        raise
    if interrupt.happened:
        trace.posterior.attrs["interrupted"] = 1
        chains, draws = trace.posterior["h"].shape[:2]
        notify(
            f"Interrupted. The fit keeps {draws:,} draws from each of {chains} "
            f"chain{'s' * (chains > 1)}: the most that chains of equal length can hold."
        )
    return trace


class _Interrupt:
    """Ctrl-C. PyMC keeps the draws, but says nothing, and on one core starts the next chain."""

    def __init__(self, deferred: bool) -> None:
        self.deferred, self.happened = deferred, False

    @contextmanager
    def listening(self) -> Iterator[None]:
        in_main = threading.current_thread() is threading.main_thread()
        if not in_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, self._handle)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def check(self, **_: Any) -> None:
        if self.happened:
            raise KeyboardInterrupt

    def _handle(self, *_: Any) -> None:
        # Where this process sweeps, the first one waits for the sweep to end.
        at_once, self.happened = self.happened or not self.deferred, True
        if at_once:
            raise KeyboardInterrupt


class _DrawsOnly(NDArray):
    """A trace that never writes the tuning draws, so that their rows take up no memory."""

    def __init__(self, *arguments: Any, skip: int = 0, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.skip = skip

    def __copy__(self) -> "_DrawsOnly":
        """PyMC copies the trace for each chain. The copies share one compiled function."""
        known = {name: getattr(self, name) for name in ("vars", "fn", "var_shapes", "var_dtypes")}
        return _DrawsOnly(model=self.model, skip=self.skip, **known)

    def record(self, *arguments: Any, **options: Any) -> None:
        if self.draw_idx < self.skip:
            self.draw_idx += 1
        else:
            super().record(*arguments, **options)


@contextmanager
def _quiet_pymc() -> Iterator[None]:
    """Hold back PyMC's notes on the step hierarchy and on short chains; ``fit`` has its own."""
    logger = logging.getLogger("pymc.sampling.mcmc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
