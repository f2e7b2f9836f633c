"""Nikon's ND2 files, through the library nd2."""

import contextlib
import functools
import math
import warnings
from collections.abc import Container, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError, warn
from .. import files
from ..channels import Channel, modality_of, positive
from ..metadata.frame_times import even_step
from ..protocol import ImageFormat, Series
from ..record import OTHER, ImageRecord, from_microscope
from ..stored import Planes

_NEWEST = 3
_IN_A_FRAME = "CYXS"  # The other axes are loops over frames.
_MOST_TIMED = 200  # The library builds all of a frame's metadata to give its time.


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
            voxel = _voxel(entries[0].volume, sizes) if entries else {}
            loops = {name: length for name, length in sizes.items() if name not in _IN_A_FRAME}
            frames = np.arange(math.prod(loops.values())).reshape(tuple(loops.values()))
            if "P" in sizes:
                frames = np.asarray(frames.take(series, list(loops).index("P")))
                del sizes["P"], loops["P"]
            along_time = tuple(slice(None) if name == "T" else 0 for name in loops)
            time_step = _time_step(file, frames[along_time]) if "T" in loops else None
        read = functools.partial(_frames, path.resolve(), frames)
        planes = Planes(path, tuple(sizes.values()), dtype, frames.ndim, read)
        fits = len(entries) == sizes.get("C", 1) and ("S" not in sizes or "C" in sizes)
        return from_microscope(
            planes.array(lazy),
            "".join(name if name in "TZCYXS" else OTHER for name in sizes),
            voxel,
            tuple(map(_channel, entries)) if fits else (),
            time_step,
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
    """Refuse frames that the library cannot decode, and name those that it would make zeros."""
    attributes = file.attributes
    if attributes.compressionType == "lossy" and not file.is_legacy:
        raise InputError(
            f"{path} has lossy compression, which cannot be read. Save it without in NIS-Elements."
        )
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
        # Nikon stores blue first, and the library leaves it so. Old files hold JPEG 2000 instead.
        is_bgr = "S" in file.sizes and not file.is_legacy
        for index in indices:
            frame = np.array(file.read_frame(int(frames[index])))  # A view would outlive its file.
            yield frame[..., ::-1] if is_bgr else frame


def _voxel(volume: Any, axes: Container[str]) -> dict[str, float]:
    sides = zip("XYZ", volume.axesCalibration, volume.axesCalibrated, strict=True)
    sizes = {name: abs(float(size)) for name, size, is_known in sides if is_known and size}
    return {name: sizes[name] for name in "ZYX" if name in sizes and name in axes}


def _time_step(file: Any, frames: NDArray[Any]) -> float | None:
    """Return the seconds between some frames. A microscope may fall behind its planned period."""
    planned, stride = _planned_step(file.experiment), math.ceil(len(frames) / _MOST_TIMED)
    recorded = [] if file.is_legacy else frames[frames < file.attributes.sequenceCount][::stride]
    times = []
    # Converted files have no times, for which the library warns and then raises.
    with contextlib.suppress(IndexError), warnings.catch_warnings(action="ignore"):
        times = [file.frame_metadata(int(n)).channels[0].time.relativeTimeMs for n in recorded]
    return positive(even_step([time / 1000 / stride for time in times], planned))


def _planned_step(loops: Sequence[Any]) -> float | None:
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
