"""Run a bank of short filters over periodic arrays."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...backend.kernels.filter_bank import Bank, filter_pixel
from ...backend.kernels.grid import SPAN
from ...backend.kernels.pixels import run_pixels
from ...backend.memory import Array, on_gpu


def correlate(
    sources: Sequence[Array],
    targets: Sequence[Array],
    filters: NDArray[Any],
    axes: tuple[int, ...],
    spread: int,
    behind: int,
) -> None:
    """Fill contiguous targets, by filters that are (tap down, tap along, target, source).

    The taps are `spread` apart, and so many of them lie `behind`. They run along one axis or, on a
    GPU, down one and along the next.
    """
    shape, axis = sources[0].shape, axes[-1]
    length, inner = shape[axis], math.prod(shape[axis + 1 :])
    down, along = (np.indices(filters.shape[:2]).reshape(2, -1) - behind) * spread
    height, pitch = shape[axes[0]] if len(axes) == 2 else 1, length * inner
    if wraps := on_gpu(sources[0]):
        flat, shifts, source_pitch = [each.ravel() for each in sources], along % length, pitch
    elif inner >= SPAN:  # Each index along the axis is a row of its own.
        flat, shifts, down = [each.ravel() for each in sources], 0 * along, along
        height, pitch, source_pitch = length, inner, inner
    else:  # SIMD lanes read neighbours in memory, so the lines are extended beforehand.
        step = spread % length
        before, after = behind * step, (len(along) - 1 - behind) * step
        flat = [_extended(source.reshape(-1, length, inner), before, after) for source in sources]
        shifts, source_pitch = np.arange(len(along)) * step, (before + length + after) * inner
    bank = Bank(
        sources=tuple(flat),
        targets=tuple(target.reshape(-1) for target in targets),
        filters=np.array(filters.reshape(-1, *filters.shape[2:]), sources[0].dtype, order="C"),
        row_shifts=(down % height).astype(np.uint64),
        shifts=(shifts * inner).astype(np.uint64),
        height=np.uint64(height),
        source_pitch=np.uint64(source_pitch),
        target_pitch=np.uint64(pitch),
        taps=len(along),
        wraps=wraps,
    )
    run_pixels(filter_pixel, bank, math.prod(shape) // pitch, pitch)


def _extended(lines: NDArray[Any], before: int, after: int) -> NDArray[Any]:
    """Return a flat copy that is extended periodically along the middle axis."""
    length = lines.shape[1]
    whole = [lines] * (before // length + 1 + after // length)
    pieces = [lines[:, length - before % length :], *whole, lines[:, : after % length]]
    return np.concatenate(pieces, axis=1).reshape(-1)
