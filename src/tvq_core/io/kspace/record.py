"""K-space with what its file says about it."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...tasks.mri.acquisition import fitted_mask
from ...tasks.mri.layout import KSpaceLayout
from ...tasks.mri.trajectories import Units
from ..file_metadata import Metadata
from ..formats.cfl import SLICE, TIME
from ..record import ImageRecord
from .binning import full_trajectory, plan_frames

_ONE_SLICE = ("set", "contrast", "repetition", "phase", 5, TIME)  # 5 is BART's echo time.


@dataclass(frozen=True, eq=False)
class KSpaceRecord:
    """What `read_kspace` returns. Use it as ``mri.reconstruct(record.data, **record.layout)``.

    Attributes
    ----------
    data
        The complex samples, with zero for any that were not taken.
    coil_axis, batch_axes, fft_axes, mask, trajectory, trajectory_units, shape, noise, calibration
        As for `mri.reconstruct`.
    voxel_size
        In millimetres along each of the image's encoded axes, if the file gives it.
    affine
        Takes the indices along readout, phase encoding and slices to RAS millimetres, if the file
        gives the scanner's geometry.
    notes
        What was inferred, for a person to check.
    """

    data: NDArray[Any] = field(repr=False)
    coil_axis: int | None = None
    batch_axes: tuple[int, ...] = ()
    fft_axes: tuple[int, ...] | None = None
    mask: NDArray[Any] | None = field(default=None, repr=False)
    trajectory: NDArray[Any] | None = field(default=None, repr=False)
    trajectory_units: Units = "cycles/pixel"
    shape: tuple[int, ...] | None = None
    noise: NDArray[Any] | None = field(default=None, repr=False)
    calibration: NDArray[Any] | None = field(default=None, repr=False)
    voxel_size: tuple[float, ...] | None = None
    affine: NDArray[Any] | None = field(default=None, repr=False)
    notes: tuple[str, ...] = ()
    # What each axis holds, in the format's own words; empty if the file does not say.
    _names: tuple[str | int, ...] = field(default=(), repr=False)
    _sources: tuple[Path, ...] = field(default=(), repr=False)  # The files that were read.

    @property
    def sampling(self) -> dict[str, Any]:
        """The keywords for `tvq_core.mri.zero_filled`."""
        names = ("coil_axis", "batch_axes", "fft_axes", "mask", "trajectory", "trajectory_units")
        return {name: getattr(self, name) for name in (*names, "shape")}

    @property
    def layout(self) -> dict[str, Any]:
        """The keywords for `tvq_core.mri.reconstruct`. A frame's step is the finest voxel's."""
        spacing = None
        if self.voxel_size:
            images = coil_image_axes(self)
            sizes = dict(zip(images.encoded, self.voxel_size, strict=True))
            solved = sorted(images.frames + images.encoded)
            spacing = tuple(sizes.get(axis, min(self.voxel_size)) for axis in solved)
        return self.sampling | {
            "noise": self.noise,
            "calibration": self.calibration,
            "spacing": spacing,
            "shared_axes": self._shared_axes(),
        }

    def binned(self, spokes_per_frame: int) -> "KSpaceRecord":
        """Return a scan along a trajectory as a dynamic series, with time as a new first axis.

        Each frame gets so many spokes, in the order in which they are stored; in a stack of stars,
        so many of each partition. Those that are left over are dropped, and the notes say so.
        """
        if self.trajectory is None:
            raise InputError("Only spokes along a trajectory can be binned. This scan is a grid.")
        layout = sample_axes(self)
        points = full_trajectory(self.trajectory, layout)
        binning = plan_frames(points, layout, spokes_per_frame)
        left = self.data.shape[binning.axis] - binning.spokes.size
        note = f"{len(binning.spokes)} frames have {spokes_per_frame} spokes each"
        note += f", and {left} are left over" if left else ""
        mask = self.mask
        if mask is not None:
            mask = binning.applied(layout.restore(fitted_mask(mask, layout)))
        calibration = self.calibration
        if calibration is not None and calibration.ndim == len(coil_image_axes(self).shape):
            calibration = calibration[None]
        time: str | int = TIME if self._names and isinstance(self._names[0], int) else "phase"
        return replace(
            self,
            data=binning.applied(self.data),
            coil_axis=layout.coil[0] + 1 if layout.coil else None,
            batch_axes=tuple(axis + 1 for axis in layout.batch),
            fft_axes=tuple(axis + 1 for axis in layout.encoded),
            trajectory=binning.applied(points).squeeze(tuple(axis + 1 for axis in layout.coil)),
            mask=mask,
            calibration=calibration,
            notes=(*self.notes, note),
            _names=(time, *self._names) if self._names else (),
        )

    def _shared_axes(self) -> tuple[int, ...] | None:
        """Return the batch axes that keep to one slice, unless the file leaves that in doubt."""
        names = {axis: self._names[axis] for axis in self.batch_axes} if self._names else {}
        if not names or not set(names.values()) <= {*_ONE_SLICE, "slice", SLICE}:
            return None
        return tuple(axis for axis, name in names.items() if name in _ONE_SLICE)


def amended(record: KSpaceRecord, **changes: Any) -> KSpaceRecord:
    """Return the record with changes, and without the geometry if they move the voxels."""
    if "fft_axes" in changes or ("shape" in changes and record.trajectory is not None):
        changes = {"voxel_size": None, "affine": None} | changes
    if "fft_axes" in changes:
        changes = {"shape": None} | changes
    elif "shape" in changes and record.affine is not None and record.shape is not None:
        lost = [
            (old // 2 - new // 2) for old, new in zip(record.shape, changes["shape"], strict=False)
        ]
        shift = np.eye(4)
        shift[: len(lost), 3] = lost[::-1]
        changes = {"affine": record.affine @ shift} | changes
    return replace(record, **changes)


def sample_axes(record: KSpaceRecord) -> KSpaceLayout:
    """Return the roles of the axes of the samples."""
    most = None if record.trajectory is None else record.trajectory.ndim - 1
    return KSpaceLayout.of(
        record.data.shape, record.coil_axis, record.batch_axes, record.fft_axes, most
    )


def coil_image_axes(record: KSpaceRecord) -> KSpaceLayout:
    """Return the roles of the coil images' axes. Their lengths mean nothing."""
    layout = sample_axes(record)
    count = len(layout.encoded) if record.trajectory is None else record.trajectory.shape[-1]
    return layout.with_encoded((1,) * count)


