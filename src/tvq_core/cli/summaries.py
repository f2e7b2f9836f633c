"""Say in a few lines what a file holds."""

import collections
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .. import io
from ..errors import InputError
from ..io import formats, meshes, sinograms
from ..io.diffusion import dwi, space, tensors
from ..io.formats import hdf5
from ..io.images import describe_image, series_of
from ..io.kspace.inference import has_peak
from ..io.maps import ebsd, piv

_MEANINGS = {"T": "time", "C": "channels", "S": "colours", "Q": "unnamed, taken for space"}
_OPTICS = {
    "modality": "{}",
    "numerical_aperture": "NA {:g}",
    "refractive_index": "refractive index {:g}",
    "excitation": "excitation {:.4g} nm",
    "emission": "emission {:.4g} nm",
    "pinhole": "pinhole {:.3g} Airy units",
}
_SHELL_WIDTH = 50  # In s/mm². A scanner's b-values scatter about those of their shells.


def summary(path: Path) -> Iterator[str]:
    """Yield the lines on a file of any kind. All but the first are indented."""
    kind, lines = _kind_and_lines(path)
    yield f"{path}: {kind}"
    yield from _indented(lines)


def _kind_and_lines(path: Path) -> tuple[str, Iterable[str]]:
    suffix = path.suffix.lower()
    if suffix in meshes.SUFFIXES:
        mesh = io.read_mesh(path)
        sides = _product(np.ptp(mesh.vertices, axis=0))
        return "mesh", [
            f"Vertices: {len(mesh.vertices)}",
            f"Faces: {len(mesh.faces)}",
            f"Extent: {sides}",
        ]
    if suffix in ebsd.SUFFIXES:
        return "EBSD map", _crystals(io.read_ebsd(path))
    if suffix in piv.SUFFIXES:
        field = io.read_piv(path)
        return "PIV table", _grid(np.isfinite(field.data).all(axis=-1), field.spacing, "Valid")
    if space.own_format(path) or (space.is_nifti(path) and _may_be_diffusion(path)):
        return _volume(path)
    if sinograms.is_data_exchange(path):
        return "sinogram", _sinogram(io.read_sinogram(path))
    if _is_kspace(path):
        return "k-space", _kspace(io.read_kspace(path))
    names = series_of(path)
    count = f", {len(names)} series" if len(names) > 1 else ""
    return formats.for_reading(path).name + count, _series(path, names)


def _is_kspace(path: Path) -> bool:
    """Return whether a file holds k-space. Of a bare array, only its values show that."""
    if path.suffix.lower() in (".npy", ".cfl"):
        values = io.read_image(path, lazy=True).data
        return values.dtype.kind == "c" and has_peak(np.asarray(values))
    return path.suffix.lower() in formats.RAW_SCANS and not hdf5.holds_images(path)


def _series(path: Path, names: dict[int, str]) -> Iterator[str]:
    for number, name in names.items():
        yield f"Series {number}: {name}" if name else f"Series {number}"
        try:
            record = describe_image(path, number) or io.read_image(path, series=number)
        except InputError as error:
            if len(names) == 1:
                raise
            yield from _indented([f"Not readable: {error}"])
        else:
            yield from _indented(_image(record))


def _image(record: io.ImageRecord) -> Iterator[str]:
    yield _shape(record.data) + (", with alpha" if record.alpha is not None else "")
    letters = dict.fromkeys(name for name in record.axes if name not in "ZYX")
    meanings = "; ".join(f"{name}: {_MEANINGS.get(name, 'a batch')}" for name in letters)
    yield f"Axes: {record.axes}" + (f" ({meanings})" if meanings else "")
    sides = (f"{name} {side:.6g} {record.unit or ''}" for name, side in record.voxel_size.items())
    yield f"Voxel size: {', '.join(map(str.strip, sides)) or 'not given'}"
    if "T" in record.axes or record.time_step:
        yield f"Time step: {f'{record.time_step:.6g} s' if record.time_step else 'not given'}"
    for number, channel in enumerate(record.channels):
        words = [channel.name, channel.color and f"colour #{bytes(channel.color).hex()}"]
        words += [form.format(v) for key, form in _OPTICS.items() if (v := getattr(channel, key))]
        yield f"Channel {number}: {', '.join(filter(None, words)) or 'not described'}"


