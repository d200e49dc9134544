"""Random sets of candidate values, for a discrete update that cannot afford to weigh every value.

The set C is an auxiliary variable. It holds every value that is in use, and each other value k
independently with its selection probability s_k. Among the states x that use only values in C,

    p(C | x) is proportional to 1 / (the product of s_k over the values k that x uses).

So given C, the target is the posterior restricted to those states, with each value in use divided
by its s_k. Drawing C and then updating x under that target leaves the posterior invariant, whatever
the probabilities are. They affect only the cost and the mixing, and adapt only while tuning.
"""

from typing import Any

import numpy as np

# Tuning starts as if it had already seen so many sweeps, which steadies its first estimates.
_PRIOR_SWEEPS = 20


class CandidateSelector:
    """Draws sets of candidates, and learns while tuning which values deserve to be in them.

    A value's selection ``probability`` is its ``baseline`` plus ``boost`` times the share of tuning
    sweeps in which it was in use, and at most 1. That share starts at the baseline, which has one
    element for each value.
    """

    chain_state = ("probability",)

    def __init__(self, baseline: np.ndarray, boost: float) -> None:
        self._baseline = baseline
        self._boost = boost
        self._sweeps = _PRIOR_SWEEPS
        self._sweeps_in_use = _PRIOR_SWEEPS * baseline
        self._update_probability()

    def draw(self, rng: np.random.Generator, in_use: Any, tune: bool) -> np.ndarray:
        """Return a mask of this sweep's candidates. ``in_use`` is a NumPy index into that mask."""
        if tune:
            self._sweeps += 1
            self._sweeps_in_use[in_use] += 1
            self._update_probability()
        selected = rng.random(self.probability.shape) < self.probability
        selected[in_use] = True
        return selected

    def _update_probability(self) -> None:
        learned = self._boost * self._sweeps_in_use / self._sweeps
        self.probability = (self._baseline + learned).clip(max=1)
