"""Imaris's files, a layout of HDF5, through the library h5py."""

import contextlib
import datetime
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...errors import InputError
from .. import hdf5_stores, units
from ..channels import Channel, limits_of, modality_of, positive
from ..metadata.description import said_anything
from ..metadata.frame_times import even_step
from ..metadata.hdf5_axes import without_single_steps
from ..protocol import ImageFormat, Series
from ..record import ImageRecord, from_microscope

# How the files of Imaris before 5.5 start: as TIFF, or with the number 5021964.
_OLD_MARKS = (b"II*\0", b"MM\0*", b"\x00\x4c\xa1\x0c", b"\x0c\xa1\x4c\x00")
_NO_NAME = "(name not specified)"


class Imaris(ImageFormat):
    """A file's images are the series. Each is read at its finest level of resolution."""

    name = "Imaris"
    suffixes = (".ims",)
    reads_lazily = True

    def series(self, path: Path) -> list[Series]:
        with _opened(path) as file:
            return [Series(name) for name in _numbered(file, "DataSet")]

    def read(self, path: Path, series: int, lazy: bool) -> ImageRecord:
        with _opened(path) as file:
            name = _numbered(file, "DataSet")[series]
            level, about = f"{name}/ResolutionLevel 0", name.replace("DataSet", "DataSetInfo")
            frames = [f"{level}/{each}" for each in _numbered(_at(file, level), "TimePoint ")]
            channels = _numbered(_at(file, frames[0]), "Channel ")
            image = _attributes(file, f"{about}/Image")
            # The datasets are padded to whole chunks.
            first = _attributes(file, f"{frames[0]}/{channels[0]}")
            size = [int(first.get(f"ImageSize{axis}") or image[axis]) for axis in "ZYX"]
            names = [[f"{frame}/{channel}/Data" for channel in channels] for frame in frames]
            store = hdf5_stores.Datasets.of(path, file, names, size)
            entries = [_attributes(file, f"{about}/{channel}") for channel in channels]
            clock = _attributes(file, f"{about}/TimeInfo")
        data, axes = without_single_steps(store.array(lazy), "TCZYX")
        voxel, offset = {}, {}
        for number, axis, length in zip((2, 1, 0), "ZYX", size, strict=True):
            low, high = (float(image.get(f"Ext{end}{number}") or 0) for end in ("Min", "Max"))
            if axis in axes and (side := positive(abs(high - low) / length)):
                voxel[axis], offset[axis] = side, low / side
        described = said_anything([_channel(entry, image) for entry in entries])
        step, unit = _time_step(clock, len(frames)), units.symbol_of(image.get("Unit") or "µm")
        return replace(from_microscope(data, axes, voxel, described, step, unit), offset=offset)


FORMAT = Imaris()


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with path.open("rb") as stream:
        if stream.read(4) in _OLD_MARKS:
            raise InputError(
                f"{path} has the format of Imaris before 5.5, which cannot be read. Convert it "
                "with the Imaris File Converter."
            )
    with hdf5_stores.opened(path) as file:
        yield file


def _at(file: Any, name: str) -> Any:
    if (group := hdf5_stores.member(file, name)) is None:
        raise ValueError(f"it lacks {name}")
    return group


def _numbered(group: Any, word: str) -> list[str]:
    """Return the members that are named by a word and any number, in that number's order."""
    names = (name for name in group if re.fullmatch(rf"{word}\d*", name))
    return sorted(names, key=lambda name: int(name.removeprefix(word) or 0))


def _attributes(file: Any, name: str) -> dict[str, str]:
    group = hdf5_stores.member(file, name)
    pairs = () if group is None else group.attrs.items()
    return {key: hdf5_stores.text(value) for key, value in pairs}


def _channel(entry: dict[str, str], image: dict[str, str]) -> Channel:
    said = image | entry  # The optics are given for the image, or for each channel.
    shares, ends = (entry.get(key, "").split() for key in ("Color", "ColorRange"))
    red, green, blue = [round(255 * float(share)) for share in shares] or [0, 0, 0]
    return Channel(
        name=entry.get("Name", "").replace(_NO_NAME, "") or None,
        color=(red, green, blue) if red or green or blue else None,
        limits=limits_of(*ends) if len(ends) == 2 else None,
        modality=modality_of(said.get("MicroscopeMode", "").replace(" ", "")),
        numerical_aperture=positive(said.get("NumericalAperture")),
        refractive_index=positive(said.get("RefractionIndexImmersion")),
        emission=_wavelength(entry.get("LSMEmissionWavelength", "")),
        excitation=_wavelength(entry.get("LSMExcitationWavelength", "")),
    )


def _wavelength(words: str) -> float | None:
    """Return the nanometres of words such as ``488 nm``, or the middle of ``500-550``."""
    numbers = [float(number) for number in re.findall(r"\d+\.?\d*", words)]
    is_band = len(numbers) == 2 and "/" not in words  # A filter's 525/50 is its middle and width.
    return positive(sum(numbers) / 2 if is_band else next(iter(numbers), None))


def _time_step(clock: dict[str, str], count: int) -> float | None:
    try:
        moments = [
            datetime.datetime.fromisoformat(clock[f"TimePoint{n + 1}"]) for n in range(count)
        ]
    except (KeyError, ValueError):  # Converters leave the times out, or fill them with zeros.
        return None
    return positive(even_step([(moment - moments[0]).total_seconds() for moment in moments]))
