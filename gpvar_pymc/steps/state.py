"""The state of a chain after tuning, as plain values from which it can go on exactly.

A step, or any object that it holds, lists in its class's ``chain_state`` the attributes that differ
between chains and that a sweep reads once tuning is over. PyMC's own step methods list theirs in
their ``_state_class``. A state is a tree of dicts and lists, whose leaves are arrays, numbers,
strings and None.
"""

from copy import deepcopy
from dataclasses import fields
from typing import Any

import numpy as np
from pymc.step_methods.compound import BlockedStep, CompoundStep
from pymc.step_methods.state import WithSamplingState
from pymc.util import RandomGeneratorState, get_state_from_generator, random_generator_from_state

# Any step method may have these without listing them. The last is a running count of NUTS's.
_OF_ANY_STEP = ("rng", "tune", "divergences")
# NUTS adds to this at every draw, and reads it only to word a warning that PyMC no longer gives.
_NOT_NEEDED = "_tuned_stats"


class NotPlain(TypeError):
    """A state holds something that no file can, as that of a user's step method may."""


def state_of(value: Any) -> Any:
    """Return a copy of the state of a step, or of a part of one; or raise ``NotPlain``."""
    if isinstance(value, np.random.Generator):
        return state_of(get_state_from_generator(value)._asdict())
    if _has_state(value):
        return {name: state_of(getattr(value, name)) for name in state_names(value)}
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return {key: state_of(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [state_of(item) for item in value]
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biuf":
        return value.copy() if isinstance(value, np.ndarray) else value.item()
    if isinstance(value, int | float | str | None):
        return value
    raise NotPlain(f"A chain's state cannot hold a {type(value).__name__}.")


def restore(value: Any, state: Any) -> Any:
    """Return ``value`` in this ``state``. An object with a state of its own is changed in place.

    A ValueError is raised if the state is of other steps, as that of another release may be.
    """
    if isinstance(value, np.random.Generator):
        return random_generator_from_state(RandomGeneratorState(**state))
    if _has_state(value):
        names = state_names(value)
        if not isinstance(state, dict) or set(state) != set(names):
            raise ValueError(f"This state is not that of a {type(value).__name__}.")
        for name in names:
            setattr(value, name, restore(getattr(value, name), state[name]))
        return value
    if isinstance(value, list) and any(map(_has_state, value)):
        return [restore(*pair) for pair in zip(value, state, strict=True)]
    if isinstance(value, dict) and any(map(_has_state, value.values())):
        return {key: restore(item, state.get(key)) for key, item in value.items()}
    return deepcopy(state)


def state_names(value: Any) -> list[str]:
    """Return the names of the attributes that make up an object's state."""
    if hasattr(value, "chain_state"):
        names = list(value.chain_state)
    elif isinstance(value, CompoundStep):
        names = ["methods"]
    else:
        names = [x.name for x in fields(value._state_class) if not x.metadata.get("frozen")]
    if isinstance(value, BlockedStep):
        names += [name for name in _OF_ANY_STEP if name not in names]
    return [name for name in names if name != _NOT_NEEDED and hasattr(value, name)]


def _has_state(value: Any) -> bool:
    return hasattr(value, "chain_state") or isinstance(value, WithSamplingState)
