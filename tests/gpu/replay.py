"""Take each call that the double of CuPy gets to real CuPy, on the null device.

The real one must accept the arguments, and give the same shapes and types. Each distinct call is
made once. What it costs, in launches and in waits for the device, is counted every time.
"""

import collections
import contextlib
import sys
from typing import NamedTuple

import numpy as np

from tests.gpu import null_device
from tests.gpu.null_device import cupy as real

counts = collections.Counter()
# These are compiled against cuSOLVER, so only their names and keywords can be checked.
_BEYOND_REACH = {real.linalg.eigh, real.linalg.eigvalsh, real.linalg.svd}
_outcomes = {}


class OnDevice(NamedTuple):
    """An array as the null device knows it."""

    shape: tuple
    dtype: np.dtype
    strides: tuple

    @classmethod
    def like(cls, values):
        return cls(values.shape, values.dtype, values.strides)


def replayed(function, arguments, keywords):
    """Return what real CuPy gives, with `OnDevice` for arrays, or ``None`` if values decide."""
    if function in _BEYOND_REACH:
        counts.update(launches=1, waits=1)
        return None
    key = function, _kind((arguments, tuple(keywords.items())))
    if key not in _outcomes:
        _outcomes[key] = _called(function, arguments, keywords)
    outcome, cost = _outcomes[key]
    counts.update(cost)
    return outcome


def _called(function, arguments, keywords):
    arguments = _allocated(arguments)
    keywords = {name: _allocated(value) for name, value in keywords.items()}
    null_device.counts.clear()
    try:
        with _without_the_double():
            outcome = _described(function(*arguments, **keywords))
    except Exception:
        if not null_device.counts["waits"]:  # Else it may have objected to the zeros that it read.
            raise
    return None if null_device.counts["waits"] else outcome, null_device.counts.copy()


@contextlib.contextmanager
def _without_the_double():
    """CuPy imports itself now and then."""
    double, sys.modules["cupy"] = sys.modules["cupy"], real
    try:
        yield
    finally:
        sys.modules["cupy"] = double


def _kind(value):
    """Return all about an argument that CuPy could go by. It never goes by a fraction's value."""
    if type(value) in (tuple, list):
        return type(value), *map(_kind, value)
    if isinstance(value, slice):
        return slice, value.start, value.stop, value.step
    if isinstance(value, np.ndarray):
        return np.ndarray, value.shape, value.dtype
    return type(value) if isinstance(value, complex | np.inexact | float) else (type(value), value)


def _allocated(value):
    if isinstance(value, OnDevice):
        middle = real.cuda.alloc(2**35) + 2**34  # Strides may be negative.
        return real.ndarray(value.shape, value.dtype, middle, value.strides)
    return type(value)(map(_allocated, value)) if type(value) in (tuple, list) else value


def _described(value):
    if isinstance(value, real.ndarray):
        return OnDevice.like(value)
    return list(map(_described, value)) if isinstance(value, tuple | list) else value
