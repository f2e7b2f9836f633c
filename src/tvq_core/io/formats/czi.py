"""Zeiss's CZI files, through the library czifile.

Python 3.11 gets that library's version of 2019, and later ones a rewritten one. Both can list and
decode a file's subblocks, each a tile of one plane or a run of scanned lines, so the scenes are put
together here.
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
from ..record import OTHER, ImageRecord, from_microscope, without_alpha
from ..stored import Planes

_NEWEST = 1
# The format's codes for a subblock's compression.
_UNCOMPRESSED = 0
_JPEG = 1
_LZW = 2
_JPEG_XR = 4
_ZSTD = 5
_ZSTD_WITH_HEADER = 6
_DECODABLE = (_UNCOMPRESSED, _JPEG, _LZW, _JPEG_XR, _ZSTD, _ZSTD_WITH_HEADER)
_RAW_FROM = 1000  # Codes from here on are those of systems that store their samples plainly.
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
    is_decodable: bool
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
        tiles = _readable(path, series, list(scenes.values())[series])
        first, leading, in_plane = _extent(tiles)
        lengths = leading | in_plane
        planes = collections.defaultdict(list)
        for tile in sorted(tiles, key=lambda tile: tile.mosaic):
            index = tuple(tile.start.get(name, 0) - first[name] for name in leading)
            planes[index].append(tile)
        samples = tiles[0].samples
        dtype = np.result_type(*{tile.dtype for tile in tiles})
        read = functools.partial(
            _planes, path.resolve(), dict(planes), first, in_plane, samples, dtype
        )
        shape = (*lengths.values(), samples) if samples > 1 else tuple(lengths.values())
        axes = "".join(name if name in "TCZYX" else OTHER for name in lengths)
        brightest = np.iinfo(dtype).max if dtype.kind in "iu" else 1.0
        channels = zeiss.channels(metadata, brightest)[first.get("C", 0) :][: lengths.get("C", 1)]
        fits = len(channels) == lengths.get("C", 1) and (samples == 1 or "C" in axes)
        voxel = {name: size for name, size in zeiss.voxel_size(metadata).items() if name in axes}
        time_step = None
        if "T" in axes:
            frames = range(first["T"], first["T"] + lengths["T"])
            time_step = zeiss.time_step(metadata, _time_stamps(path), frames)
        record = from_microscope(
            Planes(path, shape, dtype, len(leading), read).array(lazy),
            axes + "S" if samples > 1 else axes,
            voxel,
            tuple(channels) if fits else (),
            time_step,
        )
        if samples == 4:  # Zeiss's own programs take every pixel to be opaque.
            return replace(without_alpha(record), alpha=None)
        return record


FORMAT = Czi()


def _contents(path: Path) -> tuple[dict[int, list[_Tile]], ElementTree.Element]:
    """Return the tiles of each scene, and the metadata."""
    import czifile

    with path.open("rb") as stream:
        magic, major = struct.unpack("<10s22xi", stream.read(36))
    if magic == b"ZISRAWFILE" and major > _NEWEST:
        raise files.too_new(path, f"CZI {major}", f"version {_NEWEST}")
    with czifile.CziFile(str(path)) as file:
        entries, xml = list(file.subblock_directory), file.metadata()
    if any("F" in str(entry.dtype) for entry in entries):  # The library of 2019 misspells the type.
        raise InputError(f"{path} has complex samples, which need Python 3.12 or later to be read.")
    if any(entry.file_part for entry in entries):
        raise InputError(f"{path} is split over several files. Save it as one in ZEN.")
    scenes = collections.defaultdict(list)
    for tile in sorted(map(_tile, entries), key=lambda tile: tile.scene):
        scenes[tile.scene].append(tile)
    metadata = ElementTree.fromstring(xml or "<Empty/>").find("Metadata")
    return dict(scenes), ElementTree.Element("") if metadata is None else metadata


def _readable(path: Path, series: int, tiles: Sequence[_Tile]) -> list[_Tile]:
    """Return a scene's tiles at full resolution, or say why they cannot be read."""
    tiles = [tile for tile in tiles if not tile.is_coarse]
    problem = None
    if not tiles:
        problem = "only resampled tiles"
    elif len({tile.samples for tile in tiles}) > 1:
        problem = "both colour and grey channels"
    elif unknown := [tile.compression for tile in tiles if not tile.is_decodable]:
        problem = f"a compression of kind {unknown[0]}"
    if problem:
        raise InputError(
            f"Series {series} of {path} has {problem}, which cannot be read. Export it from ZEN as "
            "OME-TIFF."
        )
    held = path.stat().st_size
    for tile in tiles:
        claimed = math.prod(tile.size.values()) * tile.samples * tile.dtype.itemsize
        if tile.compression == _UNCOMPRESSED:
            files.check_holds(tile.position + claimed, held)
        else:
            files.check_holds(claimed, _MOST_COMPRESSION * held)
    return tiles


