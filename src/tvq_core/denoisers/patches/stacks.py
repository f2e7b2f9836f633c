"""Denoise a plane, or a stack of planes that borrow from each other: a volume, or a time-lapse.

What shows in one plane alone, such as a spot that blinks, would fade there and echo in the planes
around. Where the result fails to explain the image, each plane is therefore denoised by itself.
"""

import math
from collections.abc import Callable

from ...backend.memory import Array, ndimage_of
from ...model.operators.windowed_fourier import Window
from .noise import SPOT, Noise
from .pieces import part_of
from .smooth_step import smooth_step
from .stages import Settings, denoised

HOP = 8  # Every window advances by a divisor of this.
# From further away, in pixels, about a thousandth of the noise comes through.
SUPPORT = 40
SUPPORT_ACROSS = 16  # The support across the planes.
_UNEXPLAINED = 4.5  # In standard deviations, which noise reaches at one pixel in 150,000.
_ECHO = 5  # The side of the box around such a place, in which planes stay apart.
_APART = Window(1, 1)
_PIXELS = 2**20  # The most that are denoised plane by plane at a time, unless one has more.
_WORK_ACROSS = 0.7  # The share of the time that borrowing takes.


def windows_for(shape: tuple[int, ...], first: int) -> tuple[list[Window], list[Window]]:
    """Return the small and the large windows. Planes stay apart along the axes before `first`."""
    depths, plane = shape[first:-2], shape[-2:]
    small_across = [_window(8, length, 2) for length in depths]
    large_across = [_window(16 if len(depths) == 1 else 8, length, 2) for length in depths]
    # In a stack, a long window across the planes gains more than a wide one within them.
    side = 16 if math.prod(depths) > 3 else 32
    small = [_APART] * first + small_across + [_window(16, length, 4) for length in plane]
    large = [_APART] * first + large_across + [_window(side, length, 4) for length in plane]
    return small, large


def denoised_stack(
    image: Array, noise: Noise, settings: Settings, first: int, advance: Callable[[float], None]
) -> Array:
    """Denoise a real array whose planes are its last two axes, and whose items precede `first`.

    `advance` is told each share of the work.
    """
    windows = windows_for(image.shape, first)
    if math.prod(image.shape[first:-2]) == 1:
        return denoised(image, noise, windows, settings, advance)
    result = denoised(image, noise, windows, settings, part_of(advance, _WORK_ACROSS))
    doubts, in_plane = _doubts(image - result, noise, first), noise.in_plane[None]

    def planes(array: Array) -> Array:
        return array.reshape(-1, *image.shape[-2:])

    count = len(planes(image))
    step = max(_PIXELS * count // image.size, 1)
    for start in range(0, count, step):
        some, variance = slice(start, start + step), noise.variance
        noisy, restored = planes(image)[some], planes(result)[some]
        alone = denoised(
            noisy,
            Noise(variance if isinstance(variance, float) else planes(variance)[some], in_plane),
            windows_for(noisy.shape, 1),
            settings,
            part_of(advance, (1 - _WORK_ACROSS) * len(noisy) / count),
        )
        restored += planes(doubts)[some] * (alone - restored)
    return result


def _window(size: int, length: int, overlap: int) -> Window:
    """Return a window of up to a size, for an axis of a length, of which so many overlap."""
    size = min(size, 2 ** (length.bit_length() - 1))
    return Window(size, max(size // overlap, 1))


def _doubts(residual: Array, noise: Noise, first: int) -> Array:
    """Return from 0 to 1 how sure it is that a spot was left in the residual nearby."""
    ndimage, across = ndimage_of(residual), [0] * (residual.ndim - 2)
    ratio = ndimage.gaussian_filter(residual, [*across, SPOT, SPOT], truncate=3)
    del residual
    ratio *= ratio
    ratio /= noise.variance
    ratio /= (_UNEXPLAINED * noise.share_in_spot) ** 2
    ratio = ndimage.maximum_filter(ratio, [1] * first + [_ECHO] * (ratio.ndim - first))
    return ndimage.gaussian_filter(smooth_step(ratio, 8), [*across, 1, 1], truncate=2)
