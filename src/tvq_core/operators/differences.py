"""Finite differences, described by their terms, so that any prior can state its own.

An operator maps planes of unknowns (channels, then any auxiliary fields) to *components*. Each
component is a sum of taps, and is zero wherever it would reach past the image's border.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Tap(NamedTuple):
    """`factor` times one plane's forward difference along `axis`, or its value if that is None.

    It is taken one pixel further along the axis `ahead`, if there is one.
    """

    plane: int
    axis: int | None
    factor: float
    ahead: int | None = None


class Component(NamedTuple):
    """A sum of `taps` that reaches one pixel ahead for each time that an axis is in `reach`."""

    taps: tuple[Tap, ...]
    reach: tuple[int, ...]
    channel: int


def operator_norm(components: Sequence[Component], planes: int) -> float:
    """Return a tight upper bound on the operator's norm: its gain on a chequerboard."""
    symbol = np.zeros((len(components), planes))
    for row, component in enumerate(components):
        for tap in component.taps:
            sign = 1 if tap.ahead is None else -1
            symbol[row, tap.plane] += sign * tap.factor * (1 if tap.axis is None else -2)
    return float(np.linalg.norm(symbol, 2))