def _may_be_diffusion(path: Path) -> bool:
    """Return whether a NIfTI file is worth reading whole, to look for tensors or a table."""
    record = describe_image(path, 0)
    shape = record.data.shape if record else ()
    return len(shape) > 3 and (shape[3:] in [(6,), (1, 6)] or bool(dwi.tables_beside(path)))


def _volume(path: Path) -> tuple[str, list[str]]:
    volume = space.read_volume(path)
    lines = [_shape(volume.data), f"Voxel size: {_product(volume.spacing)} mm"]
    try:
        if tensors.holds_tensors(volume):
            convention = tensors.as_tensors(volume, path, None).convention
            return "diffusion tensors", [*lines, f"Convention: {convention}"]
        if volume.data.ndim > 3 and dwi.has_table(volume, path):
            bvals = dwi.with_table(volume, path, None, None, None).bvals
            shells = collections.Counter(np.sort(_SHELL_WIDTH * np.round(bvals / _SHELL_WIDTH)))
            counts = ", ".join(f"{count} at b = {b:g}" for b, count in shells.items())
            return "diffusion scan", [*lines, f"Volumes: {counts} s/mm²"]
    except InputError as error:
        lines.append(f"Not readable as diffusion data: {error}")
    return "volume", lines


def _kspace(record: io.KSpaceRecord) -> Iterator[str]:
    yield _shape(record.data)
    coils = 1 if record.coil_axis is None else record.data.shape[record.coil_axis]
    yield f"Coils: {coils}"
    if record.batch_axes:
        yield f"Batch: {_product(record.data.shape[axis] for axis in record.batch_axes)}"
    share = "" if record.mask is None else f", {np.mean(record.mask != 0):.0%} sampled"
    yield f"Sampling: {'Cartesian' if record.trajectory is None else 'along a trajectory'}{share}"
    if record.shape:
        yield f"Image: {_product(record.shape)}"
    if record.voxel_size:
        yield f"Voxel size: {_product(record.voxel_size)} mm"
    if record.notes:
        yield f"Inferred: {'; '.join(record.notes)}"


def _sinogram(record: io.SinogramRecord) -> Iterator[str]:
    yield f"{_shape(record.data)} (slice, detector, angle)"
    yield f"Angles: from {record.angles.min():.4g} to {record.angles.max():.4g} degrees"
    for name, frames in ("Flat", record.flat), ("Dark", record.dark):
        yield f"{name} frames: {0 if frames is None else frames.shape[-1]}"


def _crystals(record: io.EbsdRecord) -> Iterator[str]:
    yield from _grid(record.phases > 0, record.spacing, "Indexed")
    for number, name in record.names.items():
        share = np.mean(record.phases == number)
        yield f"Phase {number}: {name}, symmetry {record.symmetries[number]}, {share:.0%}"


def _grid(is_known: Any, spacing: Iterable[float], word: str) -> list[str]:
    shape, share = _product(is_known.shape), is_known.mean()
    return [f"Grid: {shape}", f"Step: {_product(spacing)}", f"{word}: {share:.0%}"]


def _shape(data: Any) -> str:
    return f"Shape: {_product(data.shape)}, {data.dtype.name}"


def _product(numbers: Iterable[float]) -> str:
    return " x ".join(str(n) if isinstance(n, int) else f"{n:.6g}" for n in numbers)


def _indented(lines: Iterable[str]) -> Iterator[str]:
    return (f"  {line}" for line in lines)
