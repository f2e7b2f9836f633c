"""Zeiss's CZI files, through the library czifile.

Python 3.11 gets that library's version of 2019, and later ones a rewritten one. Both can list and
decode a file's subblocks, each a tile of one plane, so the scenes are put together here.
"""

import collections
import functools
import math
import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from .. import files
from ..metadata import zeiss
from ..protocol import ImageFormat, Series
from ..record import OTHER, ImageRecord, without_alpha
from ..stored import Planes

_NEWEST = 1
# The format's codes for a subblock's compression.
_UNCOMPRESSED = 0
_ZSTD = 5
_ZSTD_WITH_HEADER = 6
_MOST_COMPRESSION = 2**16


class _Tile(NamedTuple):
    """A subblock at a `position` in the file, with its `start` and `size` along each axis."""

    position: int
    start: dict[str, int]
    size: dict[str, int]
    dtype: np.dtype[Any]
    samples: int
    scene: int
    mosaic: int
    compression: int
    is_coarse: bool


class Czi(ImageFormat):
    """Scenes are the series. A mosaic's tiles are laid down in their order, at full resolution."""

    name = "CZI"
    suffixes = (".czi",)
    reads_lazily = True

    def series(self, path: Path) -> list[Series]:
        scenes, metadata = _contents(path)
        entries = metadata.iterfind("Information/Image/Dimensions/S/Scenes/Scene")
        names = {int(entry.get("Index", -1)): entry.get("Name") for entry in entries}
        return [Series(names.get(scene) or f"scene {scene}") for scene in scenes]

    def read(self, path: Path, series: int, lazy: bool) -> ImageRecord:
        scenes, metadata = _contents(path)
        tiles = list(scenes.values())[series]
        first, lengths = _extent(tiles)
        leading = [name for name in lengths if name not in "YX"]
        planes = collections.defaultdict(list)
        for tile in sorted(tiles, key=lambda tile: tile.mosaic):
            index = tuple(tile.start.get(name, 0) - first[name] for name in leading)
            planes[index].append(tile)
        samples = tiles[0].samples
        dtype = np.result_type(*{tile.dtype for tile in tiles})
        plane = lengths["Y"], lengths["X"], samples
        read = functools.partial(_planes, path.resolve(), dict(planes), first, plane, dtype)
        shape = (*lengths.values(), samples) if samples > 1 else tuple(lengths.values())
        axes = "".join(name if name in "TCZYX" else OTHER for name in lengths)
        brightest = np.iinfo(dtype).max if dtype.kind in "iu" else 1.0
        channels = zeiss.channels(metadata, brightest)[first.get("C", 0) :][: lengths.get("C", 1)]
        fits = len(channels) == lengths.get("C", 1) and (samples == 1 or "C" in axes)
        voxel = {name: size for name, size in zeiss.voxel_size(metadata).items() if name in axes}
        record = ImageRecord(
            Planes(path, shape, dtype, len(leading), read).array(lazy),
            axes + "S" if samples > 1 else axes,
            voxel,
            "µm" if voxel else None,
            channels=tuple(channels) if fits else (),
            time_step=zeiss.time_step(metadata) if "T" in axes else None,
            _extras={"microscope": True},
        )
        if samples == 4:  # Zeiss's own programs take every pixel to be opaque.
            return replace(without_alpha(record), alpha=None)
        return record


FORMAT = Czi()


def _contents(path: Path) -> tuple[dict[int, list[_Tile]], ElementTree.Element]:
    """Return the finest tiles of each scene, and the metadata."""
    import czifile

    with path.open("rb") as stream:
        magic, major = struct.unpack("<10s22xi", stream.read(36))
    if magic == b"ZISRAWFILE" and major > _NEWEST:
        raise files.too_new(path, f"CZI {major}", f"version {_NEWEST}")
    with czifile.CziFile(str(path)) as file:
        entries, xml = list(file.subblock_directory), file.metadata()
    if any(entry.file_part for entry in entries):
        raise InputError(f"{path} is split over several files. Save it as one in ZEN.")
    tiles = [tile for tile in map(_tile, entries) if not tile.is_coarse]
    if not tiles:
        raise InputError(f"{path} holds only resampled tiles. Export it from ZEN as OME-TIFF.")
    scenes = collections.defaultdict(list)
    for tile in sorted(tiles, key=lambda tile: tile.scene):
        scenes[tile.scene].append(tile)
        samples = math.prod(tile.size.values()) * tile.samples * tile.dtype.itemsize
        if tile.compression == _UNCOMPRESSED:
            files.check_holds(tile.position + samples, path.stat().st_size)
        else:
            files.check_holds(samples, _MOST_COMPRESSION * path.stat().st_size)
    metadata = ElementTree.fromstring(xml or "<Empty/>").find("Metadata")
    return dict(scenes), ElementTree.Element("") if metadata is None else metadata


