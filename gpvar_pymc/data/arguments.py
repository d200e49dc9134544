"""Checks on the arguments of public functions."""

from numbers import Integral


def whole_number(name: str, value: object, minimum: int = 1) -> int:
    """``value`` as an int, or an error that names the argument."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be a whole number, {minimum} or more; got {value!r}.")
    return int(value)
