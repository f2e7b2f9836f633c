"""Checks of scalar arguments, shared by priors, fidelities and tasks."""

import math
import operator
from typing import Any

import numpy as np

from .errors import InputError

LARGEST = 1e150  # The square of anything much larger is no longer a number.
_MOST_SAMPLES = 2**48


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a finite float between `low` and `high`, both included."""
    array = np.asarray(value)
    if array.ndim or array.dtype.kind not in "iuf" or not np.isfinite(array):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    if not low <= float(array) <= high:
        span = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise InputError(f"{name} must be {span}, not {float(array):g}.")
    if abs(float(array)) > LARGEST:
        raise InputError(f"{name} is {float(array):g}, too large to compute with. Check its unit.")
    return float(array)


def positive(name: str, value: Any) -> float:
    """Return `value` as a finite float above zero."""
    checked = number(name, value)
    if checked <= 0:
        raise InputError(f"{name} must be above 0, not {checked:g}.")
    if checked < 1 / LARGEST:
        raise InputError(f"{name} is {checked:g}, too small to compute with. Check its unit.")
    return checked


def count(name: str, value: Any) -> int:
    """Return `value` as an integer of at least one."""
    if not hasattr(value, "__index__") or operator.index(value) < 1:
        raise InputError(f"{name} must be a whole number of at least 1, not {value!r}.")
    return operator.index(value)


def shape(name: str, value: Any, axes: int | None = None) -> tuple[int, ...]:
    """Return `value` as a shape, with so many `axes` if that is given."""
    if np.ndim(value) != 1 or not len(value) or len(value) != (axes or len(value)):
        amount = "one or more" if axes is None else axes
        raise InputError(f"{name} must be {amount} lengths, such as (256, 256), not {value!r}.")
    lengths = tuple(count(name, length) for length in value)
    if math.prod(lengths) > _MOST_SAMPLES:
        raise InputError(f"{name} {lengths} is larger than any memory. Give a smaller one.")
    return lengths


def switch(name: str, value: Any) -> bool:
    """Return `value` if it is true or false."""
    if not isinstance(value, int | np.bool_) or value not in (True, False):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def set_fields(frozen: object, **checked: Any) -> None:
    """Store checked values in a frozen dataclass that is being made."""
    for name, value in checked.items():
        object.__setattr__(frozen, name, value)
