"""Catch the scans that would be reconstructed to nonsense."""

import math
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError

AngleUnit = Literal["degrees", "radians"]
_RIM = 16  # One in so many detector elements, at either end, is taken to see past the sample.


def looks_like_radians(angles: NDArray[Any]) -> bool:
    """Return whether angles span no more than a turn in radians, which is no scan in degrees."""
    return len(angles) > 3 and bool(0 < np.ptp(angles) <= 2 * math.pi + 1e-2)


def in_degrees(angles: NDArray[Any], unit: AngleUnit | None, remedy: str) -> NDArray[Any]:
    """Return degrees. Without a `unit`, refuse what look like radians, and name the `remedy`."""
    if len(angles) > 1 and np.ptp(angles) == 0:
        raise InputError(
            f"All {len(angles)} angles are {angles[0]:g}, so they were not recorded. Give the arc "
            "that the scan covered, such as 180 (--angles for the command)."
        )
    if unit is None and looks_like_radians(angles):
        raise InputError(
            f"The angles span only {np.ptp(angles):.2f}, so they look like radians. {remedy}"
        )
    return np.degrees(angles) if unit == "radians" else angles


def open_beam(sinogram: NDArray[Any]) -> float | None:
    """Return the counts beside the sample, if a sinogram is darker behind it, as raw counts are."""
    rim = max(sinogram.shape[-2] // _RIM, 1)
    if sinogram.shape[-2] < 4 * rim or not np.nanmin(sinogram) >= 0:
        return None
    ends = sinogram[..., :rim, :], sinogram[..., -rim:, :]
    brighter = max(float(np.nanmedian(end)) for end in ends)
    dimmer = min(float(np.nanmean(end)) for end in ends)
    return brighter if dimmer > 1.01 * np.nanmean(sinogram[..., rim:-rim, :]) else None
