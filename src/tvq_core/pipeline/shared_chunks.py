"""Decode each chunk of a Zarr array once for all the tiles that it lies under.

Tiles overlap, so each needs a little of its neighbours' chunks. Read alone, the tiles of a volume
would spend longer on decoding than on being solved.
"""

import itertools
import math
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ..backend.kernels.threads import run_together
from ..backend.memory import Array
from .resources import free_memory

if TYPE_CHECKING:
    from .tiling import Box, Tiling

_LEAST_CHUNK = 2**18  # In bytes. Asking for smaller chunks one by one costs what sharing saves.
_READERS = 4  # Chunks that are fetched and decoded at once.
_SHARE_OF_SPARE = 0.5  # Spare memory is what one more solve would leave free.
_Index = tuple[int, ...]


def is_worth_sharing(store: Array, tiling: "Tiling") -> bool:
    """Return whether an array has large chunks, of which some lie under several tiles."""
    chunks = getattr(store, "chunks", None)
    if chunks is None or store.shape != tiling.shape:
        return False
    cuts = zip(tiling.counts, tiling.sides, tiling.overlaps, chunks, strict=True)
    is_shared = any(count > 1 and (overlap or side % chunk) for count, side, overlap, chunk in cuts)
    return is_shared and math.prod(chunks) * store.dtype.itemsize >= _LEAST_CHUNK


class SharedChunks:
    """Reads the tiles of a `store`, and keeps the parts that the tiles to come will need.

    It serves one computation, so that nothing in it can be out of date. It never keeps more than
    the `solve_bytes` that one tile's solve takes.

    Attributes
    ----------
    in_use
        To be held while a tile is read.
    """

    def __init__(self, store: Array, tiling: "Tiling", solve_bytes: int) -> None:
        self._store, self._tiling, self._solve_bytes = store, tiling, solve_bytes
        self._parts: dict[_Index, dict[_Index, Array]] = {}  # By tile, and then by chunk.
        self._kept_bytes, self._most_bytes = 0, 0.0
        self._was_read: set[_Index] = set()
        self.in_use, self._keeping = threading.Lock(), threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        """Go to another process without the parts."""
        return type(self), (self._store, self._tiling, self._solve_bytes)

    def read(self, tile: _Index) -> Array:
        """Return a tile with its overlap."""
        spare = free_memory() + self._kept_bytes - self._solve_bytes
        self._most_bytes = min(_SHARE_OF_SPARE * spare, self._solve_bytes)
        box, parts = self._tiling.box(tile, True), self._take(tile)
        self._was_read.add(tile)
        block = np.empty([span.stop - span.start for span in box], self._store.dtype)

        def fill(chunks: list[_Index]) -> None:
            for chunk in chunks:
                part = parts.pop(chunk) if chunk in parts else self._decode(chunk, tile)
                block[_inside(box, self._box_of(chunk))] = part

        ranges = (
            range(span.start // side, -(-span.stop // side))
            for span, side in zip(box, self._store.chunks, strict=True)
        )
        chunks = list(itertools.product(*ranges))
        run_together(fill, [(chunks[first::_READERS],) for first in range(_READERS)])
        return block

    def _decode(self, chunk: _Index, tile: _Index) -> Array:
        """Return a tile's part of a chunk, and keep those of the nearest other tiles."""
        box = self._box_of(chunk)
        samples = self._store[box]

        def part_for(index: _Index) -> Array:
            return samples[_inside(box, self._tiling.box(index, True))]

        with self._keeping:
            for other in self._tiles_over(box):
                if other not in self._was_read and chunk not in self._parts.get(other, ()):
                    self._keep(part_for(other), other, chunk, tile)
        return part_for(tile)

    def _keep(self, part: Array, owner: _Index, chunk: _Index, current: _Index) -> None:
        """Keep a part, if there is room once those of tiles further from the `current` are gone."""

        def remoteness(tile: _Index) -> list[int]:
            return [abs(place - here) for place, here in zip(tile, current, strict=True)]

        while self._kept_bytes + part.nbytes > self._most_bytes:
            furthest = max([owner, *self._parts], key=remoteness)
            if furthest == owner:
                return
            self._take(furthest)
        self._parts.setdefault(owner, {})[chunk] = part.copy()
        self._kept_bytes += part.nbytes

    def _take(self, tile: _Index) -> dict[_Index, Array]:
        parts = self._parts.pop(tile, {})
        self._kept_bytes -= sum(part.nbytes for part in parts.values())
        return parts

    def _box_of(self, chunk: _Index) -> "Box":
        sizes = zip(chunk, self._store.chunks, self._store.shape, strict=True)
        return tuple(slice(at * side, min((at + 1) * side, length)) for at, side, length in sizes)

    def _tiles_over(self, box: "Box") -> Iterator[_Index]:
        tiling = self._tiling
        axes = zip(box, tiling.sides, tiling.overlaps, tiling.counts, strict=True)
        ranges = (
            range(max((span.start - overlap) // side, 0), min(-(-(span.stop + overlap) // side), n))
            for span, side, overlap, n in axes
        )
        return itertools.product(*ranges)


def _inside(box: "Box", other: "Box") -> "Box":
    """Return where in a box it meets another."""
    return tuple(
        slice(max(theirs.start - ours.start, 0), min(theirs.stop, ours.stop) - ours.start)
        for ours, theirs in zip(box, other, strict=True)
    )
