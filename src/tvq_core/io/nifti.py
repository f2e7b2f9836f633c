"""NIfTI files, through nibabel."""

import gzip
import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .record import ImageRecord

SUFFIXES = (".nii", ".nii.gz")
_MILLIMETRES = {"m": 1e3, "cm": 10.0, "mm": 1.0, "µm": 1e-3, "nm": 1e-6}


def read(path: Path) -> ImageRecord:
    """Read an image in the file's own order: x, y, z, then time."""
    import nibabel

    is_packed = path.suffix.lower() == ".gz"  # nibabel's own opener alters a name's case.
    with gzip.open(path) if is_packed else path.open("rb") as stream:
        is_second = 540 in (int.from_bytes(stream.peek(4)[:4], own) for own in ("little", "big"))
        kind: Any = nibabel.Nifti2Image if is_second else nibabel.Nifti1Image
        file = kind.from_file_map(kind.make_file_map({"image": stream}), mmap=False)
        if np.prod(file.shape, dtype=float) > path.stat().st_size * (1100 if is_packed else 1):
            raise ValueError(f"its header claims shape {file.shape}")
        is_scaled = (file.dataobj.slope, file.dataobj.inter) != (1, 0)
        fits_single = is_scaled and np.can_cast(file.get_data_dtype(), np.float32)
        data = np.asarray(file.dataobj, np.float32 if fits_single else None)
    sizes = dict(zip("XYZ", map(float, file.header.get_zooms()), strict=False))
    extras = {"affine": file.affine, "nifti": file.header}
    sizes = {name: size for name, size in sizes.items() if size > 0}
    return ImageRecord(data, "XYZTTTT"[: data.ndim], sizes, "mm", _extras=extras)


def geometry_alone(header: Any, affine: NDArray[Any]) -> Any:
    """Return a header that says where the voxels lie, as `header` does, and nothing else."""
    import nibabel

    fresh: Any = nibabel.Nifti1Header()  # type: ignore[no-untyped-call]
    fresh.set_data_shape((1, 1, 1))
    fresh.set_zooms(np.linalg.norm(affine[:3, :3], axis=0))  # Only a qform would set them.
    fresh.set_xyzt_units("mm")
    if header is None:
        fresh.set_qform(affine, "scanner")
        fresh.set_sform(affine, "scanner")
    else:
        fresh.set_qform(*header.get_qform(coded=True))
        fresh.set_sform(*header.get_sform(coded=True))
    return fresh


def write(path: Path, samples: NDArray[Any], record: ImageRecord, suffix: str) -> None:
    """Write an image. Axes that a scanner or a microscope named are put in NIfTI's order."""
    import nibabel

    if "nifti" not in record._extras and (roles := record._by_meaning()):
        space, others = roles
        absent = range(len(space), 3) if others or "affine" in record._extras else ()
        samples = np.expand_dims(samples.transpose(space + others), tuple(absent))
    affine = record._extras.get("affine")
    if affine is None:
        unit = _MILLIMETRES.get(record.unit or "mm", 1.0)
        affine = np.diag([*(record.voxel_size.get(name, 1 / unit) * unit for name in "XYZ"), 1])
    kind: Any = nibabel.Nifti1Image if max(samples.shape) < 2**15 else nibabel.Nifti2Image
    image = kind(samples, affine, record._extras.get("nifti"), dtype=samples.dtype)
    if "nifti" not in record._extras and record.voxel_size:
        image.header.set_xyzt_units("mm")
        image.set_qform(affine, "scanner")
        image.set_sform(affine, "scanner")
    if record._made:
        note = f"tvq = {json.dumps(record._made)}".encode()
        image.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", note))
    with (
        gzip.open(path, "wb", compresslevel=1)
        if suffix.endswith(".gz")
        else path.open("wb") as file
    ):
        image.to_stream(file)
