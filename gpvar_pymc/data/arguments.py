"""Checks on the arguments of public functions."""

from numbers import Integral

import numpy as np

Seed = int | np.random.Generator | None


def whole_number(name: str, value: object, minimum: int = 1) -> int:
    """``value`` as an int, or an error that names the argument."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be a whole number, {minimum} or more; got {value!r}.")
    return int(value)


def generator(random_seed: Seed) -> np.random.Generator:
    if random_seed is None or isinstance(random_seed, np.random.Generator):
        return np.random.default_rng(random_seed)
    return np.random.default_rng(whole_number("random_seed", random_seed, minimum=0))