def _tile(entry: Any) -> _Tile:
    is_rewritten = hasattr(entry, "dims")
    names = (entry.dims if is_rewritten else entry.axes)[:-1]  # The last axis holds the samples.
    start = dict(zip(names, map(int, entry.start), strict=False))
    size = dict(zip(names, map(int, entry.shape), strict=False))
    size.pop("S", None)
    return _Tile(
        position=entry.file_position,
        scene=max(entry.scene_index, 0) if is_rewritten else start.pop("S", 0),
        start=start,
        size=size,
        dtype=np.dtype(entry.dtype).base,
        samples=entry.shape[-1],
        mosaic=entry.mosaic_index or 0,
        compression=int(entry.compression),
        is_coarse=tuple(entry.shape) != tuple(entry.stored_shape),
    )


def _extent(tiles: Sequence[_Tile]) -> tuple[dict[str, int], dict[str, int]]:
    """Return the first index along each axis, and the lengths of the axes that a record has."""
    names = sorted(
        {name for tile in tiles for name in tile.size}, key=lambda n: ("TCZYX".find(n), n)
    )
    if any(length > 1 for tile in tiles for name, length in tile.size.items() if name not in "YX"):
        raise InputError("A CZI file of line scans cannot be read. Export it from ZEN as OME-TIFF.")
    if len({tile.samples for tile in tiles}) > 1:
        raise InputError("A CZI file with both colour and grey channels cannot be read. Split it.")
    first = {name: min(tile.start.get(name, 0) for tile in tiles) for name in names}
    lengths = {
        name: max(tile.start.get(name, 0) + tile.size.get(name, 1) for tile in tiles) - first[name]
        for name in names
    }
    return first, {name: length for name, length in lengths.items() if length > 1 or name in "YX"}


def _planes(
    path: Path,
    tiles: Mapping[tuple[int, ...], Sequence[_Tile]],
    first: Mapping[str, int],
    shape: tuple[int, int, int],
    dtype: np.dtype[Any],
    indices: Sequence[tuple[int, ...]],
) -> Iterator[NDArray[Any]]:
    import czifile

    with czifile.CziFile(str(path)) as file:
        for index in indices:
            plane = np.zeros(shape, dtype)
            for tile in tiles.get(index, ()):
                top, left = (tile.start[name] - first[name] for name in "YX")
                pixels = _decoded(file, tile).reshape(tile.size["Y"], tile.size["X"], -1)
                plane[top : top + len(pixels), left : left + pixels.shape[1]] = pixels
            yield plane


def _decoded(file: Any, tile: _Tile) -> NDArray[Any]:
    """Return a tile's pixels, with any colours as RGB."""
    import czifile

    if hasattr(czifile, "CziSegment"):
        return np.asarray(czifile.CziSegment(file, tile.position).data().data())
    subblock = czifile.czifile.Segment(file._fh, tile.position).data()
    if tile.compression in (_ZSTD, _ZSTD_WITH_HEADER):
        return _unpacked(subblock.data(raw=True), tile)
    if tile.compression not in czifile.czifile.DECOMPRESS:
        raise ValueError(f"its compression, number {tile.compression}, is unknown")
    return np.asarray(subblock.data())


def _unpacked(packed: bytes, tile: _Tile) -> NDArray[Any]:
    """Decode Zstandard, which the library of 2019 cannot. The low bytes may all come first."""
    import imagecodecs

    header = packed[: packed[0]] if tile.compression == _ZSTD_WITH_HEADER else b""
    content = np.frombuffer(imagecodecs.zstd_decode(packed[len(header) :]), np.uint8)
    if len(header) == 3 and header[2] & 1:
        content = content.reshape(2, -1).T.ravel()
    pixels = content.view(tile.dtype).reshape(-1, tile.samples)
    return pixels[:, [2, 1, 0, 3][: tile.samples]] if tile.samples > 1 else pixels
