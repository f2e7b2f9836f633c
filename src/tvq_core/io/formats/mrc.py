"""The MRC files of electron microscopy, through the library mrcfile."""

import functools
import gzip
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from .. import files
from ..protocol import ImageFormat
from ..record import OTHER, ImageRecord, from_microscope
from ..stored import Planes, Stored

_NEWEST = 2014
# Space groups that say what the sections are.
_IMAGE_STACK = 0
_VOLUME_STACKS = range(401, 631)
# Suffixes that say so too. A tilt series is a stack of images.
_STACKS = (".mrcs", ".st", ".ali")
_VOLUMES = (".rec", ".map", ".ccp4", ".map.gz")
_MOST_COMPRESSION = 1032  # The most that gzip unpacks a byte to.
# IMOD's stamp, at byte 152. The lowest bit of the next word says if bytes are signed.
_IMOD = b"IMOD"


class Mrc(ImageFormat):
    """Rows are kept in the file's order, which IMOD shows from the bottom up."""

    name = "MRC"
    suffixes = (".mrc", ".mrc.gz", *_STACKS, *_VOLUMES)
    reads_lazily = True

    def read(self, path: Path, series: int, lazy: bool) -> ImageRecord:
        header = _header(path)
        if header.nversion // 10 in range(_NEWEST + 1, 2200):
            raise files.too_new(path, f"MRC {header.nversion // 10}", f"those up to {_NEWEST}")
        angles = header.cellb.tolist()
        if any(angle and abs(angle - 90) > 0.01 for angle in angles):
            raise InputError(
                f"{path} has a skewed grid, with the angles {angles}. Resample it to a square one."
            )
        axes, shape = _axes(path, header)
        data = _stored(path, header, shape).array(lazy)
        counts = {"Z": header.mz, "Y": header.my, "X": header.mx}
        sides = {
            n: float(header.cella[n.lower()]) / (count or np.inf) for n, count in counts.items()
        }
        voxel = {n: float(f"{size:.7g}") for n, size in sides.items() if n in axes and size > 0}
        return replace(from_microscope(data, axes, voxel, unit="Å"), offset=_shifts(header, voxel))


FORMAT = Mrc()


def _header(path: Path) -> Any:
    """Return the header. Old files lack the marks that the standard of 2014 asks for."""
    from mrcfile.dtypes import HEADER_DTYPE

    with gzip.open(path) if _is_zipped(path) else path.open("rb") as file:
        content = file.read(HEADER_DTYPE.itemsize)
    for order in "<>":
        header = np.frombuffer(content, (np.record, HEADER_DTYPE.newbyteorder(order)))[0]
        if 0 <= header.mode < 2**8 and 0 < min(header.nx, header.ny, header.nz) < 2**16:
            return header
    raise ValueError("its header gives no sizes")


def _is_zipped(path: Path) -> bool:
    return path.suffix.lower() == ".gz"


def _stored(path: Path, header: Any, shape: tuple[int, ...]) -> Stored | Planes:
    """Return the samples. A zipped file is one piece, as it is read from its start."""
    dtype, offset = _dtype(path, header), header.nbytes + int(header.nsymbt)
    if not _is_zipped(path):
        return Stored(path.resolve(), shape, dtype, offset)
    count = math.prod(shape)
    files.check_holds(count * dtype.itemsize, _MOST_COMPRESSION * path.stat().st_size)
    read = functools.partial(_unzipped, path.resolve(), dtype, count, offset)
    return Planes(path, shape, dtype, 0, read)


def _unzipped(
    path: Path, dtype: np.dtype[Any], count: int, offset: int, _: Sequence[tuple[int, ...]]
) -> Iterator[NDArray[Any]]:
    with gzip.open(path) as file:
        yield np.frombuffer(file.read(), dtype, count, offset)


def _shifts(header: Any, voxel: dict[str, float]) -> dict[str, float]:
    """Return where the first voxel lies, in voxels: by the origin if there is one.

    The origin is along x, y and z. Despite their names, the starts are those of the sections, rows
    and columns.
    """
    if any(header.origin.tolist()):
        return {name: float(header.origin[name.lower()]) / size for name, size in voxel.items()}
    starts = header.nzstart, header.nystart, header.nxstart
    return {n: float(start) for n, start in zip(_order(header), starts, strict=True) if n in voxel}


def _order(header: Any) -> str:
    """Return the directions along which the sections, rows and columns are counted."""
    order = [int(header.maps), int(header.mapr), int(header.mapc)]
    return "".join("XYZ"[number - 1] for number in order) if sorted(order) == [1, 2, 3] else "ZYX"


def _dtype(path: Path, header: Any) -> np.dtype[Any]:
    from mrcfile.utils import dtype_from_mode

    try:
        dtype: np.dtype[Any] = np.dtype(dtype_from_mode(header.mode))
    except ValueError:
        raise InputError(
            f"{path} has samples of mode {header.mode}, which cannot be read. Save it as floats."
        ) from None
    content, order = header.tobytes(), header.dtype["mode"].byteorder
    if dtype == np.int8 and content[152:156] == _IMOD and not content[156] & 1:
        return np.dtype(np.uint8)
    return dtype.newbyteorder(order)


def _axes(path: Path, header: Any) -> tuple[str, tuple[int, ...]]:
    """Return the names of the sections, rows and columns, and their numbers."""
    axes, name = _order(header), path.name.lower()
    shape = int(header.nz), int(header.ny), int(header.nx)
    if header.ispg in _VOLUME_STACKS and header.mz > 0 and shape[0] % header.mz == 0:
        return OTHER + axes, (shape[0] // int(header.mz), int(header.mz), *shape[1:])
    if shape[0] == 1:
        return axes[1:], shape[1:]
    if name.endswith(_STACKS) or (header.ispg == _IMAGE_STACK and header.mz == 1):
        return OTHER + axes[1:], shape
    # Older programs mark tilt series and volumes alike as stacks.
    is_unsaid = header.ispg == _IMAGE_STACK and not name.endswith(_VOLUMES)
    return "Q" + axes[1:] if is_unsaid else axes, shape
