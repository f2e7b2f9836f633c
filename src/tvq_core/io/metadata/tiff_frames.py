"""Recognize a movie whose frames were appended to a TIFF file one by one.

tifffile lists each write as an image of its own, and so it does pages with other strips.
"""

import math
from typing import Any, NamedTuple

from .tiff_surplus import UNDERSTOOD


class Movie(NamedTuple):
    """The `parts` of one stack, which are series of tifffile's, and its `pages` in their order."""

    parts: list[Any]
    pages: list[Any]
    shape: tuple[int, ...]
    axes: str


def movie_in(file: Any, parts: list[Any], axes: list[str]) -> Movie | None:
    """Return the stack that a file's images make, if they are alike and nothing sets them apart."""
    kinds = {
        (part.name, part.keyframe.shape, part.dtype, part.keyframe.photometric) for part in parts
    }
    if len(parts) < 2 or len(kinds) > 1 or file.is_ome or file.flags - UNDERSTOOD:
        return None
    pages = sorted((page for part in parts for page in part if page), key=lambda page: page.offset)
    plane = parts[0].keyframe
    if len(pages) * plane.size != sum(part.size for part in parts):
        return None
    frames = {_frame(part.shape, names) for part, names in zip(parts, axes, strict=True)}
    if len(frames) == 1 and file.is_shaped:
        ((shape, names),) = frames
        letter = "Q" if math.prod(shape) == plane.size else "T"
        return Movie(parts, pages, (len(parts), *shape), letter + names)
    if all(len(shape) <= plane.ndim + 1 for shape, _ in frames):  # Runs of frames of any length.
        return Movie(parts, pages, (len(pages), *plane.shape), "Q" + plane.axes)
    return None


def _frame(shape: tuple[int, ...], axes: str) -> tuple[tuple[int, ...], str]:
    """Return the shape and the axes of one write, without leading axes of length one."""
    start = next((axis for axis, length in enumerate(shape[:-2]) if length > 1), len(shape) - 2)
    return shape[start:], axes[start:]
