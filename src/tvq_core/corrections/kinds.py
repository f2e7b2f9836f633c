"""The corrections that a plan can name. Each prints as a few words.

A parameter that is left empty is measured on the data, and the result's plan has it filled in.
"""

from dataclasses import dataclass

from ..auto.noise import NoiseCurve


class Correction:
    """The base of all corrections, which are frozen dataclasses."""


@dataclass(frozen=True)
class Stripes(Correction):
    """Remove the stripes that run along an `axis`."""

    axis: int

    def __str__(self) -> str:
        return f"remove stripes along axis {self.axis}"


@dataclass(frozen=True)
class HotPixels(Correction):
    """Fill the pixels that stand out of each channel's `noise` from their neighbours."""

    noise: tuple[NoiseCurve, ...] = ()

    def __str__(self) -> str:
        return "fill hot and dead pixels"


@dataclass(frozen=True)
class Saturation(Correction):
    """Leave out samples that pile up at the greatest value, as the `noise` would not let them."""

    noise: tuple[NoiseCurve, ...] = ()

    def __str__(self) -> str:
        return "leave out saturated samples"


@dataclass(frozen=True)
class Extremes(Correction):
    """Leave out the samples that do not lie between each channel's `low` and `high` value."""

    low: tuple[float, ...] = ()
    high: tuple[float, ...] = ()

    def __str__(self) -> str:
        return "leave out the least and the greatest value"


@dataclass(frozen=True)
class ZeroBorder(Correction):
    """Leave out a border of zeros, as deskewing and registering make."""

    def __str__(self) -> str:
        return "leave out a border of zeros"


@dataclass(frozen=True)
class DarkLevel(Correction):
    """Keep each channel above its level of no light, if it has one."""

    levels: tuple[float | None, ...] = ()

    def __str__(self) -> str:
        levels = ("none" if level is None else f"{level:.4g}" for level in self.levels)
        return f"keep above the dark level ({', '.join(levels) or 'to be measured'})"
