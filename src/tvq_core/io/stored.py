"""Arrays in files, which any process can read or write a box of."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import files


@dataclass(frozen=True)
class Stored:
    """Samples that lie by rows from an `offset`, or else in a `series` of a TIFF file."""

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    offset: int | None
    series: int = 0

    @property
    def ndim(self) -> int:
        """How many axes there are."""
        return len(self.shape)

    def array(self, lazy: bool) -> Any:
        """Return all of the samples, or a Dask array of them."""
        if self.offset is not None:
            claimed = self.offset + math.prod(self.shape) * self.dtype.itemsize
            files.check_holds(claimed, self.path.stat().st_size)
        return _as_array(self, lazy, min(64 * 4 ** max(3 - self.ndim, 0), 1024))

    def __getitem__(self, box: Any) -> NDArray[Any]:
        with files.reading(self.path, "whole"):
            if self.offset is not None:
                return np.array(np.memmap(self.path, self.dtype, "r", self.offset, self.shape)[box])
            import tifffile

            return np.asarray(
                tifffile.imread(self.path, series=self.series, level=0, selection=box)
            )

    def __setitem__(self, box: tuple[slice, ...], block: NDArray[Any]) -> None:
        """Write run by run. Through a map of the file, a full disk would kill the process."""
        assert self.offset is not None
        outer = max(
            (axis for axis in range(self.ndim) if block.shape[axis] < self.shape[axis]), default=0
        )
        strides = [self.dtype.itemsize * math.prod(self.shape[a + 1 :]) for a in range(self.ndim)]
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

    @property
    def ndim(self) -> int:
        """How many axes there are."""
        return len(self.shape)

    def array(self, lazy: bool) -> Any:
        """Return all of the samples, or a Dask array of them."""
        return _as_array(self, lazy, (1,) * self.leading + self.shape[self.leading :])

    def __getitem__(self, box: Any) -> NDArray[Any]:
        box = box if isinstance(box, tuple) else (box,)
        box += (slice(None),) * (self.ndim - len(box))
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


def _as_array(store: Stored | Planes, lazy: bool, chunks: Any) -> Any:
    if not lazy:
        return store[(slice(None),) * store.ndim]
    import dask.array

    meta = np.empty([0] * store.ndim, store.dtype)
    return dask.array.from_array(store, chunks, name=False, meta=meta, fancy=False)
