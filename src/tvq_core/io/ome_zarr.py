"""OME-Zarr images, and plain Zarr arrays. Version 0.4 is written, as most viewers read it."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import as_numbers, working_dtype
from ..errors import InputError
from .record import ImageRecord, guess_axes
from .tiff_metadata import converted

_ORDER, _KINDS = "TCZYX", {"T": "time", "C": "channel"}
_UNITS = {
    "nm": "nanometer",
    "µm": "micrometer",
    "mm": "millimeter",
    "cm": "centimeter",
    "m": "meter",
    "Å": "angstrom",
}
_SMALLEST, _CHUNK_BYTES = 256, 2**22  # The side at which the pyramid ends.


def is_store(path: Path) -> bool:
    """Return whether a folder is a Zarr array or group."""
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def read(path: Path, series: int | None = None) -> ImageRecord:
    """Return the finest level, as a Dask array."""
    import zarr

    node = zarr.open(path.resolve(), mode="r")
    if isinstance(node, zarr.Array):
        return ImageRecord(as_numbers(str(path), node, lazy=True), guess_axes(node.shape))
    about = node.attrs.get("ome", node.attrs)
    if "multiscales" not in about:
        names = sorted(node.keys())
        numbered = [name for name in names if name.isdecimal()]
        if not numbered or (series is None and numbered[1:]) or str(series or 0) not in numbered:
            raise InputError(
                f"{path} is no single image, but holds {', '.join(names[:8]) or 'nothing'}. Name "
                "the folder of one, or choose it with --series (series= in Python)."
            )
        return read(path / str(series or 0))
    image = about["multiscales"][0]
    finest = image["datasets"][0]
    if ".." in Path(finest["path"]).parts:
        raise ValueError("its level lies outside it")
    data = as_numbers(str(path), node[finest["path"]], lazy=True)
    given = [
        own if isinstance(own, dict) else {"name": own}
        for own in image.get("axes", "tczyx"[-data.ndim :])
    ]
    axes = "".join(map(_letter, given))
    scale, shift = np.ones(data.ndim), np.zeros(data.ndim)
    for own in (
        *finest.get("coordinateTransformations", ()),
        *image.get("coordinateTransformations", ()),
    ):
        scale, shift = (
            scale * own.get("scale", 1),
            shift * own.get("scale", 1) + own.get("translation", 0),
        )
    if len(axes) != data.ndim or not (scale > 0).all():
        raise ValueError("its axes or their scales do not fit its array")
    units = {name: own.get("unit") for name, own in zip(axes, given, strict=True)}
    unit, short = units.get("X"), {long: name for name, long in _UNITS.items()}
    sizes = {
        name: converted(float(size), short.get(units[name] or ""), short.get(unit or ""))
        for name, size in zip(axes, scale, strict=True)
        if name in "ZYX"
    }
    kept = {
        "shifts": dict(zip(axes, (shift / scale).tolist(), strict=True)),
        "omero": about.get("omero"),
    }
    coarser = (own["path"] for own in image["datasets"][1:])
    kept["levels"] = [as_numbers(str(path), node[own], lazy=True) for own in coarser if own in node]
    kept["time"] = (float(scale[axes.index("T")]), units["T"]) if "T" in axes else None
    return ImageRecord(data, axes, sizes, short.get(unit or "", unit), _extras={"zarr": kept})


def _letter(axis: dict[str, Any]) -> str:
    name = str(axis["name"]).upper()
    return {"time": "T", "channel": "C"}.get(
        axis.get("type", ""), name if name in list(_ORDER) else "Q"
    )


def ordered(record: ImageRecord) -> tuple[list[int], str]:
    """Return the order in which the format has the record's axes, and their names."""
    names = record.axes.replace("S", "C")
    for spare in (name for name in "ZTC" if name not in names):
        names = spare.join(names.rsplit("Q", 1))
    if len(set(names)) < len(names) or not {"Y", "X"} <= set(names) <= set(_ORDER):
        raise InputError(
            f"OME-Zarr holds the axes T, C, Z, Y and X, not {record.axes}. Write .npy."
        )
    order = sorted(range(len(names)), key=lambda axis: _ORDER.index(names[axis]))
    return order, "".join(names[axis] for axis in order)


