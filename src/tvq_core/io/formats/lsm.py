"""Zeiss's LSM files, a kind of TIFF, through the library tifffile."""

import functools
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import units
from ..channels import IMMERSIONS, Channel, positive
from ..metadata import tiff_checks
from ..metadata.description import said_anything
from ..metadata.frame_times import even_step
from ..protocol import ImageFormat, Series
from ..record import OTHER, ImageRecord, from_microscope
from ..stored import Planes
from . import tiff

_IMMERSIONS = {"oil": "oil", "w": "water", "glyc": "glycerol"}  # As in an objective's name.


class Lsm(ImageFormat):
    """Stage positions are the series, and a mosaic's tiles a batch. A plain TIFF opens too."""

    name = "LSM"
    suffixes = (".lsm",)
    reads_lazily = True

    def series(self, path: Path) -> list[Series]:
        with tiff_checks.opened(path) as file:
            if file.is_lsm:
                count = max(file.lsm_metadata.get("DimensionP", 1), 1)
                return [Series(f"position {index}") for index in range(count)]
        return tiff.FORMAT.series(path)

    def read(self, path: Path, series: int, lazy: bool) -> ImageRecord:
        with tiff_checks.opened(path) as file:
            about = file.lsm_metadata
            if about is not None:
                axes, planes = _planes(path, file.series[0], series)
        if about is None:
            return tiff.FORMAT.read(path, series, lazy)
        metres = {name: positive(about[f"VoxelSize{name}"]) for name in "ZYX" if name in axes}
        voxel = {name: units.converted(size, "m", "µm") for name, size in metres.items() if size}
        return from_microscope(
            planes.array(lazy),
            axes,
            voxel,
            said_anything(_channels(about)),
            _time_step(about) if "T" in axes else None,
        )


FORMAT = Lsm()


def _planes(path: Path, images: Any, position: int) -> tuple[str, Planes]:
    """Return the axes and the samples at one position. A page holds all channels of a plane."""
    tiff_checks.check_whole(images)
    sizes = {name: n for name, n in zip(images.axes, images.shape, strict=True) if n > 1}
    names, shape = list(sizes), tuple(sizes.values())
    leading = max(n for n in range(len(shape) + 1) if math.prod(shape[n:]) >= images.keyframe.size)
    pages = np.arange(math.prod(shape[:leading])).reshape(shape[:leading])
    if "P" in sizes:
        pages = np.asarray(pages.take(position, names.index("P")))
        del sizes["P"]
    read = functools.partial(_pages, path.resolve(), pages)
    axes = "".join(name if name in "TZCYX" else OTHER for name in sizes)
    return axes, Planes(path, tuple(sizes.values()), images.dtype, pages.ndim, read)


def _pages(
    path: Path, pages: NDArray[Any], indices: Sequence[tuple[int, ...]]
) -> Iterator[NDArray[Any]]:
    with tiff_checks.opened(path) as file:
        for index in indices:
            yield file.pages[2 * int(pages[index])].asarray()  # A thumbnail follows each.


def _time_step(about: dict[str, Any]) -> float | None:
    stamps = list(about.get("TimeStamps", ()))[: about["DimensionTime"]]
    return positive(even_step(stamps, positive(about.get("TimeIntervall"))))


def _channels(about: dict[str, Any]) -> list[Channel]:
    count, looks = about["DimensionChannels"], about.get("ChannelColors", {})

    def for_each(values: Sequence[Any]) -> Sequence[Any]:
        return values[:count] if len(values) >= count else [None] * count

    names, colours = for_each(looks.get("ColorNames", ())), for_each(looks.get("Colors", ()))
    bands = for_each(about.get("ChannelWavelength", ()))  # From and to, in metres.
    optics = _objective(about.get("ScanInformation", {}).get("Objective", ""))
    return [
        Channel(
            name=name or None,
            color=colour and tuple(colour[:3]),
            modality="transmitted" if re.match("ChD|T.PMT", name or "") else "confocal",
            emission=None if band is None else positive(1e9 * np.mean(band)),
            **optics,
        )
        for name, colour, band in zip(names, colours, bands, strict=True)
    ]


def _objective(name: str) -> dict[str, Any]:
    """Return the optics in a name such as ``Plan-Apochromat 63x/1.40 Oil DIC M27``."""
    match = re.search(r"\dx\s*/\s*(\d\.\d+)\s*([a-z]*)", name.lower())
    if match is None:
        return {}
    aperture = float(match[1])
    immersion = _IMMERSIONS.get(match[2], "air" if aperture < 1 and match[2] != "imm" else "")
    return {"numerical_aperture": aperture, "refractive_index": IMMERSIONS.get(immersion)}
