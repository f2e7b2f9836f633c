"""Read any box of a TIFF image, decoding only the strips or tiles that it touches.

tifffile can do that through zarr, but the two libraries' releases do not always fit each other.
"""

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import files
from .stored import as_array, cubic_chunks, whole_index


class _Page(NamedTuple):
    """Where a page's segments lie in its file, and where the tags lie that say how to decode."""

    path: Path
    offsets: NDArray[np.int64]
    lengths: NDArray[np.int64]
    tags: tuple[Path, int]


@dataclass(frozen=True)
class Pages:
    """An array of TIFF pages, whose samples lie in segments: strips or tiles.

    Attributes
    ----------
    full_shape
        The same samples with the five axes that tifffile gives every page, after those that count
        the pages. It has the same axes as `shape`, but for those of length one.
    """

    pages: tuple[_Page, ...]
    shape: tuple[int, ...]
    full_shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __getitem__(self, box: Any) -> NDArray[Any]:
        box = whole_index(box, self.shape)
        wanted = [range(length)[cut] for length, cut in zip(self.shape, box, strict=True)]
        shape = [len(span) for span in wanted if isinstance(span, range)]
        if 0 in shape:
            return np.empty(shape, self.dtype)
        long = (np.atleast_1d(span) for span, n in zip(wanted, self.shape, strict=True) if n > 1)
        indices = [next(long) if length > 1 else np.zeros(1, int) for length in self.full_shape]
        leading, inside = indices[:-5], indices[-5:]
        block = np.empty([math.prod(map(len, leading)), *map(len, inside)], self.dtype)
        with files.reading(self.pages[0].path, "TIFF"), contextlib.ExitStack() as stack:
            opened = _Opened(stack)
            for plane, index in zip(block, itertools.product(*leading), strict=True):
                page = self.pages[np.ravel_multi_index(index, self.full_shape[:-5]) if index else 0]
                _fill(plane, inside, page, opened)
        return block.reshape(shape)


def array(pages: Sequence[Any], shape: tuple[int, ...], lazy: bool) -> Any:
    """Return tifffile's pages as an array of a shape, or as a Dask array."""
    first = pages[0].keyframe
    places = tuple(map(_place_of, pages))
    in_page = [length for length in first.shaped if length > 1]
    long = [length for length in shape if length > 1]
    leading = long[: len(long) - len(in_page)]
    if [*leading, *in_page] != long:  # The shape cuts across the rows of its pages.
        return array(pages, (len(pages), *first.shaped), lazy).reshape(shape)
    store = Pages(places, shape, (*leading, *first.shaped), first.dtype.newbyteorder("="))
    paths = {place.path for place in places}
    return as_array(store, paths, cubic_chunks(len(shape))) if lazy else store[()]


def _place_of(page: Any) -> _Page:
    offsets, lengths = (
        np.array(each, np.int64) for each in (page.dataoffsets, page.databytecounts)
    )
    tags = Path(page.keyframe.parent.filehandle.path), page.keyframe.offset
    return _Page(Path(page.parent.filehandle.path), offsets, lengths, tags)


class _Opened:
    """The files, and the tags in them, that one read has needed so far."""

    def __init__(self, stack: contextlib.ExitStack) -> None:
        self._stack = stack
        self._files: dict[Path, Any] = {}
        self._tags: dict[tuple[Path, int], Any] = {}

    def file(self, path: Path) -> Any:
        import tifffile

        if path not in self._files:
            self._files[path] = self._stack.enter_context(tifffile.TiffFile(path))
        return self._files[path]

    def tags(self, path: Path, offset: int) -> Any:
        import tifffile

        if (path, offset) not in self._tags:
            self.file(path).filehandle.seek(offset)
            self._tags[path, offset] = tifffile.TiffPage(self.file(path), 0)
        return self._tags[path, offset]


def _fill(plane: NDArray[Any], wanted: list[NDArray[Any]], page: _Page, opened: _Opened) -> None:
    """Fill a page's part of a box, which has these indices along each of the page's five axes."""
    tags, file = opened.tags(*page.tags), opened.file(page.path).filehandle
    for number, in_box, in_segment in _segments(tags, wanted[:4]):
        file.seek(int(page.offsets[number]))
        packed = file.read(int(page.lengths[number])) or None
        segment = tags.decode(
            packed, number, jpegtables=tags.jpegtables, jpegheader=tags.jpegheader
        )[0]
        if segment is None:  # An empty tile stands for one value.
            plane[in_box] = tags.nodata
        else:
            plane[in_box] = segment[None][(*in_segment, _as_slice(wanted[4]))]


def _segments(tags: Any, wanted: list[NDArray[Any]]) -> Iterator[tuple[int, Any, Any]]:
    """Yield each segment that is touched: its number, its place in the box, and the part used."""
    sides = 1, 1, tags.rowsperstrip, tags.imagewidth
    if tags.is_tiled:
        sides = 1, tags.tiledepth, tags.tilelength, tags.tilewidth
    counts = [-(-length // side) for length, side in zip(tags.shaped, sides, strict=False)]
    for parts in itertools.product(*map(_pieces, wanted, sides)):
        place, in_box, in_segment = zip(*parts, strict=True)
        yield int(np.ravel_multi_index(place, counts)), in_box, in_segment


def _pieces(indices: NDArray[Any], side: int) -> Iterator[tuple[int, slice, slice]]:
    """Do as `_segments`, along one axis on which a segment is so long."""
    owners = indices // side
    for owner in np.unique(owners):
        places = np.flatnonzero(owners == owner)
        yield owner, _as_slice(places), _as_slice(indices[places] % side)


def _as_slice(indices: NDArray[Any]) -> slice:
    """Return the slice that gives evenly spaced indices."""
    step = int(indices[1] - indices[0]) if len(indices) > 1 else 1
    stop = int(indices[-1]) + step
    return slice(int(indices[0]), stop if stop >= 0 else None, step)
