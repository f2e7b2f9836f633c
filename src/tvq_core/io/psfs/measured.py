"""Make a measured PSF fit an image, in its axes, its channels and its voxels."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...psf.beads import distil
from ...psf.shape import brightest, checked
from ...psf.spots import signs_of_raw
from ..images import read_image
from ..units import LENGTHS, converted
from .blurs import SPACE, Blurs, Grid, Kernel, is_alike

_UNSAID = "Q"
_MOST_RESAMPLED = 8.0  # Voxels that differ by a greater factor have a wrong size or unit.


def from_file(path: Path, grid: Grid, channels: int, as_given: bool = False) -> Blurs:
    """Return `fitted` for the image in a file."""
    record = read_image(path)
    letters = record.axes if record.metadata.origin else _UNSAID * record.data.ndim
    kernel = Kernel(record.data, letters, f"tvq.io.read_image({str(path)!r}).data")
    sides = {name: converted(side, record.unit, "µm") for name, side in record.voxel_size.items()}
    return fitted(kernel, sides if record.unit in LENGTHS else {}, grid, channels, as_given)


def fitted(
    recording: Kernel, sides: Mapping[str, float], grid: Grid, channels: int, as_given: bool = False
) -> Blurs:
    """Return the PSFs of an image with so many `channels`.

    The `recording` has ``Q`` for any axis that nothing names, and the `sides` that are known of its
    voxels are in micrometres. One that looks raw is prepared, unless it is wanted `as_given`.
    """
    recording, notes = _named(recording, grid, channels), list[str]()
    if not set(recording.letters) <= {*SPACE, "C"}:  # As for a signal, or four axes of space.
        return Blurs([recording])
    kernels = []
    for kernel in _each_channel(recording, channels):
        kernel = kernel.arranged("".join(name for name in SPACE if name in kernel.letters))
        if not as_given:
            kernel = _prepared(kernel, notes)
        kernel = _in_depth(kernel, grid, notes)
        kernels.append(_on_voxels(kernel, sides, grid, notes).arranged(grid.letters))
    return Blurs(kernels, list(dict.fromkeys(notes)))


def _named(recording: Kernel, grid: Grid, channels: int) -> Kernel:
    """Return a recording without spare axes of length one, and with a letter for each other."""
    for axis in reversed(range(len(recording.letters))):
        name = recording.letters[axis]
        is_spare = name not in SPACE + _UNSAID or len(recording.letters) > len(grid.letters)
        if is_spare and name not in "YX" and recording.values.shape[axis] == 1:
            recording = recording.at(axis, 0)
    letters, shape = recording.letters.replace("S", "C"), recording.values.shape
    if set(letters) == {_UNSAID} and len(letters) == len(grid.letters):
        return replace(recording, letters=grid.letters)
    if len(letters) > len(grid.letters) and "C" not in letters and channels > 1:
        for axis in (0, len(letters) - 1):
            if letters[axis] == _UNSAID and shape[axis] == channels and "C" not in letters:
                letters = letters[:axis] + "C" + letters[axis + 1 :]
    for name in "XYZ":
        if name not in letters and _UNSAID in letters:
            letters = name.join(letters.rsplit(_UNSAID, 1))
    if not set(letters) <= {*SPACE, "C"} or len(set(letters) - {"C"}) < min(len(grid.letters), 2):
        raise InputError(
            f"The PSF has the axes {recording.letters} of shape {shape}, but the image's axes of "
            f"space are {grid.letters}. Keep one frame of it, with no axes but space and channels."
        )
    return replace(recording, letters=letters)


def _each_channel(recording: Kernel, channels: int) -> list[Kernel]:
    if "C" not in recording.letters:
        return [recording]
    axis = recording.letters.index("C")
    if (count := recording.values.shape[axis]) != channels:
        raise InputError(
            f"The PSF has {count} channels, but the image has {channels}. Give a PSF with one "
            "channel for all, or with one for each."
        )
    return [recording.at(axis, index) for index in range(count)]


def _prepared(kernel: Kernel, notes: list[str]) -> Kernel:
    if not signs_of_raw(checked(kernel.values, "The PSF")):
        return kernel
    distilled = distil(kernel.values)
    notes.append(distilled.in_words)
    return replace(kernel, values=distilled.psf, code=f"tvq.psf.from_beads({kernel.code})")


def _in_depth(kernel: Kernel, grid: Grid, notes: list[str]) -> Kernel:
    """Return the section through the peak, along any axis that the image has not."""
    for name in kernel.letters:
        axis = kernel.letters.index(name)
        is_absent = name not in grid.letters or (name == "Z" and name not in grid.long_letters)
        if is_absent:
            if kernel.values.shape[axis] > 1:
                notes.append("The PSF is a stack and the image is not: its sharpest plane is used.")
            kernel = kernel.at(axis, brightest(kernel.values)[axis])
    if set(grid.long_letters) - set(kernel.letters):
        notes.append("The PSF is one plane, so haze from the other planes stays.")
    return kernel


def _on_voxels(kernel: Kernel, sides: Mapping[str, float], grid: Grid, notes: list[str]) -> Kernel:
    if grid.sides is None or not sides:
        if grid.sides or sides:
            unknown = "PSF" if grid.sides else "image"
            notes.append(f"The {unknown} gives no voxel size, so both are taken to have the same.")
        return kernel
    new = grid.sides_along(kernel.letters)
    old = tuple(sides.get(name, side) for name, side in zip(kernel.letters, new, strict=True))
    if is_alike(old, new):
        return kernel
    old_text, new_text = (" x ".join(f"{side:.3g}" for side in each) for each in (old, new))
    ratios = np.divide(old, new)
    if ratios.max() > _MOST_RESAMPLED or ratios.max() < 1 / _MOST_RESAMPLED**2:
        raise InputError(
            f"The PSF's voxels are {old_text} µm, but the image's are {new_text}. Correct the size "
            "that is wrong, or record the beads as the image was."
        )
    notes.append(f"The PSF was resampled from {old_text} to {new_text} µm.")
    return kernel.resampled(old, new)
