"""Where a volume lies in the scanner, and the frames that tools give directions in."""

import json
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError, warn
from .. import files, inputs, outputs, units
from ..file_metadata import Metadata
from ..formats import nifti
from ..record import ImageRecord
from . import mif, nrrd
from .stored import Claims, Stored

Frame = Literal["scanner", "voxel", "bvec"]
WRITTEN = *nifti.SUFFIXES, ".mif", ".mif.gz", ".nrrd"


@dataclass(frozen=True, eq=False)
class Volume:
    """An array whose first three axes are those of the `affine`, which leads to RAS millimetres."""

    data: NDArray[Any] = field(repr=False)
    affine: NDArray[np.float64] = field(repr=False)
    _header: Any = field(default=None, repr=False, kw_only=True)
    _claims: Claims = field(default=Claims(), repr=False, kw_only=True)
    _sources: tuple[Path, ...] = field(default=(), repr=False, kw_only=True)  # What was read.
    _note: Any = field(default=None, repr=False, kw_only=True)  # To be written with its maps.

    @property
    def spacing(self) -> tuple[float, ...]:
        """The size of a voxel along each axis."""
        return tuple(float(f"{size:.6g}") for size in np.linalg.norm(self.affine[:3, :3], axis=0))


def frame_axes(volume: Volume, frame: Frame) -> NDArray[np.float64]:
    """Return a frame's unit vectors in the scanner's coordinates, as columns."""
    if frame == "scanner":
        return np.eye(3)
    left, _, right = np.linalg.svd(volume.affine[:3, :3] / volume.spacing)
    axes: NDArray[np.float64] = left @ right
    if frame == "bvec" and np.linalg.det(axes) > 0:
        axes[:, 0] *= -1
    return axes


def on_voxels_of(volume: Volume, image: NDArray[Any]) -> ImageRecord:
    """Return the record of another image on a volume's voxels."""
    if image.shape[:3] != volume.data.shape[:3]:
        raise InputError(
            f"The shape {image.shape} does not start with that of like, {volume.data.shape[:3]}. "
            "Pass the record that it was made from."
        )
    unit = nifti.unit_of(volume._header)  # Most viewers would not overlay files in two units.
    affine = _in_unit(volume.affine, "mm", unit)
    sides = (units.converted(side, "mm", unit) for side in volume.spacing)
    header = nifti.geometry_alone(volume._header, affine)
    metadata = Metadata(origin="nifti", note=volume._note, affine=affine, nifti_header=header)
    sizes = dict(zip("XYZ", sides, strict=True))
    return ImageRecord(image, "XYZTTTT"[: image.ndim], sizes, unit, metadata=metadata)


def read_aligned(volume: Volume, path: Path) -> NDArray[Any]:
    """Read a map, such as a mask, and turn it to the volume's order of voxels."""
    from nibabel import orientations

    other = read_volume(path)
    if other.data.size == np.prod(other.data.shape[:3]):
        steps = np.linalg.solve(volume.affine, other.affine)
        turn = orientations.io_orientation(steps)  # type: ignore[no-untyped-call]
        data = other.data.reshape(other.data.shape[:3])
        steps = steps @ orientations.inv_ornt_aff(turn, data.shape)  # type: ignore[no-untyped-call]
        data = orientations.apply_orientation(data, turn)  # type: ignore[no-untyped-call]
        if data.shape == volume.data.shape[:3]:
            corners = np.vstack([np.diag(data.shape), np.ones(3)])
            if abs(steps @ corners - corners).max() > 1:
                warn(f"{path} lies elsewhere in the scanner. It is laid voxel on voxel.")
            return np.asarray(data)
    raise InputError(
        f"{path} has shape {other.data.shape}, but the scan has {volume.data.shape[:3]} voxels. "
        "Resample it to the scan."
    )


def noting(volume: Volume, note: Any) -> Volume:
    """Return a volume whose maps are written with a note on how they were made."""
    return replace(volume, _note=note)


def note_of_volume(path: Path) -> Any:
    """Return the note in a .mif or NRRD file, if there is one."""
    return json.loads(read_volume(path)._claims.note or "null")


def is_nifti(path: Path) -> bool:
    """Return whether a file is NIfTI: by its name, or as one of a pair."""
    return path.name.lower().endswith(nifti.SUFFIXES) or nifti.is_pair(files.as_path(path))


def is_volume(path: Path) -> bool:
    """Return whether `read_volume` knows a file's format."""
    return bool(own_format(path)) or is_nifti(path)


def own_format(path: Path) -> Any:
    """Return the module of MRtrix's format or of NRRD, if a name ends as theirs do."""
    return next((each for each in (mif, nrrd) if path.name.lower().endswith(each.SUFFIXES)), None)


def stem_of(path: Path) -> str:
    """Return a volume's name without its suffixes."""
    return re.sub(r"(?i)\.(nii|hdr|img|mif|mih|nrrd|nhdr)(\.gz)?$", "", path.name)


def check_name(path: Path) -> None:
    """Refuse the name of a volume that cannot be written."""
    if not path.name.lower().endswith(WRITTEN):
        raise InputError(f"{path} must end in {', '.join(WRITTEN)}.")


def write_volume(
    path: Path, data: NDArray[Any], like: Volume, overwrite: bool, claims: Claims | None = None
) -> None:
    """Write data on the voxels of a volume. NIfTI has no place for the `claims`."""
    check_name(path)
    record = on_voxels_of(like, storable(data, path))
    with inputs.sparing(*like._sources), outputs.writing(path, overwrite) as partial:
        if format := own_format(path):
            claims = (claims or Claims())._replace(note=like._note and json.dumps(like._note))
            format.write(partial, path.name, Stored(record.data, like.affine, claims))
        else:
            nifti.write(path, record, [partial])


def storable(data: NDArray[Any], path: Path) -> NDArray[Any]:
    """Return data in a type that the formats have, and that holds all of its values."""
    if data.dtype == bool:
        return data.astype(np.uint8)
    if data.dtype.kind not in "iufc" or data.real.itemsize > 8:
        raise InputError(
            f"{path} cannot hold values of type {data.dtype}. Convert them to float64."
        )
    return data.astype(np.float32) if data.dtype.kind == "f" and data.itemsize == 2 else data


def _in_unit(affine: NDArray[Any], source: str | None, target: str) -> NDArray[Any]:
    return np.asarray(np.diag([*[units.converted(1, source, target)] * 3, 1]) @ affine)


def read_volume(path: Path) -> Volume:
    """Read a file with at least three axes."""
    if not is_volume(path):
        raise InputError(
            f"{path} must be a NIfTI, .mif or NRRD file. Convert it with dcm2niix or mrconvert."
        )
    if format := own_format(path):
        with files.reading(path, "MRtrix" if format is mif else "NRRD"):
            data, affine, claims = format.read(path)
        volume = Volume(data, affine, _claims=claims, _sources=(path.resolve(),))
    else:
        with files.reading(path, "NIfTI"):
            record = nifti.read(path)
        data = record.data.reshape(record.data.shape + (1,) * (3 - record.data.ndim))
        assert record.metadata.affine is not None
        affine = _in_unit(record.metadata.affine, record.unit, "mm")
        volume = Volume(
            data, affine, _header=record.metadata.nifti_header, _sources=(path.resolve(),)
        )
    if not np.isfinite(affine).all() or np.linalg.matrix_rank(affine[:3, :3]) < 3:
        raise InputError(f"{path} has no valid orientation in its header. Export it again.")
    return volume
