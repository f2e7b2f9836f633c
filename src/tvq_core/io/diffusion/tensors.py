"""Volumes of six-component tensors, in the order and the frame of each tool."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...backend.arrays import working_dtype
from ...backend.memory import to_host
from ...errors import InputError, warn
from ...tasks.dti.measures import check_tensors
from .. import files, inputs, outputs
from ..formats import nifti
from . import mif
from .space import (
    Frame,
    Volume,
    check_name,
    frame_axes,
    on_voxels_of,
    own_format,
    read_volume,
    write_volume,
)
from .stored import Claims

Convention = Literal["nifti", "fsl", "mrtrix", "dipy", "nrrd"]
_SYMMETRIC_MATRIX = 1005  # NIfTI's intent code.
_ZERO = 1e-4  # An eigenvalue within this share of the largest counts as zero.
_MARK = "tensor convention: "  # Starts the description in the header of a file of ours.


class _Layout(NamedTuple):
    order: str
    frame: Frame
    axes: tuple[int, ...]  # After those of the voxels.

    @property
    def entries(self) -> tuple[list[int], ...]:
        """The row of each component, and its column."""
        return tuple(["xyz".index(name[side]) for name in self.order.split()] for side in (0, 1))


CONVENTIONS: dict[Convention, _Layout] = {
    "nifti": _Layout("xx xy yy xz yz zz", "voxel", (1, 6)),
    "fsl": _Layout("xx xy xz yy yz zz", "bvec", (6,)),
    "mrtrix": _Layout("xx yy zz xy xz yz", "scanner", (6,)),
    "dipy": _Layout("xx xy yy xz yz zz", "bvec", (1, 6)),
    "nrrd": _Layout("xx xy xz yy yz zz", "scanner", (6,)),
}


@dataclass(frozen=True, eq=False)
class TensorRecord(Volume):
    """What `read_tensors` returns.

    Attributes
    ----------
    data
        The tensors, as (x, y, z, 3, 3) in the scanner's frame.
    affine, spacing
        From voxels to the scanner's RAS millimetres, and the size of a voxel.
    convention
        The one that the file was read in.
    """

    convention: Convention


def read_tensors(
    path: str | os.PathLike[str], convention: Convention | None = None
) -> TensorRecord:
    """Read a file of tensors, and turn them into the scanner's frame.

    Parameters
    ----------
    path
        A NIfTI, .mif, .nrrd or .nhdr file.
    convention
        ``"nifti"``, ``"fsl"``, ``"mrtrix"`` or ``"dipy"``. ``None`` takes the one order in which
        the tensors are positive. DIPY's files look like the standard's, and must be named.
    """
    return as_tensors(read_volume(Path(path)), Path(path), convention)


def as_tensors(volume: Volume, path: Path, convention: Convention | None) -> TensorRecord:
    """Unpack the volume that was read from `path`."""
    if not holds_tensors(volume):
        raise InputError(
            f"{path} has shape {volume.data.shape}, but tensors have 6 real components in each "
            "voxel. To fit a scan, read it with read_dwi, or use tvq dti."
        )
    data = volume.data.reshape(*volume.data.shape[:3], 6)
    data = data.astype(working_dtype(data.dtype), copy=False)
    is_given, convention = convention is not None, _choose(volume, data, path, convention)
    layout = CONVENTIONS[convention]
    frame = volume._claims.frame
    if frame is None or (is_given and convention != "nrrd"):
        frame = frame_axes(volume, layout.frame)
    tensors = _turned(_matrices(data, layout), frame)
    return TensorRecord(
        tensors, volume.affine, convention, _header=volume._header, _sources=volume._sources
    )


def tensors_on(scan: Volume, tensors: NDArray[Any]) -> TensorRecord:
    """Return the record of tensors that were fitted to a scan."""
    return TensorRecord(tensors, scan.affine, "nifti", _header=scan._header)


def holds_tensors(volume: Volume) -> bool:
    """Return whether a volume has the shape of tensors."""
    return volume.data.shape[3:] in ((6,), (1, 6)) and volume.data.dtype.kind in "iuf"


def write_tensors(
    path: str | os.PathLike[str],
    tensors: ArrayLike,
    convention: Convention = "nifti",
    *,
    like: Volume | ArrayLike,
    overwrite: bool = False,
) -> None:
    """Write tensors that are in the scanner's frame, in the order and the frame of a convention.

    Parameters
    ----------
    path
        A NIfTI file. Or a .mif or .nrrd file, which has the convention of its own format.
    tensors
        As (x, y, z, 3, 3): a fit of what `read_dwi` gives, or what `read_tensors` does.
    convention
        ``"nifti"`` (also for ANTs), ``"fsl"``, ``"mrtrix"`` or ``"dipy"``.
    like
        The record that they were made from, or a 4 x 4 affine.
    overwrite
        Whether an existing file may be replaced.
    """
    path, given = files.as_path(path), to_host(check_tensors(tensors))
    convention = convention_for(path, convention)
    layout = CONVENTIONS[convention]
    if given.ndim != 5:
        raise InputError(
            f"Tensors must have shape (x, y, z, 3, 3), not {given.shape}. Give a single slice an "
            "axis of length 1."
        )
    if not isinstance(like, Volume):
        if np.shape(like) != (4, 4) or np.linalg.matrix_rank(np.asarray(like)) < 4:
            raise InputError("like must be a record of read_dwi or read_tensors, or an affine.")
        like = Volume(given, np.asarray(like, float))
    rows, columns = layout.entries
    data = _turned(given, frame_axes(like, layout.frame).T)[..., rows, columns]
    if own_format(path):
        write_volume(path, data, like, overwrite, Claims(convention=convention))
        return
    record = on_voxels_of(like, data.reshape(*given.shape[:3], *layout.axes))
    record.metadata.nifti_header["descrip"] = _MARK + convention
    if layout.axes == (1, 6):
        record.metadata.nifti_header.set_intent(_SYMMETRIC_MATRIX, (3,))
    with inputs.sparing(*like._sources), outputs.writing(path, overwrite) as partial:
        nifti.write(path, record, [partial])


def convention_for(path: Path, wanted: Convention) -> Convention:
    """Return the convention of an output. MRtrix's format and NRRD each have only their own."""
    check_name(path)
    _layout(wanted)
    if not (format := own_format(path)):
        return wanted
    native: Convention = "mrtrix" if format is mif else "nrrd"
    if wanted not in ("nifti", native):
        raise InputError(
            f"{path} can only be in the convention {native}. For {wanted}, write NIfTI."
        )
    return native


