"""How ``GPVAR.fit`` calls ``pm.sample``."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pymc as pm
from pymc.backends import NDArray

from gpvar_pymc.model.compat import Trace
from gpvar_pymc.numerics.state_equation import H_MEAN
from gpvar_pymc.numerics.threads import single_blas_thread
from gpvar_pymc.steps.sweep import Sweep


def sample(
    model: pm.Model, step: Sweep, *, tune: int, random_seed: np.random.Generator, **options: Any
) -> Trace:
    """Run the sweep. Each chain starts from its own prior draw of the kernels, rho and sigma2."""
    structure = step.structure
    state = [rv for i, rv in structure.own_state.items() if i != H_MEAN]
    from_prior = [rv.name for rv in (*state, *structure.own_points.values())]
    with single_blas_thread(), _quiet_pymc():
        return pm.sample(
            model=model,
            step=step,
            tune=tune,
            initvals=dict.fromkeys(from_prior, "prior"),
            trace=_DrawsOnly(model=model, test_point=step.first_point, skip=tune),
            random_seed=random_seed,
            compute_convergence_checks=False,
            # Forked chains share the kernel tables; any other kind gets a copy.
            mp_ctx="fork" if sys.platform == "linux" else None,
            **options,
        )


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
