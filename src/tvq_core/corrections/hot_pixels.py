"""Find the hot and the dead pixels of a camera, and fill them from their neighbours.

Light that has passed a lens never falls on one pixel alone. Around even the smallest spot, the four
nearest pixels stand above the background by a good share of its height. Around a defect they don't.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..auto.noise import NoiseCurve
from ..backend.arrays import working_dtype
from ..backend.memory import Array, module_of

_SMALLEST_SENSOR = 16  # In pixels, along each axis.
_FAR = 8.0  # How far a defect stands off, in standard deviations of the noise.
# The most that the nearest pixels may rise, as a share of a defect's height. It is 0.135 for
# a Gaussian spot of half a pixel's width, and 0.55 for one that is sampled at the Nyquist rate.
_MOST_RISE = 0.1
_CAUTION = 0.85  # How much of the nearest pixels' rise noise may hide, in standard deviations.
_MOST_UNEVEN = 0.15  # The most that a defect's neighbours may differ, as a share of its height.
_NOISE_RANGE = 3.5  # How much noise adds to the range of the neighbours, in standard deviations.
# The rows and the columns of the 24 pixels around one, the nearest first.
_BY_DISTANCE = sorted(itertools.product(range(-2, 3), repeat=2), key=lambda at: math.hypot(*at))
_AROUND = np.array(_BY_DISTANCE[1:]).T


def has_room(shape: Sequence[int], plane: Sequence[int]) -> bool:
    """Return whether these axes of a spatial shape are large enough to be a camera's."""
    return len(plane) == 2 and min(shape[axis] for axis in plane) >= _SMALLEST_SENSOR


def filled(
    arranged: Array, spatial: int, plane: Sequence[int], curves: Sequence[NoiseCurve]
) -> tuple[Array, int]:
    """Return (*batch, channel, *space) without defects, and in how many places it had any.

    `plane` has the two spatial axes of the sensor. The data is copied only if it changes.
    """
    xp, channel_axis = module_of(arranged), arranged.ndim - spatial - 1
    moved = [channel_axis, *(channel_axis + 1 + axis for axis in plane)]
    planes = xp.moveaxis(arranged, moved, [-3, -2, -1])
    result, count = arranged, 0
    for index in np.ndindex(planes.shape[:-3]):
        places = []
        for channel, curve in enumerate(curves):
            image = planes[index][channel]
            for _ in range(2):  # A defect may hide a lesser one beside it.
                rows, columns, values = _defects(image, curve)
                if not len(values):
                    break
                if result is arranged:
                    result = arranged.astype(working_dtype(arranged.dtype))
                image = xp.moveaxis(result, moved, [-3, -2, -1])[index][channel]
                image[rows, columns] = values
                places.append(rows * planes.shape[-1] + columns)
        count += len(xp.unique(xp.concatenate(places))) if places else 0
    return result, count


def _defects(image: Array, curve: NoiseCurve) -> tuple[Array, Array, Array]:
    """Return the rows and the columns of a plane's defects, and the values to put there."""
    xp = module_of(image)
    if not curve.sigma:  # In a picture without noise, a lone dot is meant.
        return (xp.zeros(0, int),) * 3
    padded = xp.pad(image.astype(working_dtype(image.dtype), copy=False), 2, mode="reflect")
    padded[xp.isinf(padded)] = np.nan
    rows, columns = _suspects(padded[1:-1, 1:-1], curve)
    down, across = xp.asarray(_AROUND)
    around = padded[rows[:, None] + 2 + down, columns[:, None] + 2 + across]
    values, level = padded[rows + 2, columns + 2], xp.median(around[:, :8], axis=1)

    # From here on, a dead pixel looks like a hot one.
    sign, height = xp.sign(values - level), abs(values - level)
    rises = sign[:, None] * (around - level[:, None])
    lowest, *_, second, highest = xp.sort(rises[:, :8], axis=1).T
    background = xp.median(rises[:, 8:], axis=1)
    # A lone photon is far off for the noise of the dark, but not for that of a part of a photon.
    is_far = height > _FAR * curve(xp.maximum(level, level + (values - level) / 4))
    most_rise = _MOST_RISE * height - _CAUTION * curve(level)
    is_lone = rises[:, :4].mean(axis=1) - background < most_rise
    is_lone &= highest - lowest < _MOST_UNEVEN * height + _NOISE_RANGE * curve(level)
    is_lone &= highest > lowest  # Among equal pixels, nothing tells what the noise is.

    # Two defects may touch. Then nothing else near them is off, as it would be along a thin line.
    next_highest = xp.sort(rises, axis=1)[:, -2]
    is_paired = (next_highest - lowest < most_rise) & (second > lowest) & (highest < 2 * height)

    found = is_far & (is_lone | is_paired)
    return rows[found], columns[found], level[found]


def _suspects(padded: Array, curve: NoiseCurve) -> tuple[Array, Array]:
    """Return the few pixels that are far from their nearest four, even if one of those is off."""
    level = padded[:-2, 1:-1] + padded[2:, 1:-1]
    level += padded[1:-1, :-2]
    level += padded[1:-1, 2:]
    level /= 4
    limit = curve(level) if curve.gain else curve.sigma
    level -= padded[1:-1, 1:-1]
    rows, columns = module_of(padded).nonzero(abs(level) > 0.6 * _FAR * limit)
    return rows, columns
