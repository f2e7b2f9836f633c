"""Leica's account of an image in a LIF project: how its samples lie, and how they were taken."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from .. import units
from ..channels import COLORS, Channel, color_of_light, positive
from ..record import OTHER
from .frame_times import even_step

# Leica's numbers for the dimensions. Tiles, angles, loops and the rest are batches.
_LETTERS = {1: "X", 2: "Y", 3: "Z", 4: "T"}
_EMISSION_SWEEP = 5
_EXCITATION_SWEEP = 9
_RGB = ("red", "green", "blue")  # A channel's tag counts these from 1.
_IMAGE = "Data/Image/ImageDescription"
_HARDWARE = "Data/Image/Attachment[@Name='HardwareSetting']"
_TICKS_PER_SECOND = 10**7


class Dimension(NamedTuple):
    """An axis, by Leica's `number`. Its `stride` is in bytes, its `origin` and `step` in `unit`."""

    number: int
    length: int
    stride: int
    origin: float = 0
    step: float = 0
    unit: str | None = None

    @property
    def letter(self) -> str:
        """The axis's name in a record."""
        return "C" if self.is_sweep else _LETTERS.get(self.number, OTHER)

    @property
    def is_sweep(self) -> bool:
        """Whether the wavelength changes along it."""
        return self.number in (_EMISSION_SWEEP, _EXCITATION_SWEEP)


class Source(NamedTuple):
    """A `channel`, with the bytes at which its grey, or its red, green and blue, samples start."""

    starts: tuple[int, ...]
    dtype: np.dtype[Any]
    channel: Channel


def images(parent: Element, folder: str = "") -> Iterator[tuple[str, Element]]:
    """Yield the images below an element, with their paths, which need not differ."""
    for element in parent.iterfind("Children/Element"):
        path = folder + element.get("Name", "")
        if element.find("Data/Image") is not None or is_flim(element):
            yield path, element
        yield from images(element, f"{path}/")


def is_flim(element: Element) -> bool:
    """Return whether an element holds photons' arrival times in place of pixels."""
    return element.find("Data/SingleMoleculeDetection[@IsImage='true']") is not None


def is_packed(element: Element) -> bool:
    """Return whether some samples start within a byte."""
    return any(int(each.get("BitInc", 0)) for each in element.iterfind(f"{_IMAGE}/*/*"))


def dimensions(element: Element) -> list[Dimension]:
    """Return the axes with several samples, the slowest first. A length spans first to last."""
    found = []
    for entry in element.iterfind(f"{_IMAGE}/Dimensions/DimensionDescription"):
        number, length, stride = (
            int(entry.attrib[key]) for key in ("DimID", "NumberOfElements", "BytesInc")
        )
        if length > 1:
            origin, step = (
                float(entry.get("Origin", 0)),
                float(entry.get("Length", 0)) / (length - 1),
            )
            found.append(Dimension(number, length, stride, origin, step, entry.get("Unit")))
    return sorted(found, key=lambda dimension: -dimension.stride)


def voxel_size(axes: Sequence[Dimension]) -> dict[str, float]:
    """Return the sides of a voxel in micrometres."""
    sides = {
        axis.letter: units.converted(abs(axis.step), axis.unit, "µm")
        for axis in axes
        if positive(abs(axis.step)) and units.symbol_of(axis.unit) in units.LENGTHS
    }
    return {name: sides[name] for name in "ZYX" if name in sides}


def time_step(element: Element, axes: Sequence[Dimension]) -> float | None:
    """Return the seconds between frames: as stated, or else by the planes' time stamps."""
    time = next((axis for axis in axes if axis.letter == "T"), None)
    if time is None:
        return None
    stated, ticks = units.in_seconds(abs(time.step), time.unit), _time_stamps(element)
    runs = math.prod(axis.length for axis in axes if axis.stride > time.stride)
    per_frame, left_over = divmod(len(ticks), runs * time.length)
    if left_over or not per_frame:
        return stated
    times = [(tick - ticks[0]) / _TICKS_PER_SECOND for tick in ticks[::per_frame][: time.length]]
    return positive(even_step(times, stated))


def sources(element: Element, axes: Sequence[Dimension]) -> list[Source]:
    """Return the channels. Each wavelength of a sweep counts as one, for each detector."""
    detected = _detected(element, axes[-1].stride)
    sweeps = [axis for axis in axes if axis.is_sweep]
    width = element.find(f"{_HARDWARE}//LambdaDefinition[@LambdaDetectionBandWidth]")
    band = 0 if width is None else positive(width.get("LambdaDetectionBandWidth")) or 0
    found = []
    for indices in itertools.product(*(range(sweep.length) for sweep in sweeps)):
        for number, (starts, dtype, channel) in enumerate(detected):
            if sweeps:
                name = channel.name or f"detector {number}"
                channel = replace(channel, name=name if len(detected) > 1 else None)
            for sweep, index in zip(sweeps, indices, strict=True):
                starts = tuple(start + index * sweep.stride for start in starts)
                channel = _swept(channel, sweep, index, band)
            found.append(Source(starts, dtype, channel))
    return found


