"""DeltaVision's files, a kind of MRC with wavelengths and times, through the library mrc."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from .. import files
from ..channels import IMMERSIONS, Channel, color_of_light, positive
from ..metadata.frame_times import even_step
from ..protocol import ImageFormat
from ..record import OTHER, ImageRecord, from_microscope
from ..stored import Stored

_HEADER_BYTES = 1024
_MARKS = (b"\xa0\xc0", b"\xc0\xa0")  # At byte 96, little-endian and big-endian.
_TILT_SERIES = (1, 2, 5)  # The types of image whose sections are no depth.
_ORDERS = range(3)  # The codes for the order of the sections.


class DeltaVision(ImageFormat):
    """Rows are kept in the file's order, which softWoRx shows from the bottom up."""

    name = "DeltaVision"
    suffixes = (".dv", ".r3d")
    reads_lazily = True

    def recognizes(self, path: Path) -> bool:
        if path.suffix.lower() != ".mrc" or not path.is_file():
            return False
        with files.reading(path, "MRC"), path.open("rb") as file:
            return file.read(98)[96:] in _MARKS

    def read(self, path: Path, series: int, lazy: bool) -> ImageRecord:
        header, dtype, times = _header(path)
        if header.img_seq not in _ORDERS:
            raise InputError(f"{path} has its sections in an unknown order, {header.img_seq}.")
        lengths = {"T": header.nt or 1, "C": header.nc or 1, "Z": header.nz}
        if math.prod(lengths.values()) != header.n_sections:
            raise ValueError(f"its {header.n_sections} sections do not fill {lengths}")
        sizes = {name: lengths[name] for name in header.sequence_order if lengths[name] > 1}
        shape = (*sizes.values(), header.height, header.width)
        stored = Stored(path.resolve(), shape, dtype, _HEADER_BYTES + header.ext_hdr_len)
        axes = "".join(sizes) + "YX"
        if header.img_type in _TILT_SERIES:
            axes = axes.replace("Z", OTHER)
        sides = {"Z": header.dz, "Y": header.dy, "X": header.dx}
        voxel = {n: float(f"{size:.7g}") for n, size in sides.items() if n in axes and size > 0}
        return from_microscope(
            stored.array(lazy),
            axes,
            voxel,
            tuple(_channel(header, index) for index in range(lengths["C"])),
            _time_step(times, sizes),
        )


FORMAT = DeltaVision()


def _header(path: Path) -> tuple[Any, np.dtype[Any], list[float]]:
    """Return the header, the samples' type, and the time of each section if that was noted."""
    import mrc

    with mrc.DVFile(path) as file:
        header, dtype = file.hdr, file.dtype
    # Each section has a note of this many words, whose second float is the time.
    words = header.n_ints + header.n_floats
    if header.n_floats < 2 or header.ext_hdr_len < 4 * words * header.n_sections:
        return header, dtype, []
    with path.open("rb") as stream:
        order = "<>"[_MARKS.index(stream.read(_HEADER_BYTES)[96:98])]
        notes = np.fromfile(stream, f"{order}f4", words * header.n_sections)
    return header, dtype, notes[header.n_ints + 1 :: words].tolist()


def _channel(header: Any, index: int) -> Channel:
    from mrc import lenses

    lens: Any = lenses.D.get(header.lens_num, {})
    emission = positive(getattr(header, f"wave{index + 1}", None))
    is_light = emission is not None and emission > 200  # Polarizers and the like get small codes.
    emission = emission if is_light else None
    return Channel(
        name=f"{emission:g} nm" if emission else None,
        color=color_of_light(emission),
        modality="widefield",
        numerical_aperture=positive(lens.get("lensNA")),
        refractive_index=IMMERSIONS.get(lens.get("immersion", "").lower()),
        emission=emission,
    )


def _time_step(times: list[float], sizes: dict[str, int]) -> float | None:
    if "T" not in sizes:
        return None
    stride = math.prod(list(sizes.values())[list(sizes).index("T") + 1 :])
    return positive(even_step(times[::stride][: sizes["T"]]))
