"""What a file says about each of its channels."""

import math
from dataclasses import dataclass, field
from typing import Any

Color = tuple[int, int, int]

COLORS: dict[str, Color] = {  # In the order in which ImageJ gives them to channels.
    "red": (255, 0, 0),
    "green": (0, 255, 0),
    "blue": (0, 0, 255),
    "gray": (255, 255, 255),
    "cyan": (0, 255, 255),
    "magenta": (255, 0, 255),
    "yellow": (255, 255, 0),
}
IMMERSIONS = {"air": 1.0, "water": 1.333, "glycerol": 1.47, "silicone": 1.406, "oil": 1.515}
OPTICS = ("modality", "numerical_aperture", "refractive_index", "emission", "excitation", "pinhole")
# A word in a format's name for a way of imaging, and our name for it. The first that fits counts.
_MODALITIES = (
    ("multiphoton", "multiphoton"),
    ("bright", "transmitted"),
    ("contrast", "transmitted"),
    ("transmit", "transmitted"),
    ("tirf", "other"),
    ("sim", "other"),
    ("spim", "other"),
    ("confocal", "confocal"),
    ("widefield", "widefield"),
)


@dataclass(frozen=True, kw_only=True)
class Channel:
    """The name, the look and the optics of one channel. What a file does not say is ``None``.

    Attributes
    ----------
    name
        Such as ``"DAPI"``.
    color
        The colour of its brightest value, as red, green and blue from 0 to 255.
    limits
        The values that are shown as darkest and as brightest.
    modality
        ``"widefield"``, ``"confocal"``, ``"multiphoton"``, ``"transmitted"`` or ``"other"``.
    numerical_aperture, refractive_index
        The objective's aperture, and the index of its immersion.
    emission, excitation
        The wavelengths, in nanometres.
    pinhole
        Its diameter, in Airy units.
    table
        The colours from darkest to brightest, if they are no plain ramp from black to `color`.
    """

    name: str | None = None
    color: Color | None = None
    limits: tuple[float, float] | None = None
    modality: str | None = None
    numerical_aperture: float | None = None
    refractive_index: float | None = None
    emission: float | None = None
    excitation: float | None = None
    pinhole: float | None = None
    table: tuple[Color, ...] | None = field(default=None, repr=False)

    @property
    def _is_inverted(self) -> bool:
        return self.table is not None and not any(self.table[-1])

    @property
    def _has_optics(self) -> bool:
        return any(getattr(self, name) is not None for name in OPTICS)


def positive(value: Any) -> float | None:
    """Return a number above zero. Files write nothing, zero or a word for what is unknown."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        return None
    return float(f"{number:.12g}") if 0 < number < math.inf else None


def limits_of(low: Any, high: Any) -> tuple[float, float] | None:
    """Return a range to show, if the two numbers make one."""
    if low is None or high is None or not -math.inf < float(low) < float(high) < math.inf:
        return None
    return float(low), float(high)


def modality_of(words: str | None) -> str | None:
    """Return our name for a format's description of how a channel was recorded."""
    if not words:
        return None
    return next((ours for word, ours in _MODALITIES if word in words.lower()), "other")


def color_of(digits: str | None) -> Color | None:
    """Return the colour of hexadecimal digits that end in RRGGBB."""
    try:
        red, green, blue = bytes.fromhex((digits or "")[-6:])
    except ValueError:
        return None
    return red, green, blue


def color_of_light(wavelength: float | None) -> Color | None:
    """Return the colour in which an emission, in nanometres, is usually shown."""
    if wavelength is None:
        return None
    bands = (475, "blue"), (500, "cyan"), (560, "green"), (650, "red"), (math.inf, "magenta")
    return next(COLORS[name] for end, name in bands if wavelength < end)
