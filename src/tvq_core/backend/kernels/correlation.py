"""Correlate with any number of taps, at one pixel. It has a loop, and is compiled as it stands."""

from typing import Any

import numpy as np

from .marking import ZERO, Index, kernel


@kernel
def correlate_pixel(arguments: tuple[Any, ...], row: Index, j: Index) -> None:
    """Sum the samples from this one on, which are `stride` apart, each times its tap."""
    target, source, taps, stride = arguments
    total = ZERO * source[j]
    for tap in range(len(taps)):
        total = total + taps[tap] * source[j + np.uint64(tap) * stride]
    target[j] = total
