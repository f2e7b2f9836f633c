"""The functions that kernel code may use, besides operators, `abs`, `min` and `max`.

The first six are defined here for one value, and in `lanes` for many. So are `math.sqrt`,
`math.log` and `math.pow`, of which only the first is fast.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .marking import ONE, TWO, Flat, Index, Real, kernel

NEARBY = 32  # The entries that an array must have to spare at its end, for `read_near`.


def where(condition: Any, yes: Real, no: Real) -> Real:
    """Choose between two values, both of which have been computed."""
    return yes if condition else no


def floor(value: Real) -> Real:
    """Round down, without changing the type."""
    return value // ONE


def octave(value: Real) -> Real:
    """Return the base-two logarithm of a positive value, rounded down."""
    return np.float32(math.frexp(value)[1] - 1)


def mantissa(value: Real) -> Real:
    """Return a positive value over two to its `octave`, which lies from 1 up to 2."""
    return np.float32(math.frexp(value)[0]) * TWO


def shift_octaves(value: Real, octaves: Real) -> Real:
    """Multiply by two to a whole power. The value and the product must be normal numbers."""
    return value * np.float32(math.ldexp(ONE, int(octaves)))


def read_near(array: Flat, start: Index, place: Real) -> Real:
    """Return the entry that is `place` after `start`, where `place` is whole and not negative.

    From pixel to pixel of a row, the places must all rise or all fall, by at most 1.5 on average.
    The CPU then loads one run of entries and shuffles it, which is far faster than a load for each.
    """
    return array[start + np.uint64(place)]


def _interpolate(function: Callable[[Any], Any], start: int, degree: int) -> tuple[Real, ...]:
    """Return the coefficients, constant first, of a Chebyshev interpolant over a unit interval."""
    nodes = start + np.sin(np.pi / 2 * (np.arange(degree + 1) + 0.5) / (degree + 1)) ** 2
    return tuple(np.polyfit(nodes, function(nodes), degree)[::-1].astype(np.float32))


_LOG2 = _interpolate(np.log2, 1, 5)
_EXP2 = _interpolate(np.exp2, 0, 4)


@kernel
def power(base: Real, exponent: Real) -> Real:
    """Return ``base ** exponent`` to 2e-5, many times faster than `math.pow`."""
    return exp2(exponent * log2(base))


@kernel
def log2(value: Real) -> Real:
    """Return the base-two logarithm of a positive, normal number, to 2e-5."""
    x = mantissa(value)
    a, b, c, d, e, f = _LOG2
    return octave(value) + a + x * (b + x * (c + x * (d + x * (e + x * f))))


@kernel
def exp2(logarithm: Real) -> Real:
    """Return two to a power between -126 and 127."""
    whole = floor(logarithm)
    x = logarithm - whole
    a, b, c, d, e = _EXP2
    return shift_octaves(a + x * (b + x * (c + x * (d + x * e))), whole)
