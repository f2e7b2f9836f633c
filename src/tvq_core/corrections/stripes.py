"""Remove the stripes that line scanners and light sheets draw across a whole image.

A stripe is an offset of its line, or a shadow, which dims the light in it. A shadow is an offset of
the logarithm, so `line_offsets` finds both.
"""

import math
from typing import Any

import numpy as np

from ..backend.arrays import as_samples, axis_number, bounding_box, may_need_float64, working_dtype
from ..backend.memory import Array, is_lazy, module_of, to_host
from ..errors import InputError
from .line_offsets import Table, line_offsets

_SHORTEST = 32  # The fewest pixels along the stripes, and across them.
_MOST_SEGMENTS = 32  # The most segments that a line is cut into.
_SEGMENT = 8  # The fewest pixels in a segment.
_CLEAR_GAIN = 0.98  # Shadows have to leave lines this much smoother than offsets do.


def without_stripes(image: Array, along: Any, across_candidates: tuple[int, ...]) -> Array:
    """Return an image, which may be lazy, without the stripes that run along an axis.

    They lie side by side along the last of the other candidates. Each such plane has its own.
    """
    along = axis_number("stripes", along, image.shape)
    others = [
        axis for axis in across_candidates if axis != along and image.shape[axis] >= _SHORTEST
    ]
    if along not in across_candidates or image.shape[along] < _SHORTEST or not others:
        raise InputError(
            f"stripes={along} must name a spatial axis, in a plane of {_SHORTEST} x {_SHORTEST} "
            f"pixels or more. The image's shape is {image.shape}, and its spatial axes are "
            f"{across_candidates}. For horizontal stripes, name the last of those."
        )
    if image.dtype.kind == "c":
        raise InputError("stripes needs real data. Leave it out, or pass abs(image).")
    plane = others[-1], along
    if not is_lazy(image):
        return _each_plane(image, plane)
    chunks = {axis: -1 if axis in plane else "auto" for axis in range(image.ndim)}
    dtype = np.dtype(float) if may_need_float64(image.dtype) else working_dtype(image.dtype)
    return image.rechunk(chunks).map_blocks(
        lambda block: _each_plane(as_samples("image", block).astype(dtype, copy=False), plane),
        meta=np.empty((0,) * image.ndim, dtype),
    )


def _each_plane(image: Array, plane: tuple[int, int]) -> Array:
    result = image.astype(working_dtype(image.dtype))
    planes = module_of(image).moveaxis(result, plane, (-2, -1))
    for index in np.ndindex(planes.shape[:-2]):
        _remove_from(_without_margin(planes[index]))
    return result


def _without_margin(lines: Array) -> Array:
    """Return a view without the outer rows and columns that hold no data, if enough is left."""
    known = module_of(lines).isfinite(lines)
    if known.all() or not known.any():
        return lines
    inner = lines[bounding_box(known)]
    return inner if min(inner.shape) >= _SHORTEST else lines


def _remove_from(lines: Array) -> None:
    """Take stripes out of the rows of a plane: offsets, or shadows, whichever explains more."""
    xp, means = module_of(lines), _segment_means(lines)
    known = means[np.isfinite(means)]
    if not known.size or not (span := float(np.ptp(known))):
        return
    gains, offsets = np.ones((len(means), 1)), span * line_offsets(means / span)
    to_beat = _CLEAR_GAIN * _roughness(means - offsets)
    # A shadow dims what lies above the dark level, which is zero or the camera's offset.
    darkest = known.min() - 0.01 * span
    for dark in {min(0.0, darkest), darkest}:
        shadows = np.exp(line_offsets(np.log(means - dark)))
        if (roughness := _roughness((means - dark) / shadows)) < to_beat:
            gains, offsets, to_beat = shadows, dark * (1 / shadows - 1), roughness
    lines /= xp.asarray(gains.astype(lines.dtype))
    lines -= xp.asarray(offsets.astype(lines.dtype))


def _segment_means(lines: Array) -> Table:
    """Return the means as (line, segment), with NaN for a segment without a known pixel."""
    xp, length = module_of(lines), lines.shape[1]
    count = min(length // _SEGMENT, _MOST_SEGMENTS)
    pixels = lines[:, : length - length % count].reshape(len(lines), count, -1)
    known = xp.isfinite(pixels)
    sums, counts = to_host(xp.where(known, pixels, 0).sum(2, dtype=float)), to_host(known.sum(2))
    return np.asarray(sums / np.where(counts, counts, math.nan))


def _roughness(means: Table) -> float:
    """Return how far lines stand off their neighbours, with little say for real edges."""
    steps = abs(np.diff(means, 2, axis=0))
    return float(np.sqrt(steps[np.isfinite(steps)]).sum())
