"""Leica's LIF files, through the library liffile."""

import math
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from ...errors import InputError
from .. import files, units
from ..channels import COLORS, Channel, positive
from ..metadata.description import said_anything
from ..protocol import ImageFormat, Series
from ..record import OTHER, ImageRecord
from ..stored import Stored

_DIMENSIONS = {"1": "X", "2": "Y", "3": "Z", "4": "T"}  # By Leica's numbers.
_IMAGE = "Data/Image/ImageDescription"
_HARDWARE = "Data/Image/Attachment[@Name='HardwareSetting']"


class Lif(ImageFormat):
    """A project's images are the series."""

    name = "LIF"
    suffixes = (".lif",)
    reads_lazily = True

    def series(self, path: Path) -> list[Series]:
        with _opened(path) as file:
            return [Series(image.path) for image in file.images]

    def read(self, path: Path, series: int, lazy: bool) -> ImageRecord:
        with _opened(path) as file:
            image = file.images[series]
            if type(image).__name__ == "LifFlimImage":
                raise InputError(
                    f"Series {series} of {path} holds photons' arrival times. Choose the image of "
                    "their intensity."
                )
            element, sizes, block = image.xml_element, dict(image.sizes), image.memory_block
            files.check_holds(image.nbytes, block.size)
            files.check_holds(block.offset + block.size, path.stat().st_size)
            if block.size == image.nbytes and "S" not in sizes:
                data = Stored(path.resolve(), image.shape, image.dtype, block.offset).array(lazy)
            else:  # Colours may be in another order, and their rows padded.
                data = image.asarray()
        steps = _steps(element)
        voxel = {name: steps[name] for name in "ZYX" if name in steps}
        channels = _channels(element)
        fits = len(channels) == sizes.get("C", 1)
        return ImageRecord(
            data,
            "".join(name if name in list("TZCYXS") else OTHER for name in sizes),
            voxel,
            "µm" if voxel else None,
            channels=said_anything(channels) if fits else (),
            time_step=steps.get("T"),
            _extras={"microscope": True},
        )


FORMAT = Lif()


def _opened(path: Path) -> Any:
    import liffile

    try:
        return liffile.LifFile(path)
    except ValueError as error:
        if "version" not in str(error):
            raise
        raise files.too_new(
            path, f"a LIF file of a new kind ({error})", "versions 1 and 2"
        ) from None


def _steps(element: Element) -> dict[str, float]:
    """Return the micrometres or seconds between samples. A length runs from first to last."""
    steps = {}
    for dimension in element.iterfind(f"{_IMAGE}/Dimensions/DimensionDescription"):
        name, unit = _DIMENSIONS.get(dimension.get("DimID", "")), dimension.get("Unit")
        gaps = int(dimension.attrib["NumberOfElements"]) - 1
        step = abs(float(dimension.attrib["Length"])) / gaps if gaps > 0 else 0
        if name == "T" and (seconds := units.in_seconds(step, unit)):
            steps[name] = seconds
        elif name and 0 < step < math.inf and units.symbol_of(unit) in units.LENGTHS:
            steps[name] = units.converted(step, unit, "µm")
    return steps


def _channels(element: Element) -> list[Channel]:
    """Return the channels in the order of their samples."""
    entries = element.findall(f"{_IMAGE}/Channels/ChannelDescription")
    entries.sort(key=lambda entry: int(entry.get("BytesInc", 0)))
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
    if len(lights) != len(entries):  # Then nothing says which belongs to which.
        lights = [{}] * len(entries)
    return [
        Channel(color=COLORS.get(entry.get("LUTName", "").lower()), **optics | light)
        for entry, light in zip(entries, lights, strict=True)
    ]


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
