"""Checks on the arguments of public functions."""

from collections.abc import Collection
from numbers import Integral
from typing import Any

import numpy as np

Seed = int | np.random.Generator | None


def whole_number(name: str, value: object, minimum: int = 1) -> int:
    """``value`` as an int, or an error that names the argument."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be a whole number, {minimum} or more; got {value!r}.")
    return int(value)


def switch(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def one_of(name: str, value: Any, choices: Collection[Any], otherwise: str = "") -> Any:
    """``value``, if it is among the ``choices``. ``otherwise`` names what else would do."""
    if not (isinstance(value, str | None) and value in choices):
        *first, last = [*map(repr, choices), *filter(None, [otherwise])]
        raise ValueError(f"{name} must be {', '.join(first)} or {last}; got {value!r}.")
    return value


def generator(random_seed: Seed) -> np.random.Generator:
    if random_seed is None or isinstance(random_seed, np.random.Generator):
        return np.random.default_rng(random_seed)
    return np.random.default_rng(whole_number("random_seed", random_seed, minimum=0))
