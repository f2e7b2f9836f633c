"""Nikon's ND2 files, through the library nd2."""

import functools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError, warn
from .. import files
from ..channels import Channel, modality_of, positive
from ..protocol import ImageFormat, Series
from ..record import OTHER, ImageRecord
from ..stored import Planes

_NEWEST = 3
_IN_A_FRAME = "CYXS"  # The other axes are loops over frames.


class Nd2(ImageFormat):
    """The stage's positions are the series."""

    name = "ND2"
    suffixes = (".nd2",)
    reads_lazily = True

    def series(self, path: Path) -> list[Series]:
        with _opened(path) as file:
            count = file.sizes.get("P", 1)
            loops = [loop for loop in file.experiment if loop.type == "XYPosLoop"]
            names = [point.name for loop in loops for point in loop.parameters.points]
        names = names if len(names) == count else [None] * count
        return [Series(name or f"position {index}") for index, name in enumerate(names)]

    def read(self, path: Path, series: int, lazy: bool) -> ImageRecord:
        with _opened(path) as file:
            sizes, dtype = dict(file.sizes), np.dtype(file.dtype)
            _check_whole(path, file)
            entries = file.metadata.channels or ()
            voxel = _voxel(entries[0].volume, "Z" in sizes) if entries else {}
            time_step = _time_step(file.experiment)
        loops = {name: length for name, length in sizes.items() if name not in _IN_A_FRAME}
        frames = np.arange(math.prod(loops.values())).reshape(tuple(loops.values()))
        if "P" in sizes:
            frames = frames.take(series, list(loops).index("P"))
            del sizes["P"]
        read = functools.partial(_frames, path.resolve(), np.asarray(frames))
        planes = Planes(path, tuple(sizes.values()), dtype, frames.ndim, read)
        fits = len(entries) == sizes.get("C", 1) and ("S" not in sizes or "C" in sizes)
        return ImageRecord(
            planes.array(lazy),
            "".join(name if name in "TZCYXS" else OTHER for name in sizes),
            voxel,
            "µm" if voxel else None,
            channels=tuple(map(_channel, entries)) if fits else (),
            time_step=time_step,
            _extras={"microscope": True},
        )


FORMAT = Nd2()


def _opened(path: Path) -> Any:
    import nd2

    with path.open("rb") as stream:
        start = stream.read(64)
    version = start[48:52]  # As in "Ver3.0".
    if version[:3] == b"Ver" and version[3:].isdigit() and int(version[3:]) > _NEWEST:
        raise files.too_new(path, f"ND2 {int(version[3:])}", f"those up to {_NEWEST}")
    try:
        return nd2.ND2File(path)
    except ImportError as error:
        raise InputError(f"{path} is an old kind of ND2 file, which needs more: {error}") from None


def _check_whole(path: Path, file: Any) -> None:
    """Name the frames that the library would fill with zeros."""
    attributes = file.attributes
    planned = math.prod(n for name, n in file.sizes.items() if name not in _IN_A_FRAME)
    recorded = min(attributes.sequenceCount, planned)
    if not (file.is_legacy or attributes.compressionType):
        files.check_holds(file.nbytes // planned * recorded, path.stat().st_size)
    if recorded < planned:
        warn(f"{path} holds {recorded} of its {planned} frames. The others are zeros.")


def _frames(
    path: Path, frames: NDArray[Any], indices: Sequence[tuple[int, ...]]
) -> Iterator[NDArray[Any]]:
    with _opened(path) as file:
        for index in indices:
            yield np.array(file.read_frame(int(frames[index])))  # A view would outlive its file.


def _voxel(volume: Any, has_depth: bool) -> dict[str, float]:
    sides = zip("XYZ", volume.axesCalibration, volume.axesCalibrated, strict=True)
    sizes = {name: abs(float(size)) for name, size, is_known in sides if is_known and size}
    return {name: sizes[name] for name in ("ZYX" if has_depth else "YX") if name in sizes}


def _time_step(loops: Sequence[Any]) -> float | None:
    """Return the period that was asked for, or that which was reached if there was none."""
    periods = [loop.parameters for loop in loops if loop.type == "TimeLoop"]
    periods += [p for loop in loops if loop.type == "NETimeLoop" for p in loop.parameters.periods]
    steps = {positive(each.periodMs) or positive(each.periodDiff.avg) for each in periods}
    step = steps.pop() if len(steps) == 1 else None
    return step and step / 1000


def _channel(entry: Any) -> Channel:
    channel, microscope = entry.channel, entry.microscope
    flags = set(microscope.modalityFlags)
    modality = modality_of(" ".join(flags))
    if flags <= {"fluorescence", "camera"} and "fluorescence" in flags:
        modality = "widefield"
    aperture = positive(microscope.objectiveNumericalAperture)
    emission = positive(channel.emissionLambdaNm)
    return Channel(
        name=channel.name or None,
        color=(channel.color.r, channel.color.g, channel.color.b),
        modality=modality,
        numerical_aperture=aperture,
        refractive_index=positive(microscope.immersionRefractiveIndex),
        emission=emission,
        excitation=positive(channel.excitationLambdaNm),
    )