def batch_labels(record: KSpaceRecord) -> list[str]:
    """Return a word for what each batch axis holds."""
    names = (record._names[axis] if record._names else None for axis in sample_axes(record).batch)
    return [
        name.replace("contrast", "echo") if isinstance(name, str) else "slice" for name in names
    ]


def reconstructed(record: KSpaceRecord, image: NDArray[Any]) -> ImageRecord:
    """Return the record under which a reconstruction of k-space is stored."""
    images, layout = coil_image_axes(record), sample_axes(record)
    kept = images.image_axes
    others = [axis for axis in range(record.data.ndim) if axis not in layout.encoded + layout.coil]
    names = iter(record._names[axis] if record._names else None for axis in others)
    letters = dict(zip(images.encoded, "ZYX"[-len(images.encoded) :], strict=False))
    batch_names = {axis: next(names) for axis in kept if axis not in letters}
    for axis, name in batch_names.items():
        letter = "Z" if name in ("slice", SLICE) and "Z" not in letters.values() else "T"
        letters[axis] = "Q" if letter in letters.values() else letter
    axes = "".join(letters[axis] for axis in kept)
    sizes = dict(zip((letters[a] for a in images.encoded), record.voxel_size or (), strict=False))
    is_described = record.affine is not None or record._names
    metadata = Metadata(origin="scanner" if is_described else None, affine=record.affine)
    if record.affine is not None:
        sizes["Z"] = float(np.linalg.norm(record.affine[:3, 2]))
    if record._names and isinstance(record._names[0], int):
        encoded = (
            range(3)
            if record.trajectory is not None
            else (record._names[a] for a in layout.encoded)
        )
        dimensions = batch_names | dict(zip(images.encoded, encoded, strict=False))
        places: Any = [dimensions[axis] for axis in kept]
        metadata = replace(metadata, origin="bart", bart_dimensions=places)
    elif record._names:
        slices = (kept.index(axis) for axis, name in batch_names.items() if name == "slice")
        metadata = replace(metadata, slice_axis=next(slices, None))
    return ImageRecord(image, axes, sizes, "mm" if sizes else None, metadata=metadata)
