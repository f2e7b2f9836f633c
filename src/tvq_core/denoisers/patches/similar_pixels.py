"""Non-local means: average each pixel with those near it whose surroundings look the same."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...backend.kernels.nonlocal_means import average_similar
from ...backend.kernels.pixels import run_loops
from ...backend.memory import Array, module_of
from .noise import Noise
from .pieces import Box, by_strips, grown, mirrored

RADIUS = 5  # The radius of the disc that is searched, in pixels.
_MARGIN = RADIUS + 1  # The search reaches half a patch beyond the disc.
_PATCH_PIXELS = 9
# `benchmarks/refit_patches.py` refits these two.
_UNLIKE = 2.73  # The mean squared difference, over the variance, at which a patch stops counting.
_FADING = 0.06  # A pixel counts half at a squared distance of one over this.


def averaged(values: Array, guide: Array, noise: Noise, advance: Callable[[float], None]) -> Array:
    """Average within the planes of the last two axes, by how alike the `guide`'s patches are.

    `advance` is told the share of the work of each piece.
    """
    xp, dtype, width = module_of(values), values.dtype, values.shape[-1]
    down, across = _neighbours()
    offsets = xp.asarray(((down + RADIUS) * (width + 2 * _MARGIN) + across + RADIUS).astype("u8"))
    closeness = xp.asarray((1 / (1 + _FADING * (down**2 + across**2))).astype(dtype))
    lengths = np.uint64(width + 2 * _MARGIN), np.uint64(width)
    unlike = _UNLIKE * math.sqrt(noise.graininess)  # Coarse grain leaves more in the guide.

    def average_strip(box: Box) -> Array:
        padded, rows = grown(box, _MARGIN), len(box[-2])
        means, strictness = xp.empty((2, rows, width), dtype)
        strictness[...] = 1 / (_PATCH_PIXELS * unlike * noise.in_box(box))
        arrays = means, mirrored(guide, padded), mirrored(values, padded), strictness
        arguments = *(array.ravel() for array in arrays), offsets, closeness, *lengths
        run_loops(average_similar, arguments, rows, width, in_step=True, on_threads=False)
        return means

    return by_strips(average_strip, values, advance)


def _neighbours() -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the rows and the columns of the disc around a pixel, that pixel first."""
    down, across = np.mgrid[-RADIUS : RADIUS + 1, -RADIUS : RADIUS + 1].reshape(2, -1)
    distances = np.hypot(down, across)
    order = np.argsort(distances, kind="stable")[: np.count_nonzero(distances <= RADIUS)]
    return down[order], across[order]
