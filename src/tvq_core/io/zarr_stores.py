"""What a Zarr store holds, and how its levels are made."""

import importlib.util
import json
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..backend.arrays import working_dtype
from ..errors import InputError
from .stored import as_array

_SMALLEST_SIDE = 256  # At which the pyramid ends.
_CHUNK_BYTES = 2**22
_METADATA = {"zarr.json", ".zarray", ".zgroup", ".zattrs", ".zmetadata"}
_LITTER = {".DS_Store", "Thumbs.db"}  # File browsers leave these in any folder that they show.
_CHUNK_KEY = re.compile(r"(c[./]?)?(\d+([./]\d+)*)?")


def has_library() -> bool:
    """Return whether zarr is installed. Its codecs have no wheel for Windows on ARM."""
    return importlib.util.find_spec("zarr") is not None


def check_library(path: Path) -> None:
    """Refuse a store if zarr is not installed."""
    if not has_library():
        raise InputError(
            f"{path} needs the library zarr, which is not installed. Use TIFF, or run pip install "
            "zarr. On Windows for ARM its codecs have no wheel, so do that in a Python for x86-64."
        )


def is_store(path: Path) -> bool:
    """Return whether a folder is a Zarr array or group."""
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def is_array(path: Path) -> bool:
    """Return whether a folder is a Zarr array."""
    return (path / ".zarray").is_file() or _json(path / "zarr.json").get("node_type") == "array"


def attributes_of(path: Path) -> dict[str, Any]:
    """Return the attributes of a group or an array, in either version of Zarr."""
    return dict(_json(path / "zarr.json").get("attributes") or _json(path / ".zattrs"))


def lazily(folder: Path, array: Any) -> Any:
    """Return the Zarr array in a folder as a Dask array, which notices another in its place."""
    if array.dtype.kind not in "biufc" or not array.size:
        return array  # It is refused as any such array is.
    metadata = folder / (".zarray" if array.metadata.zarr_format == 2 else "zarr.json")
    return as_array(array, [metadata], array.chunks)


def strays(store: Path, arrays: list[str]) -> Iterator[Path]:
    """Yield the files in a store that belong neither to it nor to these of its arrays."""
    roots = [store / name for name in arrays]
    groups = {store, *(parent for root in roots for parent in root.parents)}
    for folder, folders, names in os.walk(store):
        here = Path(folder)
        root = next((root for root in roots if here.is_relative_to(root)), None)
        links = [name for name in folders if (here / name).is_symlink()]
        yield from ((here / name).relative_to(store) for name in links)
        for name in sorted(set(names) - _LITTER):
            is_metadata = name in _METADATA and (here in groups or here == root)
            is_chunk = root and _CHUNK_KEY.fullmatch((here / name).relative_to(root).as_posix())
            if not (is_metadata or is_chunk):
                yield (here / name).relative_to(store)


def _json(path: Path) -> dict[str, Any]:
    return dict(json.loads(path.read_bytes())) if path.is_file() else {}


def create_level(store: Path, level: int, like: Any) -> Any:
    """Make a level for a Dask array. Each of its blocks covers whole chunks."""
    import zarr

    chunks = list(like.chunksize)
    while math.prod(chunks) * like.dtype.itemsize > _CHUNK_BYTES:
        divisible = [
            axis
            for axis, length in enumerate(chunks)
            if length > 32 and (length % 2 == 0 or like.numblocks[axis] == 1)
        ]
        if not divisible:
            break
        longest = max(divisible, key=chunks.__getitem__)
        chunks[longest] = -(-chunks[longest] // 2)
    return zarr.open_group(store, mode="a", zarr_format=2).create_array(
        str(level),
        shape=like.shape,
        chunks=chunks,
        dtype=like.dtype,
        fill_value=0,
        compressors={"id": "blosc", "cname": "lz4", "clevel": 5, "shuffle": 1},
        chunk_key_encoding={"name": "v2", "separator": "/"},
        config={"write_empty_chunks": True},  # Looking for them takes longer than compressing.
        overwrite=True,
    )


def add_pyramid(store: Path, axes: str, finest: NDArray[Any]) -> list[NDArray[Any]]:
    """Add coarser levels to the first, whose scale is `finest`. Return the scales of all."""
    import dask.array as da
    import zarr

    level: Any = zarr.open_array(store / "0", mode="r")
    scales = [finest]
    while len(scales) == 1 or max(level.shape[-2:]) > _SMALLEST_SIDE:
        width = scales[-1][-1]
        factors = [
            2 if length > 1 and (name in axes[-2:] or (name == "Z" and size < 1.5 * width)) else 1
            for name, length, size in zip(axes, level.shape, scales[-1], strict=True)
        ]
        source = da.from_array(level, np.multiply(level.chunks, factors).tolist(), name=False)
        halved = {axis: factor for axis, factor in enumerate(factors) if factor > 1}
        means = da.coarsen(_mean, source, halved, trim_excess=True)
        means = (means.round() if level.dtype.kind in "iu" else means).astype(level.dtype)
        level = create_level(store, len(scales), means)
        da.store(means, level, lock=False)
        scales.append(scales[-1] * factors)
    return scales


def _mean(block: Any, axis: tuple[int, ...] = ()) -> Any:
    """Return the mean over some axes of length one or two, many times faster than NumPy's."""
    total = block.astype(working_dtype(block.dtype), copy=False)
    for done, pair_axis in enumerate(axis):
        parts = np.moveaxis(total, pair_axis - done, 0)
        total = parts[0] if len(parts) == 1 else (parts[0] + parts[-1]) / 2
    return total
