"""MRtrix's image format: lines of ``key: value``, and then the samples."""

import collections
import gzip
import itertools
import math
import re
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from .. import files
from ..text import decoded
from .stored import Claims, Stored

SUFFIXES = ".mif", ".mif.gz", ".mih"
_MAGIC = "mrtrix image"
_KINDS = {"int": "i", "uint": "u", "float": "f", "cfloat": "c"}
_Header = dict[str, list[str]]


def read(path: Path) -> Stored:
    """Read a file, with its axes in the order and the directions of its header."""
    with _opened(path, path.name, "rb") as file:
        header = _read_header(file, path)
    shape, name = _numbers(header["dim"][0]).astype(int).tolist(), header["datatype"][0].lower()
    if len(header["file"]) > 1:
        raise InputError(f"{path} is spread over several files. Join them with mrconvert.")
    source, _, offset = header["file"][0].rpartition(" ")
    if not offset.isdigit():
        source, offset = header["file"][0], "0"
    where = path if source == "." else path.parent / Path(source).name
    with files.reading(where, "MRtrix"), _opened(where, where.name, "rb") as file:
        file.seek(int(offset))
        data = _laid_out(_samples(file.read(), name, math.prod(shape)), shape, header["layout"][0])
    shift, scale = _numbers(header.get("scaling", ["0,1"])[0]).tolist()
    if (shift, scale) != (0, 1):
        data = data.astype(np.result_type(data, np.float32)) * scale + shift
    data = data.reshape(data.shape + (1,) * (3 - data.ndim))

    sides = np.append(_numbers(header["vox"][0]), [1, 1])[:3]
    affine = np.eye(4)
    if "transform" in header:
        affine[:3] = [_numbers(row) for row in header["transform"][:3]]
    else:
        affine[:3, 3] = (1 - np.array(data.shape[:3])) * sides / 2
    affine[:3, :3] *= sides
    table = np.array([_numbers(row)[:4] for row in header.get("dw_scheme", ())])
    note = header.get("tvq", [None])[-1]
    return Stored(data, affine, Claims(table if table.size else None, "mrtrix", note=note))


def write(partial: Path, name: str, stored: Stored) -> None:
    """Write into the temporary file of an output with this name."""
    data, table = stored.data, stored.claims.table
    sides = np.linalg.norm(stored.affine[:3, :3], axis=0)
    kind = {"i": "Int", "u": "UInt", "f": "Float", "c": "CFloat"}[data.dtype.kind]
    bits = 8 * data.dtype.itemsize // (2 if data.dtype.kind == "c" else 1)
    lines = [
        _MAGIC,
        f"dim: {_joined(data.shape)}",
        f"vox: {_joined([*sides, *[1] * (data.ndim - 3)])}",
        f"layout: {','.join(f'+{axis}' for axis in range(data.ndim))}",
        f"datatype: {kind}{bits}{'LE' if bits > 8 else ''}",
        *(f"transform: {_joined(row)}" for row in stored.affine[:3] / [*sides, 1]),
        *(f"dw_scheme: {_joined(row)}" for row in (() if table is None else table)),
    ]
    if note := stored.claims.note:
        lines.append("tvq: " + note.replace("#", r"\u0023"))  # A # would start a comment.
    text = "\n".join(lines)
    offset = 16 * (len(text) // 16 + 3)
    with _opened(partial, name, "wb") as file:
        file.write(f"{text}\nfile: . {offset}\nEND\n".encode().ljust(offset, b"\0"))
        file.write(data.astype(data.dtype.newbyteorder("<"), copy=False).tobytes("F"))


def _opened(path: Path, name: str, mode: str) -> Any:
    return gzip.open(path, mode, 4) if name.lower().endswith(".gz") else path.open(mode)


def _read_header(file: BinaryIO, path: Path) -> _Header:
    if path.suffix.lower() == ".mih":
        content = file.read()
    elif (content := file.readline(80)).strip() == _MAGIC.encode():
        rest = itertools.takewhile(lambda line: line.strip() != b"END", file)
        content += b"".join(rest)
    first, *lines = re.split(r"\r\n|\r|\n", decoded(content))
    if first.strip() != _MAGIC:
        raise ValueError(f"it does not start with '{_MAGIC}'")
    header: _Header = collections.defaultdict(list)
    for number, line in enumerate(lines, 2):
        key, _, value = line.partition("#")[0].partition(":")
        if (key := key.strip().lower()) == "end" and not value:
            break
        if key in ("dim", "vox", "transform", "dw_scheme", "scaling"):
            try:
                count = len(_numbers(value))
            except ValueError:
                raise InputError(
                    f"{path}, line {number}: {key} must be numbers with commas between them, not "
                    f"{value.strip()[:40]!r}. Export it again."
                ) from None
            if count < 4 and key in ("transform", "dw_scheme"):
                raise InputError(
                    f"{path}, line {number}: {key} must be 4 numbers, not {count}. Correct it."
                )
        header[key].append(value.strip())
    if missing := {"dim", "vox", "layout", "datatype", "file"} - set(header):
        raise ValueError(f"its header has no {', '.join(sorted(missing))}")
    return dict(header)


def _samples(raw: bytes, name: str, count: int) -> NDArray[Any]:
    if name == "bit":
        files.check_holds(-(-count // 8), len(raw))
        return np.unpackbits(np.frombuffer(raw, np.uint8), count=count).astype(bool)
    if not (parts := re.fullmatch(r"(u?int|c?float)(8|16|32|64)(le|be)?", name)):
        raise ValueError(f"its datatype is {name}")
    size = int(parts[2]) // 8 * (2 if parts[1] == "cfloat" else 1)
    dtype = np.dtype(f"{'>' if parts[3] == 'be' else '<'}{_KINDS[parts[1]]}{size}")
    files.check_holds(count * size, len(raw))
    return np.frombuffer(raw, dtype, count).astype(dtype.newbyteorder("="))


def _laid_out(samples: NDArray[Any], shape: list[int], layout: str) -> NDArray[Any]:
    """Undo a layout, which gives each axis's rank from the fastest, and whether it is reversed."""
    words = [word.strip() for word in layout.split(",")]
    slowest_first = np.argsort([abs(int(word)) for word in words])[::-1]
    data = samples.reshape([shape[axis] for axis in slowest_first])
    flips = tuple(slice(None, None, -1 if word.startswith("-") else 1) for word in words)
    return data.transpose(np.argsort(slowest_first))[flips]


def _numbers(text: str) -> NDArray[np.float64]:
    return np.array([float(word) for word in text.split(",")])


def _joined(numbers: Any) -> str:
    return ",".join(f"{number:.15g}" for number in numbers)
