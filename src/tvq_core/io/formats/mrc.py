"""The MRC files of electron microscopy, through the library mrcfile."""

from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from .. import files
from ..protocol import ImageFormat
from ..record import OTHER, ImageRecord
from ..stored import Stored

_NEWEST = 2014
# Space groups that say what the sections are.
_IMAGE_STACK = 0
_VOLUME_STACKS = range(401, 631)
_IMOD = b"IMOD"  # Its stamp, at byte 152. The lowest bit of the next word says if bytes are signed.


class Mrc(ImageFormat):
    """Rows are kept in the file's order, which IMOD shows from the bottom up."""

    name = "MRC"
    suffixes = (".mrc", ".mrcs", ".rec")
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
        offset = header.nbytes + int(header.nsymbt)
        data = Stored(path.resolve(), shape, _dtype(path, header), offset).array(lazy)
        counts = {"Z": header.mz, "Y": header.my, "X": header.mx}
        sides = {
            n: float(header.cella[n.lower()]) / (count or np.inf) for n, count in counts.items()
        }
        voxel = {n: float(f"{size:.7g}") for n, size in sides.items() if n in axes and size > 0}
        starts = {"Z": header.nzstart, "Y": header.nystart, "X": header.nxstart}
        shifts = {n: float(header.origin[n.lower()]) / voxel[n] or float(starts[n]) for n in voxel}
        unit = "Å" if voxel else None
        return ImageRecord(data, axes, voxel, unit, _offset=shifts, _extras={"microscope": True})


FORMAT = Mrc()


def _header(path: Path) -> Any:
    """Return the header. Old files lack the marks that the standard of 2014 asks for."""
    from mrcfile.dtypes import HEADER_DTYPE

    with path.open("rb") as file:
        content = file.read(HEADER_DTYPE.itemsize)
    for order in "<>":
        header = np.frombuffer(content, HEADER_DTYPE.newbyteorder(order)).view(np.recarray)[0]
        if 0 <= header.mode < 2**8 and 0 < min(header.nx, header.ny, header.nz) < 2**16:
            return header
    raise ValueError("its header gives no sizes")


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
    order = [int(header.maps), int(header.mapr), int(header.mapc)]
    axes = "".join("XYZ"[number - 1] for number in order) if sorted(order) == [1, 2, 3] else "ZYX"
    shape = int(header.nz), int(header.ny), int(header.nx)
    if header.ispg in _VOLUME_STACKS and header.mz > 0 and shape[0] % header.mz == 0:
        return OTHER + axes, (shape[0] // int(header.mz), int(header.mz), *shape[1:])
    if shape[0] == 1:
        return axes[1:], shape[1:]
    if path.suffix.lower() == ".mrcs" or (header.ispg == _IMAGE_STACK and header.mz == 1):
        return OTHER + axes[1:], shape
    # Older programs mark tilt series and volumes alike as stacks.
    is_unsaid = header.ispg == _IMAGE_STACK and path.suffix.lower() != ".rec"
    return "Q" + axes[1:] if is_unsaid else axes, shape
