"""Cut arrays into overlapping tiles, and put what a function makes of each together again."""

import contextlib
import functools
import math
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..auto.sampling import boxes_to_read
from ..backend.arrays import as_numbers
from ..backend.memory import Array, is_lazy, module_of
from .resources import turn
from .shared_chunks import SharedChunks, is_worth_sharing

MOST_SAMPLES = 2**24  # In a tile, its overlap included, and in what a weight is chosen from.
_LEAST_SAMPLES = 2**18  # In a group of items.
_WINDOW = 2**19  # In a window of a sample.
Arrays = Mapping[str, Array]
Box = tuple[slice, ...]


@dataclass(frozen=True)
class Tiling:
    """Tiles of `sides`, which reach `overlaps` further, in an array of a `shape`.

    Where they overlap, they are cut at multiples of the `period`.
    """

    shape: tuple[int, ...]
    sides: tuple[int, ...]
    overlaps: tuple[int, ...]
    period: int = 1

    @classmethod
    def of(
        cls,
        data: Array,
        batch: Sequence[int],
        overlaps: Mapping[int, int],
        most: int = MOST_SAMPLES,
        period: int = 1,
    ) -> "Tiling":
        """Cut along the `batch` axes and those with `overlaps`, by the chunks if they suit.

        Along the latter, cuts are at multiples of the `period`, which divides 8.
        """
        shape, chunks = data.shape, getattr(data, "chunksize", data.shape)
        sides, reach = list(shape), [overlaps.get(axis, 0) for axis in range(data.ndim)]
        for axis in batch:
            sides[axis] = 1
        for axis, overlap in overlaps.items():
            # In a volume, a tile of one chunk would decode 27 for its overlap.
            wanted = max(16 * overlap, 4 * chunks[axis] * (len(overlaps) > 2))
            least = max(
                min(wanted, shape[axis] // (4 if len(overlaps) < 3 else 2)), 4 * overlap, 32
            )
            side = -(-least // chunks[axis]) * chunks[axis]
            sides[axis] = min(-(-side // period) * period, shape[axis])

        def samples() -> int:
            return math.prod(
                map(min, zip(np.add(sides, np.multiply(2, reach)).tolist(), shape, strict=True))
            )

        while samples() > most and (long := [a for a in overlaps if sides[a] > max(reach[a], 8)]):
            axis = max(long, key=lambda axis: sides[axis] / max(reach[axis], 1))
            even = -(-shape[axis] // (-(-shape[axis] // sides[axis]) + 1))
            sides[axis] = min(-(-even // 8) * 8, (sides[axis] - 1) // 8 * 8)
        for axis in reversed(batch):
            sides[axis] = min(max(_LEAST_SAMPLES // samples(), 1), shape[axis])
        return cls(tuple(shape), tuple(sides), tuple(reach), period)

    @property
    def counts(self) -> tuple[int, ...]:
        """How many tiles there are along each axis."""
        return tuple(
            -(-length // side) for length, side in zip(self.shape, self.sides, strict=True)
        )

    @property
    def most_samples(self) -> int:
        """How many samples the largest tile has, with its overlap."""
        lengths = zip(self.sides, self.overlaps, self.shape, strict=True)
        return math.prod(min(side + 2 * overlap, whole) for side, overlap, whole in lengths)

    def span(self, axis: int, index: int, overlapping: bool = False) -> slice:
        """Return where a tile lies along an axis."""
        side, extra = self.sides[axis], self.overlaps[axis] * overlapping
        return slice(
            max(index * side - extra, 0), min((index + 1) * side + extra, self.shape[axis])
        )

    def box(self, index: Sequence[int], overlapping: bool = False) -> Box:
        """Return where a tile lies."""
        return tuple(self.span(axis, position, overlapping) for axis, position in enumerate(index))

    def inside(self, index: Sequence[int], block: Array) -> Array:
        """Cut the overlap off what was made of a tile."""
        for axis in (
            axis for axis, overlap in enumerate(self.overlaps) if overlap and block.shape[axis] > 1
        ):
            core, first = self.span(axis, index[axis]), self.span(axis, index[axis], True).start
            block = block[(slice(None),) * axis + (slice(core.start - first, core.stop - first),)]
        return block

    def lazily(
        self,
        function: Callable[..., Array],
        arrays: Arrays,
        like: Array,
        sources: Sequence[int | None],
        cost: int,
    ) -> Array:
        """Return a Dask array of ``function(**tiles)``, which needs `cost` bytes for a sample.

        Each axis of the result is as long as that of `like`, or is cut as one of `sources` is.
        An array that lies in a store is read by each tile, so that Dask holds none of its chunks.
        """
        import dask.array as da
        from dask.highlevelgraph import HighLevelGraph

        stores = {
            key: store for key, array in arrays.items() if (store := _store_of(array)) is not None
        }
        computed = {key: self._windows(array) for key, array in arrays.items() if key not in stores}
        name, data_name = f"tvq-{uuid.uuid4().hex}", next(iter(arrays))
        graph: dict[Any, Any] = {}
        readers = {}  # The keys in the graph, by the name of the array.
        if is_worth_sharing(stores.get(data_name), self):
            # As a task, it is made anew for each computation, and is freed at the end of it.
            sharing = stores.pop(data_name), self, cost * self.most_samples
            readers[data_name] = f"chunks-{name}"
            graph[readers[data_name]] = (functools.partial(SharedChunks, *sharing),)
        solve = functools.partial(self._solve, function, stores, [*readers, *computed], cost)
        for index in np.ndindex(self.counts):
            blocks = [
                (array.name, *map(min, index, np.subtract(array.numblocks, 1).tolist()))
                for array in computed.values()
            ]
            key = (name, *(0 if axis is None else index[axis] for axis in sources))
            graph[key] = (functools.partial(solve, index), *readers.values(), *blocks)
        chunks = [
            (length,)
            if axis is None
            else tuple(_length(self.span(axis, n)) for n in range(self.counts[axis]))
            for axis, length in zip(sources, like.shape, strict=True)
        ]
        whole = HighLevelGraph.from_collections(name, graph, list(computed.values()))
        return da.Array(whole, name, chunks, meta=like[(slice(0),) * like.ndim].copy())

    def _solve(
        self,
        function: Callable[..., Array],
        stores: Arrays,
        names: list[str],
        cost: int,
        index: tuple[int, ...],
        *blocks: Array,
    ) -> Array:
        box, given = self.box(index, True), dict(zip(names, blocks, strict=True))
        with contextlib.ExitStack() as solving:
            with contextlib.ExitStack() as reading:  # One tile is read ahead, and waits its turn.
                for name, reader in given.items():
                    if isinstance(reader, SharedChunks):
                        reading.enter_context(reader.in_use)
                        given[name] = as_numbers(name, reader.read(index))
                solving.enter_context(turn(cost * math.prod(map(_length, box))))
            return self.inside(index, function(**cut(stores, box), **given)).copy()

    def _windows(self, array: Array) -> Array:
        """Return a Dask array whose blocks are the overlapping tiles."""
        import dask.array as da

        for axis in range(array.ndim):
            count = self.counts[axis] if array.shape[axis] > 1 else 1
            spans = (self.span(axis, n, True) for n in range(count))
            parts = [array[(slice(None),) * axis + (span,)].rechunk({axis: -1}) for span in spans]
            array = da.concatenate(parts, axis)
        return array


def part(array: Array, box: Box) -> Array:
    """Return a box of an array, without reading it. Axes of length one stay whole."""
    pairs = zip(box, array.shape, strict=True)
    return array[tuple(span if length > 1 else slice(None) for span, length in pairs)]


def cut(arrays: Arrays, box: Box) -> dict[str, Array]:
    """Return a `part` of each array, in memory."""
    return {name: as_numbers(name, part(array, box)) for name, array in arrays.items()}


def sample(arrays: Arrays, batch: Sequence[int], tiled: Sequence[int]) -> dict[str, Array]:
    """Return all of small arrays, or windows from all over the first, along a new first axis."""
    data = next(iter(arrays.values()))
    boxes = [tuple(map(slice, data.shape))]
    if data.size > MOST_SAMPLES:
        boxes = boxes_to_read(data, batch, tiled, _WINDOW, MOST_SAMPLES // 2)
    stores = {
        key: array if (store := _store_of(array)) is None else store
        for key, array in arrays.items()
    }
    windows = [cut(stores, box) for box in boxes]
    return {
        key: module_of(windows[0][key]).stack([by_name[key] for by_name in windows])
        for key in arrays
    }


def _store_of(array: Array) -> Array | None:
    """Return an array that is in memory, or what a Dask array merely wraps, such as a Zarr one."""
    if not is_lazy(array):
        return array
    key = f"original-{array.name}"
    store = array.dask[key] if key in array.dask.layers else None
    is_safe = type(store).__module__.partition(".")[0] in ("zarr", "tvq_core")  # For threads.
    return store if is_safe and getattr(store, "shape", None) == array.shape else None


def _length(span: slice) -> int:
    return int(span.stop - span.start)