def directions_for(convention: Convention, directions: NDArray[Any], like: Volume) -> NDArray[Any]:
    """Turn directions from the scanner's frame into that of a convention."""
    return np.asarray(directions @ frame_axes(like, _layout(convention).frame), directions.dtype)


def _layout(convention: Convention) -> _Layout:
    if not isinstance(convention, str) or convention not in CONVENTIONS:
        raise InputError(f"convention must be one of {', '.join(CONVENTIONS)}, not {convention!r}.")
    return CONVENTIONS[convention]


def _choose(volume: Volume, data: NDArray[Any], path: Path, given: Convention | None) -> Convention:
    """Return the convention. In a wrong order, next to no tensor is positive definite."""
    fitting = _fitting(data, ["nifti" if volume.data.ndim > 4 else "dipy", "fsl", "mrtrix"])
    orders = [CONVENTIONS[name].order for name in fitting]
    evidence = f"its tensors are positive only in that of {' or '.join(fitting)}"
    if given is not None:
        if _layout(given).order not in orders:
            raise InputError(
                f"{path} is not in the order of {given}: {evidence}. Name that convention, or none."
            )
        return given
    claimed = _claimed(volume)
    if claimed and CONVENTIONS[claimed].order in orders:
        return claimed
    if len(fitting) == 1:
        if claimed:
            warn(
                f"{path} says that it is in the order of {claimed}, but {evidence}. It is read as "
                "that."
            )
        return fitting[0]
    if "nifti" in fitting:  # The standard's shape, which nothing contradicts.
        return "nifti"
    raise InputError(
        f"{path} does not show which order its 6 components have. Name it with "
        "--tensor-format (convention in Python): fsl, mrtrix or dipy."
    )


def _fitting(data: NDArray[Any], names: list[Convention]) -> list[Convention]:
    """Return the conventions in whose order not far fewer tensors are positive than in the best."""
    some = data[np.isfinite(data).all(-1) & data.any(-1)]
    some = some[:: 1 + len(some) // 4999]
    if not len(some):
        return names
    values = np.linalg.eigvalsh([_matrices(some, CONVENTIONS[name]) for name in names])
    # In a wrong order, an isotropic tensor can have eigenvalues of exactly zero. So those count
    # as positive only where no order gives definite tensors, as in a phantom of sticks.
    for least in (_ZERO, -_ZERO):
        shares = (values[..., 0] > least * values[..., 2]).mean(axis=1)
        if shares.max() > 0.25:
            pairs = zip(names, shares, strict=True)
            return [name for name, share in pairs if 3 * share >= shares.max()]
    return names


def _claimed(volume: Volume) -> Convention | None:
    """Return the convention that a file's format, our own note or its intent code names."""
    header = volume._header
    note = (
        volume._claims.convention if header is None else header["descrip"].item().decode("latin-1")
    )
    for name in CONVENTIONS:
        if note == (name if header is None else _MARK + name):
            return name
    is_standard = header is not None and header["intent_code"] == _SYMMETRIC_MATRIX
    return "nifti" if is_standard and volume.data.ndim > 4 else None


def _matrices(components: NDArray[Any], layout: _Layout) -> NDArray[Any]:
    matrices = np.empty((*components.shape[:-1], 3, 3), components.dtype)
    rows, columns = layout.entries
    matrices[..., rows, columns] = matrices[..., columns, rows] = components
    return matrices


def _turned(tensors: NDArray[Any], rotation: NDArray[Any]) -> NDArray[Any]:
    both = np.kron(rotation, rotation).T.astype(tensors.dtype)
    with np.errstate(invalid="ignore"):
        return np.asarray(tensors.reshape(-1, 9) @ both).reshape(tensors.shape)
