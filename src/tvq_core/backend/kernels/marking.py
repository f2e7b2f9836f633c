"""Mark plain Python functions as kernel code, without importing Numba.

Kernel code is written for one pixel: that in column ``j`` of a row. On the CPU, ``j`` stands for
a run of columns, and every value that is read with it fills a few SIMD registers (see `lanes`).
So kernel code chooses between such values with `where`, never with ``if``, and takes its other
functions from `arithmetic`. Indices are unsigned. There is no NaN: missing data is a mask.
"""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

# Values take the precision of the arrays they come from, which annotations cannot follow.
Real: TypeAlias = Any
Index: TypeAlias = Any
Flat: TypeAlias = NDArray[Any]

# Python's own literals would turn float32 arithmetic into float64, and unsigned into signed.
ZERO = np.float32(0)
HALF = np.float32(0.5)
ONE = np.float32(1)
TWO = np.float32(2)
TINY = np.float32(1e-30)
HUGE = np.float32(1e30)
FIRST = np.uint64(0)
NEXT = np.uint64(1)
PAIR = np.uint64(2)

_Function = TypeVar("_Function", bound=Callable[..., Any])

MARKED: list[Callable[..., Any]] = []


def kernel(function: _Function) -> _Function:
    """Let kernel code call `function`, which may also be a method of a named tuple."""
    MARKED.append(function)
    return function
