"""BART's pairs of files: the dimensions in a .hdr, and complex samples by columns in a .cfl."""

import math
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from .. import files
from ..file_metadata import Metadata
from ..protocol import WritableFormat
from ..record import ImageRecord
from ..text import decoded

# BART's dimensions: how many there are, and the places of three.
_DIMENSIONS = 16
COIL = 3
TIME = 10
SLICE = 13
_SIZE = re.compile(r"0*[1-9][0-9]{0,14}")


class Cfl(WritableFormat):
    """Either file of a pair stands for both."""

    name = "BART"
    suffixes = (".cfl", ".hdr")

    def read(self, path: Path, series: int, lazy: bool) -> ImageRecord:
        return read(path)

    def parts(self, path: Path) -> list[Path]:
        return [files.beside(path, suffix) for suffix in self.suffixes]

    def stored_type(self, path: Path, record: ImageRecord, wanted: Any) -> np.dtype[Any]:
        return np.dtype(np.complex64)

    def arranged(self, path: Path, record: ImageRecord) -> ImageRecord:
        _places(record)
        return record

    def surplus(self, path: Path, was_read: bool) -> str | None:
        samples, header = self.parts(path)
        try:
            _dimensions(header)
        except ValueError:
            is_foreign = files.beside(path, ".img").exists() or not samples.exists()
            return f"{header.name}, which is no header of BART's" if is_foreign else None
        except OSError:
            return None
        has_notes = was_read and decoded(header.read_bytes()).count("#") > 1
        return f"notes in {header.name}" if has_notes else None

    def write(self, path: Path, record: ImageRecord, parts: list[Path]) -> None:
        order = np.argsort(_places(record))
        np.asarray(record.data.transpose(order), "<c8").T.tofile(parts[0])
        _write_header(parts[1], record)


FORMAT = Cfl()


def completed(path: Path) -> Path:
    """Return the .cfl file, if `path` is a pair's name without a suffix, as BART takes it."""
    whole = path.with_name(f"{path.name}.cfl") if path.name else path
    # Unlike a Path's own, this look-up takes a name that has grown too long for one that is absent.
    return whole if not path.exists() and os.path.exists(whole) else path  # noqa: PTH110


def read(path: Path) -> ImageRecord:
    """Read an array, without its dimensions of length one."""
    header, samples = files.beside(path, ".hdr"), files.beside(path, ".cfl")
    for each in (header, samples):
        if not each.is_file():
            raise InputError(f"{each} is missing. A BART array needs both its .hdr and its .cfl.")
    with files.reading(header, "BART"):
        shape = _dimensions(header)
    if (size := samples.stat().st_size) != 8 * math.prod(shape):
        raise ValueError(f"its header claims {8 * math.prod(shape)} bytes, but it has {size}")
    kept = [dimension for dimension, length in enumerate(shape) if length > 1] or [0]
    with files.reading(samples, "BART"):
        data = np.fromfile(samples, "<c8").reshape([shape[each] for each in kept], order="F")
    space = "ZYX"[3 - sum(each < COIL for each in kept) :]
    axes = space + "".join("C" if each == COIL else "T" for each in kept[len(space) :])
    return ImageRecord(data, axes, metadata=Metadata(origin="bart", bart_dimensions=kept))


def _dimensions(header: Path) -> list[int]:
    with header.open("rb") as file:
        text = decoded(file.read(2**16))
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    marks = [n for n, line in enumerate(lines[:-1]) if line.lower().split() == ["#", "dimensions"]]
    words = lines[marks[0] + 1].split() if marks else []
    if not 0 < len(words) <= 32 or not all(_SIZE.fullmatch(word) for word in words):
        raise ValueError("its .hdr has no '# Dimensions' line followed by the sizes")
    return list(map(int, words))


def _places(record: ImageRecord) -> list[int]:
    """Return BART's dimension for each axis."""
    dimensions, slices = record.metadata.bart_dimensions, record.metadata.slice_axis
    if dimensions or not (roles := record._by_meaning()):
        return list(dimensions or range(record.data.ndim))
    places, spare = {axis: n for n, axis in enumerate(roles[0])}, [TIME, 11, 5, 14, 15, 12]
    if slices is not None and slices in places:
        places[slices] = SLICE
    if len(roles[1]) > len(spare):
        raise InputError(f"BART has no dimensions for the axes {record.axes}. Write a .npy file.")
    for axis in roles[1]:
        is_coil = record.axes[axis] in "CS" and COIL not in places.values()
        places[axis] = COIL if is_coil else spare.pop(0)
    return [places[axis] for axis in range(len(record.axes))]


def _write_header(path: Path, record: ImageRecord) -> None:
    """Write the dimensions."""
    lengths = dict(zip(_places(record), record.data.shape, strict=True))
    sizes = " ".join(str(lengths.get(each, 1)) for each in range(_DIMENSIONS))
    path.write_text(f"# Dimensions\n{sizes}\n", encoding="ascii", newline="\n")
