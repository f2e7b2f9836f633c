"""Arrays in files, which any process can read or write a box of."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import files


@dataclass(frozen=True)
class Stored:
    """Samples that lie by rows from an `offset`."""

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    offset: int

    def array(self, lazy: bool) -> Any:
        """Return all of the samples, or a Dask array of them."""
        claimed = self.offset + math.prod(self.shape) * self.dtype.itemsize
        files.check_holds(claimed, self.path.stat().st_size)
        return as_array(self, [self.path], cubic_chunks(len(self.shape))) if lazy else self[...]

    def __getitem__(self, box: Any) -> NDArray[Any]:
        with files.reading(self.path, "whole"):
            return np.array(np.memmap(self.path, self.dtype, "r", self.offset, self.shape)[box])

    def __setitem__(self, box: tuple[slice, ...], block: NDArray[Any]) -> None:
        """Write run by run. Through a map of the file, a full disk would kill the process."""
        outer = max(
            (axis for axis in range(len(self.shape)) if block.shape[axis] < self.shape[axis]),
            default=0,
        )
        strides = [
            self.dtype.itemsize * math.prod(self.shape[a + 1 :]) for a in range(len(self.shape))
        ]
        first = self.offset + sum(
            span.start * stride for span, stride in zip(box, strides, strict=True)
        )
        block = np.ascontiguousarray(block, self.dtype)
        with self.path.open("r+b") as file:
            for index in np.ndindex(block.shape[:outer]):
                file.seek(
                    first + sum(at * stride for at, stride in zip(index, strides, strict=False))
                )
                file.write(block[index].data)


def whole_index(box: Any, shape: tuple[int, ...]) -> tuple[Any, ...]:
    """Return an index that has an entry for each axis."""
    given = box if isinstance(box, tuple) else (box,)
    return given + (slice(None),) * (len(shape) - len(given))


def raw_blocks(folder: Path, like: Any, is_new: bool, create: Callable[[Path], int]) -> Stored:
    """Return the samples of a streamed file. `create` makes it, and says where they start."""
    if is_new:
        (folder / "offset").write_text(str(create(folder / "data")))
    return Stored(folder / "data", like.shape, like.dtype, int((folder / "offset").read_text()))


@dataclass(frozen=True)
class Planes:
    """An array whose library reads it plane by plane, by the indices along its `leading` axes.

    `read` opens the file anew for each list of planes, so that it can be sent to other processes.
    """

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    leading: int
    read: Callable[[Sequence[tuple[int, ...]]], Iterator[NDArray[Any]]]

    def array(self, lazy: bool) -> Any:
        """Return all of the samples, or a Dask array of them."""
        chunks = (1,) * self.leading + self.shape[self.leading :]
        return as_array(self, [self.path], chunks) if lazy else self[()]

    def __getitem__(self, box: Any) -> NDArray[Any]:
        box = whole_index(box, self.shape)
        spans = [np.arange(length)[cut] for length, cut in zip(self.shape, box, strict=True)]
        indices = list(
            itertools.product(*(span.ravel().tolist() for span in spans[: self.leading]))
        )
        block = np.empty([len(span) for span in spans if span.ndim], self.dtype)
        if block.size:
            with files.reading(self.path, "whole"):
                rows = block.reshape(len(indices), -1)
                for row, plane in zip(rows, self.read(indices), strict=True):
                    row[:] = plane.reshape(self.shape[self.leading :])[box[self.leading :]].ravel()
        return block


class _Watched:
    """A store that refuses to be read once any of its files has been changed or replaced."""

    def __init__(self, store: Any, paths: Iterable[Path]) -> None:
        self._store, self._identities = store, [files.Identity.of(path) for path in paths]
        self.shape, self.dtype, self.ndim = store.shape, store.dtype, len(store.shape)
        self.chunks = getattr(store, "chunks", None)

    def __getitem__(self, box: Any) -> NDArray[Any]:
        try:
            return np.asarray(self._store[box])
        finally:  # Only a look afterwards shows that the file was the same all along.
            for identity in self._identities:
                identity.check()


def as_array(store: Any, paths: Iterable[Path], chunks: Any) -> Any:
    """Return a Dask array that reads boxes of a store, for as long as its files stay the same."""
    import dask.array

    meta = np.empty([0] * len(store.shape), store.dtype)
    return dask.array.from_array(_Watched(store, paths), chunks, name=False, meta=meta, fancy=False)


def cubic_chunks(ndim: int) -> int:
    """Return the side of the chunks of a store that reads any box equally well."""
    return int(min(64 * 4 ** max(3 - ndim, 0), 1024))
