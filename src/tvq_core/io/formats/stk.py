"""MetaMorph's STK files, a kind of TIFF with one page for all planes, through tifffile."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from .. import units
from ..channels import Channel, color_of_light, positive
from ..metadata import tiff_checks
from ..metadata.description import said_anything
from ..metadata.frame_times import even_step
from ..protocol import ImageFormat, Series
from ..record import ImageRecord, from_microscope
from ..stored import Stored
from . import tiff

_SECONDS_PER_DAY = 86400


class Stk(ImageFormat):
    """The planes are wavelengths, depths or times, by which differ. A plain TIFF opens too."""

    name = "MetaMorph STK"
    suffixes = (".stk",)
    reads_lazily = True

    def series(self, path: Path) -> list[Series]:
        return tiff.FORMAT.series(path)

    def read(self, path: Path, series: int, lazy: bool) -> ImageRecord:
        with tiff_checks.opened(path) as file:
            about, page, order = file.stk_metadata, file.pages.first, file.byteorder
            per_plane, is_plain = page.tags.get("UIC2tag"), page.compression == 1
        if about is None or per_plane is None or (per_plane.count == 1 and not is_plain):
            return tiff.FORMAT.read(path, series, lazy)
        if not is_plain:
            raise InputError(
                f"{path} is a compressed stack, which cannot be read. Save it without compression "
                "in MetaMorph."
            )
        distances, times = _distances_and_times(path, per_plane)
        sizes = _stack(list(about.get("Wavelengths", ())), distances, times)
        axes, shape = "".join(sizes) + page.axes, (*sizes.values(), *page.shape)
        assert page.dtype is not None
        stored = Stored(path.resolve(), shape, page.dtype.newbyteorder(order), page.dataoffsets[0])
        voxel, count = _voxel(about, distances, axes), sizes.get("C", 1)
        channels = [_channel(about, plane) for plane in range(count)]
        return from_microscope(
            stored.array(lazy),
            axes,
            voxel,
            said_anything(channels) if "C" in axes or "S" not in axes else (),
            positive(even_step(times[::count])) if "T" in axes else None,
        )


FORMAT = Stk()


def _distances_and_times(path: Path, tag: Any) -> tuple[Any, Any]:
    """Return each plane's step in depth and its seconds. tifffile drops the sign of a step."""
    rows = np.fromfile(path, "<i4", 6 * tag.count, offset=tag.valueoffset).reshape(tag.count, 6)
    numerators, denominators, days, milliseconds = rows.T[:4].astype(float)
    times = (days - days[0]) * _SECONDS_PER_DAY + milliseconds / 1000
    return abs(numerators) / np.maximum(abs(denominators), 1), times


def _stack(wavelengths: list[float], distances: Any, times: Any) -> dict[str, int]:
    """Return the axes before the plane's. Wavelengths that take turns are channels."""
    planes = len(times)
    count = len(set(wavelengths)) or 1
    if wavelengths != wavelengths[:count] * (planes // count):
        count = 1
    letter = "Z" if distances.all() else "T" if np.diff(times[::count]).all() else "Q"
    return {name: n for name, n in {letter: planes // count, "C": count}.items() if n > 1}


def _voxel(about: dict[str, Any], distances: Any, axes: str) -> dict[str, float]:
    """Return the sides of a voxel in micrometres, which is how the focus is always given."""
    sides = {"Z": positive(np.median(distances))}
    unit = units.symbol_of(about.get("CalibrationUnits"))
    if about.get("SpatialCalibration", True) and unit in units.LENGTHS:
        for name in "YX":
            sides[name] = positive(units.converted(about.get(f"{name}Calibration", 0), unit, "µm"))
    return {name: side for name, side in sides.items() if side and name in axes}


def _channel(about: dict[str, Any], plane: int) -> Channel:
    """Return a plane's channel. Its wavelength is a setting's label, which need be no emission."""
    notes = "".join(about.get("PlaneDescriptions", ())[plane : plane + 1])
    setting = re.search(r"(?m)^Illumination: *(\S.*?)\s*$", notes)
    wavelength = positive(about["Wavelengths"][plane]) if "Wavelengths" in about else None
    name = setting[1] if setting else f"{wavelength:g} nm" if wavelength else None
    return Channel(name=name, color=color_of_light(wavelength))
