"""Arrays in TIFF and .npy files, which any process can read and write a box of."""

import math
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

    def lazily(self) -> Any:
        """Return a Dask array."""
        import dask.array

        chunks = min(64 * 4 ** max(3 - self.ndim, 0), 1024)
        meta = np.empty([0] * self.ndim, self.dtype)
        return dask.array.from_array(self, chunks, name=False, meta=meta, fancy=False)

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
            own.start * stride for own, stride in zip(box, strides, strict=True)
        )
        block = np.ascontiguousarray(block, self.dtype)
        with self.path.open("r+b") as file:
            for index in np.ndindex(block.shape[:outer]):
                file.seek(
                    first + sum(at * stride for at, stride in zip(index, strides, strict=False))
                )
                file.write(block[index].data)
