"""Work on an image in pieces that fit a processor's cache, on all threads."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from ...backend.kernels.threads import run_together, shares, threads_for
from ...backend.memory import Array, module_of, on_gpu

Box = tuple[range, ...]  # It may reach beyond the image.
_Made = TypeVar("_Made")
_PIECES_PER_TURN = 8  # Each thread's results wait in memory until it has made this many.
_STRIP_PIXELS = 70_000
_FEWEST_ROWS = 96  # A strip with fewer rows would consist mostly of its margins.
_GPU_FACTOR = 64  # A GPU needs pieces this much larger than a cache's to be busy.


def piece_size(like: Array, for_cpu: int) -> int:
    """Return how many values a piece may have, on the device of an array."""
    return for_cpu * _GPU_FACTOR if on_gpu(like) else for_cpu


def part_of(advance: Callable[[float], None], whole: float) -> Callable[[float], None]:
    """Return what reports the progress of a part that is this share of all the work."""
    return lambda share: advance(whole * share)


def each_made(
    make: Callable[[Box], _Made], boxes: Sequence[Box], like: Array
) -> Iterator[tuple[Box, _Made]]:
    """Yield each box with what is made of it, in order, so the threads never change a result."""
    threads = 1 if on_gpu(like) else threads_for(len(boxes))
    errors = np.geterr()

    def make_all(some: Sequence[Box]) -> list[_Made]:
        with np.errstate(**errors):  # Each thread has its own.
            return [make(box) for box in some]

    for start in range(0, len(boxes), threads * _PIECES_PER_TURN):
        turn = boxes[start : start + threads * _PIECES_PER_TURN]
        made = run_together(make_all, [(turn[thread::threads],) for thread in range(threads)])
        for index, box in enumerate(turn):
            yield box, made[index % threads][index // threads]


def by_strips(make: Callable[[Box], Array], like: Array, advance: Callable[[float], None]) -> Array:
    """Put an image together from what is made of strips of its planes, which are the last axes.

    `advance` is told the share of the work of each.
    """
    *planes, height, width = like.shape
    count = -(-height * width // piece_size(like, _STRIP_PIXELS))
    strips = shares(height, min(count, -(-height // _FEWEST_ROWS)))
    boxes = [
        (*(range(index, index + 1) for index in plane), range(*strip), range(width))
        for plane in np.ndindex(*planes)
        for strip in strips
    ]
    result = module_of(like).empty_like(like)
    for box, made in each_made(make, boxes, like):
        result[tuple(slice(span.start, span.stop) for span in box)] = made
        advance(1 / len(boxes))
    return result


def grown(box: Box, margin: int) -> Box:
    """Return a box with a margin along its last two axes."""
    return (*box[:-2], *(range(span.start - margin, span.stop + margin) for span in box[-2:]))


def mirrored(image: Array, box: Box) -> Array:
    """Return a box of an image that goes on in mirror images, as a contiguous array."""
    xp, pairs = module_of(image), list(zip(box, image.shape, strict=True))
    indices = [np.arange(span.start, span.stop) % (2 * length) for span, length in pairs]
    indices = [np.minimum(at, 2 * n - 1 - at) for at, n in zip(indices, image.shape, strict=True)]
    piece = image[tuple(slice(int(at.min()), int(at.max()) + 1) for at in indices)]
    for axis, (span, length) in enumerate(pairs):
        if span.start < 0 or span.stop > length:
            piece = xp.take(piece, xp.asarray(indices[axis] - indices[axis].min()), axis)
    return xp.ascontiguousarray(piece)


def add_inside(image: Array, box: Box, piece: Array) -> None:
    """Add to an image the part of a box's piece that lies inside it."""
    target, source = [], []
    for span, length in zip(box, image.shape, strict=True):
        start, stop = max(span.start, 0), min(span.stop, length)
        target.append(slice(start, stop))
        source.append(slice(start - span.start, stop - span.start))
    image[tuple(target)] += piece[tuple(source)]