def _swept(channel: Channel, sweep: Dimension, index: int, band: float) -> Channel:
    """Return a channel at one step of a sweep. An emission is given by the start of its `band`."""
    wavelength = round(units.converted(sweep.origin + index * sweep.step, sweep.unit, "nm"), 3)
    if sweep.number == _EMISSION_SWEEP:
        name, emission = f"{wavelength:g} nm", wavelength + band / 2
        channel = replace(channel, emission=positive(emission), color=color_of_light(emission))
    else:
        name = f"excited at {wavelength:g} nm"
        channel = replace(channel, excitation=positive(wavelength))
    return replace(channel, name=f"{channel.name}, {name}" if channel.name else name)


def _time_stamps(element: Element) -> list[int]:
    stamps = element.find("Data/Image/TimeStampList")
    if stamps is None:
        return []
    halves = [(each.attrib["HighInteger"], each.attrib["LowInteger"]) for each in stamps]
    before_las_3 = [(int(high) << 32) + int(low) for high, low in halves]
    return before_las_3 or [int(word, 16) for word in (stamps.text or "").split()]


def _detected(element: Element, pixel_bytes: int) -> list[Source]:
    """Return what each detector or camera gave, in the order of the samples."""
    entries = element.findall(f"{_IMAGE}/Channels/ChannelDescription")
    entries.sort(key=_start)
    groups = []
    while entries:
        colours = {_colour(entry): entry for entry in entries[:3]}
        is_rgb = (
            colours.keys() == set(_RGB) and _start(entries[2]) - _start(entries[0]) < pixel_bytes
        )
        groups.append([colours[name] for name in _RGB] if is_rgb else entries[:1])
        del entries[: len(groups[-1])]
    found = []
    for group, optics in zip(groups, _optics(element, len(groups)), strict=True):
        color = COLORS.get(group[0].get("LUTName", "").lower()) if len(group) == 1 else None
        starts = tuple(map(_start, group))
        found.append(Source(starts, _dtype(group[0]), Channel(color=color, **optics)))
    return found


def _start(entry: Element) -> int:
    return int(entry.get("BytesInc", 0))


def _colour(entry: Element) -> str:
    tag = int(entry.get("ChannelTag", 0))
    return _RGB[tag - 1] if 1 <= tag <= 3 else entry.get("LUTName", "").lower()


def _dtype(entry: Element) -> np.dtype[Any]:
    size = 2 ** max(math.ceil(math.log2(int(entry.attrib["Resolution"]) / 8)), 0)
    return np.dtype(f"<{'uf'[int(entry.attrib['DataType'])]}{size}")


def _optics(element: Element, count: int) -> list[dict[str, Any]]:
    """Return the keywords of a `Channel` for each of so many."""
    confocal = element.find(f"{_HARDWARE}/ATLConfocalSettingDefinition")
    camera = element.find(f"{_HARDWARE}/ATLCameraSettingDefinition")
    setting = camera if confocal is None else confocal
    optics: dict[str, Any] = {}
    if setting is not None:
        optics = {
            "modality": "widefield" if confocal is None else "confocal",
            "numerical_aperture": positive(setting.get("NumericalAperture")),
            "refractive_index": positive(setting.get("RefractionIndex")),
            "pinhole": positive(setting.get("PinholeAiry")),
        }
    lights = _filter_cubes(element) if confocal is None else _detectors(element, confocal)
    if len(lights) != count:  # Then nothing says which belongs to which.
        lights = [{}] * count
    return [optics | light for light in lights]


def _filter_cubes(element: Element) -> list[dict[str, Any]]:
    cubes = []
    for cube in element.iterfind(f"{_HARDWARE}/ATLCameraSettingDefinition/*/WideFieldChannelInfo"):
        is_transmitted = cube.get("ContrastingMethodName", "").startswith("TL")
        cubes.append(
            {
                "name": cube.get("UserDefName") or cube.get("FluoCubeName") or None,
                "modality": "transmitted" if is_transmitted else "widefield",
                "emission": positive(cube.get("EmissionWavelength")),
            }
        )
    return cubes


def _detectors(element: Element, confocal: Element) -> list[dict[str, Any]]:
    """Return the dye and the middle of the band of each detector that was on, scan by scan."""
    sequence = f"{_HARDWARE}//LDM_Block_Sequential_List/ATLConfocalSettingDefinition"
    found = []
    for scan in element.findall(sequence) or [confocal]:
        for detector in scan.iterfind(".//Detector[@IsActive='1']"):
            wanted = f".//MultiBand[@Channel='{int(detector.get('Channel', -1))}']"
            bands = scan.findall(wanted) or confocal.findall(wanted)
            if not bands:
                found.append({"name": detector.get("Name"), "modality": "transmitted"})
                continue
            ends = [positive(bands[0].get(end)) for end in ("LeftWorld", "RightWorld")]
            dye = bands[0].get("DyeName", "").removeprefix("Leica/")
            middle = sum(filter(None, ends)) / 2 if all(ends) else None
            found.append({"name": dye or None, "emission": middle})  # type: ignore[dict-item]
    return found