def create(path: Path, level: int, like: Any, dtype: np.dtype[Any]) -> Any:
    """Make a level for a Dask array. Each of its blocks covers whole chunks."""
    import zarr

    chunks = list(like.chunksize)
    while math.prod(chunks) * dtype.itemsize > _CHUNK_BYTES:
        free = [
            a for a, n in enumerate(chunks) if n > 32 and (n % 2 == 0 or like.numblocks[a] == 1)
        ]
        if not free:
            break
        axis = max(free, key=chunks.__getitem__)
        chunks[axis] = -(-chunks[axis] // 2)
    return zarr.open_group(path, mode="a", zarr_format=2).create_array(
        str(level),
        shape=like.shape,
        chunks=chunks,
        dtype=dtype,
        fill_value=0,
        compressors={"id": "blosc", "cname": "lz4", "clevel": 5, "shuffle": 1},
        chunk_key_encoding={"name": "v2", "separator": "/"},
        overwrite=True,
    )


def finish(path: Path, record: ImageRecord) -> None:
    """Add the pyramid to the finest level, and then the metadata."""
    import dask.array as da
    import zarr

    group, (_, names) = zarr.open_group(path, mode="a", zarr_format=2), ordered(record)
    kept, level = record._extras.get("zarr", {}), group["0"]
    step, time_unit = kept.get("time") or (1.0, None)
    finest = np.array([step if name == "T" else record.voxel_size.get(name, 1.0) for name in names])
    origin, scales = finest * [kept.get("shifts", {}).get(name, 0) for name in names], [finest]
    while len(scales) == 1 or max(level.shape[-2:]) > _SMALLEST:
        is_halved = [
            length > 1 and (name in "YX" or (name == "Z" and size < 1.5 * scales[-1][-1]))
            for name, length, size in zip(names, level.shape, scales[-1], strict=True)
        ]
        factors = {axis: 2 for axis, own in enumerate(is_halved) if own}
        source = da.from_array(
            level, [n * factors.get(a, 1) for a, n in enumerate(level.chunks)], name=False
        )
        means = da.coarsen(_mean, source, factors, trim_excess=True)
        means = (means.round() if level.dtype.kind in "iu" else means).astype(level.dtype)
        level = create(path, len(scales), means, level.dtype)
        da.store(means, level, lock=False)
        scales.append(scales[-1] * np.add(is_halved, 1))
    units = dict.fromkeys("ZYX", _UNITS.get(record.unit or "")) | {"T": time_unit}
    axes = [
        {"name": name.lower(), "type": _KINDS.get(name, "space")}
        | ({"unit": units[name]} if units.get(name) else {})
        for name in names
    ]
    datasets = [
        {
            "path": str(index),
            "coordinateTransformations": [
                {"type": "scale", "scale": scale.tolist()},
                {"type": "translation", "translation": (origin + (scale - finest) / 2).tolist()},
            ],
        }
        for index, scale in enumerate(scales)
    ]
    about = {"omero": kept.get("omero"), "tvq": record._made}
    image = {"version": "0.4", "axes": axes, "datasets": datasets, "type": "mean"}
    group.attrs.update({"multiscales": [image]} | {key: own for key, own in about.items() if own})


def _mean(block: Any, axis: tuple[int, ...] = ()) -> Any:
    """Return the mean over some axes of length one or two, many times faster than NumPy's."""
    total = block.astype(working_dtype(block.dtype), copy=False)
    for done, own in enumerate(axis):
        parts = np.moveaxis(total, own - done, 0)
        total = parts[0] if len(parts) == 1 else (parts[0] + parts[-1]) / 2
    return total