def _time_stamps(path: Path) -> list[float]:
    """Return the seconds at which the frames were taken, if they are attached."""
    import czifile

    with czifile.CziFile(str(path)) as file:
        attached = file.attachments() if file.header.attachment_directory_position else ()
        stamps = (each for each in attached if each.attachment_entry.name == "TimeStamps")
        return [float(time) for each in stamps for time in each.data()]


def _tile(entry: Any) -> _Tile:
    is_rewritten = hasattr(entry, "dims")
    names = (entry.dims if is_rewritten else entry.axes)[:-1]  # The last axis holds the samples.
    start = dict(zip(names, map(int, entry.start), strict=False))
    size = dict(zip(names, map(int, entry.shape), strict=False))
    size.pop("S", None)
    compression = int(entry.compression)
    has_decoder = is_rewritten and (entry.decode is not None or compression >= _RAW_FROM)
    return _Tile(
        position=entry.file_position,
        scene=max(entry.scene_index, 0) if is_rewritten else start.pop("S", 0),
        start=start,
        size=size,
        dtype=np.dtype(entry.dtype).base,
        samples=entry.shape[-1],
        mosaic=entry.mosaic_index or 0,
        compression=compression,
        is_decodable=compression in _DECODABLE or has_decoder,
        is_coarse=tuple(entry.shape) != tuple(entry.stored_shape),
    )


def _extent(tiles: Sequence[_Tile]) -> tuple[dict[str, int], dict[str, int], dict[str, int]]:
    """Return the first index along each axis, and the lengths before a plane and within one.

    A plane has the axes that a tile spans. In a line scan, depth or time takes the place of y.
    """
    names = sorted(
        {name for tile in tiles for name in tile.size}, key=lambda n: ("TCZYX".find(n), n)
    )
    first = {name: min(tile.start.get(name, 0) for tile in tiles) for name in names}
    lengths = {
        name: max(tile.start.get(name, 0) + tile.size.get(name, 1) for tile in tiles) - first[name]
        for name in names
    }
    rows = next((name for name in "YZT" if lengths.get(name, 1) > 1), "Y")
    spanned = {rows, "X"} | {name for tile in tiles for name, n in tile.size.items() if n > 1}
    leading = {name: n for name, n in lengths.items() if name not in spanned and n > 1}
    return first, leading, {name: n for name, n in lengths.items() if name in spanned}


def _planes(
    path: Path,
    tiles: Mapping[tuple[int, ...], Sequence[_Tile]],
    first: Mapping[str, int],
    lengths: Mapping[str, int],
    samples: int,
    dtype: np.dtype[Any],
    indices: Sequence[tuple[int, ...]],
) -> Iterator[NDArray[Any]]:
    import czifile

    with czifile.CziFile(str(path)) as file:
        for index in indices:
            plane = np.zeros((*lengths.values(), samples), dtype)
            for tile in tiles.get(index, ()):
                size = dict.fromkeys(lengths.keys() - tile.size.keys(), 1) | tile.size
                stored = [name for name in size if name in lengths]
                pixels = _decoded(file, tile).reshape(*(size[name] for name in stored), samples)
                corner = {name: tile.start.get(name, 0) - first[name] for name in lengths}
                box = tuple(slice(at, at + size[name]) for name, at in corner.items())
                plane[box] = pixels.transpose(*map(stored.index, lengths), -1)
            yield plane


def _decoded(file: Any, tile: _Tile) -> NDArray[Any]:
    """Return a tile's pixels, with any colours as RGB."""
    import czifile

    if hasattr(czifile, "CziSegment"):
        return np.asarray(czifile.CziSegment(file, tile.position).data().data())
    return _unpacked(czifile.czifile.Segment(file._fh, tile.position).data().data(raw=True), tile)


def _unpacked(packed: bytes, tile: _Tile) -> NDArray[Any]:
    """Decode for the library of 2019, which lacks Zstandard, fails on LZW and turns JPEG blue."""
    import imagecodecs

    if tile.compression == _JPEG:
        return np.asarray(imagecodecs.jpeg8_decode(packed))
    if tile.compression == _JPEG_XR:
        return np.asarray(imagecodecs.jpegxr_decode(packed))
    header = packed[: packed[0]] if tile.compression == _ZSTD_WITH_HEADER else b""
    if tile.compression != _UNCOMPRESSED:
        decode = imagecodecs.lzw_decode if tile.compression == _LZW else imagecodecs.zstd_decode
        packed = bytes(decode(packed[len(header) :]))
    content = np.frombuffer(packed, np.uint8)
    if len(header) == 3 and header[2] & 1:  # The low bytes all come first.
        content = content.reshape(2, -1).T.ravel()
    pixels = content.view(tile.dtype).reshape(-1, tile.samples)
    return pixels[:, [2, 1, 0, 3][: tile.samples]] if tile.samples > 1 else pixels
