"""How much computing effort each equation gets, judged by how fast it mixed during tuning.

Equations differ widely in their autocorrelation, and the slowest decides how long a chain must run.
So the integrated autocorrelation times of each equation's h and grid points are estimated by batch
means, and the slow equations are updated more often. The choice is made once, when tuning ends. It
does not depend on the draws that are kept, so the sweep still leaves the posterior invariant.
"""

from collections import deque

import numpy as np

BATCH_SIZE = 10
# The first sweeps are still on their way to the posterior, and are not used.
_BURN_IN = 10 * BATCH_SIZE
# With fewer batches nothing is adapted. With more, only the latest are used.
_MIN_BATCHES, _MAX_BATCHES = 14, 40
# The rate of a grid point's jumps is multiplied by its autocorrelation time over this target, but
# by no less and no more than these bounds.
TARGET_JUMP_TIME = 6.0
JUMP_FACTOR_BOUNDS = (0.3, 1.3)
# Steps 1 and 2 get one round for each so many sweeps of an equation's longest autocorrelation time.
TIME_PER_ROUND = 8.0
MAX_ROUNDS = 8
# Over all equations, the extra rounds add up to at most one, plus one for each so many equations.
_EQUATIONS_PER_EXTRA_ROUND = 5
# A floor for the variance within batches, which is zero for a constant.
_MIN_VARIANCE = 1e-12


class Effort:
    """The frequencies with which a sweep updates each equation. All are one until tuning ends.

    Attributes
    ----------
    jumps
        (M, components): the factor on the rate at which each grid point tries to jump.
    rounds
        (M,): the expected number of times that steps 1 and 2 run in one sweep.
    """

    chain_state = ("jumps", "rounds")

    def __init__(self, variables: int, components: int) -> None:
        self.jumps = np.ones((variables, components))
        self.rounds = np.ones(variables)
        self._batches = BatchMeans()

    def record(self, grid_indices: np.ndarray, h: np.ndarray) -> None:
        """Record a tuning sweep's (M, components, 2) indices of kappa and xi, and its (M, T) h."""
        self._batches.record(np.hstack([grid_indices.reshape(len(h), -1), h]))

    def finish_tuning(self) -> None:
        """Set the frequencies for the rest of the chain, if tuning was long enough to judge."""
        if self._batches.suffice:
            variables, components = self.jumps.shape
            # A grid point is as slow as the slower of its two indices, which are the first columns.
            index_times = self._batches.times(merged=1)[:, : 2 * components]
            grid_times = index_times.reshape(variables, components, 2).max(axis=2)
            # A grid point that never moved has a time of zero, which says nothing of its mixing.
            factors = np.where(grid_times > 0, grid_times / TARGET_JUMP_TIME, 1.0)
            self.jumps = factors.clip(*JUMP_FACTOR_BOUNDS)
            self.rounds = _allocate_rounds(self._batches.times(merged=2).max(axis=1))
        self._batches = BatchMeans()


class BatchMeans:
    """The means and variances of some quantities in consecutive batches of tuning sweeps."""

    def __init__(self) -> None:
        self._sweeps = 0
        self._current: list[np.ndarray] = []
        self._means: deque[np.ndarray] = deque(maxlen=_MAX_BATCHES)
        self._variances: deque[np.ndarray] = deque(maxlen=_MAX_BATCHES)

    def record(self, values: np.ndarray) -> None:
        """Record one sweep's values."""
        self._sweeps += 1
        if self._sweeps > _BURN_IN:
            self._current.append(values)
        if len(self._current) == BATCH_SIZE:
            self._means.append(np.mean(self._current, axis=0))
            self._variances.append(np.var(self._current, axis=0))
            self._current = []

    @property
    def suffice(self) -> bool:
        """Whether there are enough batches to judge by."""
        return len(self._means) >= _MIN_BATCHES

    def times(self, merged: int) -> np.ndarray:
        """Return the ``autocorrelation_times`` of the quantities."""
        return autocorrelation_times(np.stack(self._means), np.stack(self._variances), merged)


def _allocate_rounds(times: np.ndarray) -> np.ndarray:
    """Give out rounds in proportion to the (M,) autocorrelation times, within the total budget."""
    budget = len(times) + 1 + len(times) / _EQUATIONS_PER_EXTRA_ROUND
    wanted = times / TIME_PER_ROUND
    while wanted.clip(1, MAX_ROUNDS).sum() > budget:
        wanted = 0.95 * wanted
    return wanted.clip(1, MAX_ROUNDS)


def autocorrelation_times(means: np.ndarray, variances: np.ndarray, merged: int) -> np.ndarray:
    """Estimate integrated autocorrelation times roughly, in sweeps, by the method of batch means.

    ``means`` and ``variances`` are those of consecutive batches of ``BATCH_SIZE`` draws, along the
    first axis. The batches are ``merged`` so many at a time. The estimate is the length of a merged
    batch, times the variance between those batches over the variance within them. It has the shape
    of one batch's means, and is zero for a quantity that never changed.
    """
    count = len(means) // merged
    shape = (count, merged, *means.shape[1:])
    means = means[-count * merged :].reshape(shape)
    variances = variances[-count * merged :].reshape(shape)
    between = means.mean(axis=1).var(axis=0, ddof=1)
    within = (variances.mean(axis=1) + means.var(axis=1)).mean(axis=0)
    return BATCH_SIZE * merged * between / np.maximum(within, _MIN_VARIANCE)
