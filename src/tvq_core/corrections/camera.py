"""What a camera, or a later step, puts into a blurred image that no blur can explain.

Each function takes one channel, whose last axes are those of space.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..auto.noise import NoiseCurve
from ..backend.memory import Array, module_of, to_host

_FEWEST_CLIPPED = 4
_MOST_CLIPPED = 0.1  # To fill in a greater share of samples, as of white paper, would be guessing.
_BLOCK = 8  # The side of the squares whose means tell the level of the background.
_MOST_BACKGROUND = 1 / 3  # How far up its range the median of objects on a dark ground lies.


def saturated(channel: Array, curve: NoiseCurve) -> Array | None:
    """Return where samples pile up at the greatest value, as noise would not let them."""
    xp = module_of(channel)
    top = float(channel.max() if channel.dtype.kind != "f" else _finite(channel).max())
    is_top = channel == top
    count = int(xp.count_nonzero(is_top))
    if not _FEWEST_CLIPPED <= count <= _MOST_CLIPPED * channel.size or not curve.sigma:
        return None
    below = xp.where(
        channel < top, channel, channel.min() if channel.dtype.kind != "f" else -np.inf
    )
    second = float(below.max())
    # Rounding alone puts an even plateau at one value.
    is_noisy = float(curve(np.array(top))) > 0.5 * min(top - second, 1)
    is_piled = count > _FEWEST_CLIPPED * int(xp.count_nonzero(channel == second)) - 1
    return is_top if is_noisy and is_piled else None


def zero_border(item: Array, plane: Sequence[int]) -> Array | None:
    """Return where deskewing or registering has filled one item with zeros, from its sides.

    Darkness is told from that by what lies beside it: more zeros, or a slow rise.
    """
    xp, is_zero = module_of(item), item == 0
    if not is_zero.any() or is_zero.all():
        return None
    border = xp.zeros_like(is_zero)
    for axis in plane:
        for step in (1, -1):
            lines, marks = (xp.moveaxis(a, axis, -1)[..., ::step] for a in (item, border))
            runs = (lines != 0).argmax(axis=-1)
            if _end_abruptly(lines, runs):
                marks |= xp.arange(lines.shape[-1]) < runs[..., None]
    if border.any() or float(is_zero.mean()) < 0.5:
        border |= _empty_slices(item, is_zero)
    return border if border.any() else None


def _end_abruptly(lines: Array, runs: Array) -> bool:
    """Return whether the zeros that lines start with are a fill. Long `runs` have the most say."""
    xp = module_of(lines)
    index = xp.nonzero((runs > 0) & (runs < lines.shape[-1] - 8))
    lengths = runs[index]
    if not lengths.size:
        return False
    # The first two may have been interpolated with the fill.
    beyond = xp.stack([lines[(*index, lengths + step)] for step in range(2, 8)])
    beyond, lengths = np.nan_to_num(to_host(beyond).astype(float)), to_host(lengths).astype(float)
    zeros = float(np.average((beyond == 0).mean(axis=0), weights=lengths))
    by_chance = runs.size * zeros / max(1 - zeros, 1e-6)
    is_level = beyond[:3].sum(axis=0) > 0.7 * beyond[3:].sum(axis=0)
    is_many = lengths.sum() > 3 * by_chance + 0.1 * runs.size
    return bool(zeros < 0.3 and is_many and np.average(is_level, weights=lengths) > 0.6)


def _empty_slices(item: Array, is_zero: Array) -> Array:
    """Return the lines and planes of zeros that a border starts with, beside others with few."""
    xp, empty = module_of(item), module_of(item).zeros_like(is_zero)
    for axis in range(item.ndim):
        lines, marks = xp.moveaxis(is_zero, axis, 0), xp.moveaxis(empty, axis, 0)
        shares = to_host(lines.mean(axis=tuple(range(1, item.ndim))))
        for step in (1, -1):
            count = int(np.argmax(shares[::step] < 1))
            if count and shares[::step][count] < 0.6:
                marks[::step][:count] = True
    return empty


def floor_of(channel: Array, plane: Sequence[int], curve: NoiseCurve) -> float | None:
    """Return the level of no light, if a channel shows bright objects on a dark ground.

    It is the camera's offset, with any even background. It cannot lie above the darkest patch.
    That patch may hold haze, the more so the further the typical one is above it. And it cannot lie
    below the level at which the noise of photons would vanish.
    """
    means = _block_means(channel, plane)
    if means.size < 16:
        return None
    darkest, typical, brightest = np.quantile(means, [0, 0.5, 1]).tolist()
    if not typical - darkest < _MOST_BACKGROUND * (brightest - darkest):
        return None
    floor = darkest - 0.5 * (typical - darkest)
    if curve.gain > 0:
        floor = max(floor, min(curve.level - curve.sigma**2 / curve.gain, darkest))
    return max(floor, 0.0) if darkest >= 0 else floor


def _block_means(channel: Array, plane: Sequence[int]) -> Array:
    """Return the means of the squares that have no missing sample, on the host."""
    xp = module_of(channel)
    planes = xp.moveaxis(channel, list(plane), list(range(-len(plane), 0)))
    for axis in range(-len(plane), 0):
        side = min(_BLOCK, planes.shape[axis])
        lines = xp.moveaxis(planes, axis, 0)
        lines = lines[: len(lines) // side * side]
        total = lines[::side].astype(np.result_type(channel.dtype, np.float32))
        for first in range(1, side):
            total += lines[first::side]
        planes = xp.moveaxis(total / side, 0, axis)
    means = to_host(planes).ravel()
    return means[np.isfinite(means)].astype(float)


def _finite(channel: Array) -> Array:
    xp = module_of(channel)
    return xp.where(xp.isfinite(channel), channel, -math.inf)
