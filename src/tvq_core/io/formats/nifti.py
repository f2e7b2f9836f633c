"""NIfTI files, and pairs of a .hdr and an .img, through nibabel."""

import contextlib
import functools
import gzip
import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...backend.arrays import placeholder
from ...errors import InputError, warn
from .. import files, units
from ..file_metadata import Metadata
from ..metadata import description
from ..protocol import WritableFormat
from ..record import ImageRecord
from ..traits import DESCRIBED, Trait

SUFFIXES = (".nii", ".nii.gz")  # For a header and data in one file.
_PAIRS = (".hdr", ".img", ".hdr.gz", ".img.gz")
_UNITS = {"m": "meter", "mm": "mm", "µm": "micron"}
_FIRST_HEADER = 348  # The bytes in a NIfTI-1 header.
_SECOND_HEADER = 540  # The bytes in a NIfTI-2 header.
_USUAL_COMPRESSION = 16  # A claim within this is believed if gzip's trailer agrees.
_COMMENT = 6  # The code of an extension that holds text.
_MOST_AXES = 7


class Nifti(WritableFormat):
    """The axes are in the file's own order: x, y, z, then time. A pair is written as NAME.img."""

    name = "NIfTI"
    suffixes = (*SUFFIXES, ".img", ".img.gz")

    def recognizes(self, path: Path) -> bool:
        return is_pair(path)

    def read(self, path: Path, series: int, lazy: bool) -> ImageRecord:
        return read(path)

    def describe(self, path: Path, series: int) -> ImageRecord:
        return read(path, with_samples=False)

    def note(self, path: Path) -> Any:
        header = read(path, with_samples=False).metadata.nifti_header
        return description.from_text(_comments(header), description.MADE)

    def parts(self, path: Path) -> list[Path]:
        return list(dict.fromkeys(_files(path)))

    def stored_type(self, path: Path, record: ImageRecord, wanted: Any) -> np.dtype[Any] | None:
        if wanted is not None and np.dtype(wanted) in (np.bool_, np.float16):
            raise InputError(f"{path} cannot hold {np.dtype(wanted)}. Leave dtype out.")
        return super().stored_type(path, record, wanted)

    def arranged(self, path: Path, record: ImageRecord) -> ImageRecord:
        """Put axes that a scanner or a microscope named in NIfTI's order."""
        if record.metadata.origin != "nifti" and (roles := record._by_meaning()):
            space, others = roles
            absent = range(len(space), 3) if others or record.metadata.affine is not None else ()
            axes = "XYZ"[: len(space) + len(absent)] + "".join(record.axes[a] for a in others)
            data = np.expand_dims(record.data.transpose(space + others), tuple(absent))
            record = replace(record, data=data, axes=axes)
        if record.data.ndim > _MOST_AXES:
            raise InputError(f"{path} can hold {_MOST_AXES} axes at most. Write a .npy file.")
        return record

    def keeps(self, path: Path, record: ImageRecord) -> set[Trait]:
        kept = {Trait.VOXEL_SIZE, Trait.TIME_STEP, Trait.ORIENTATION, *DESCRIBED}
        return kept | {Trait.UNIT} if record.unit in units.LENGTHS else kept

    def surplus(self, path: Path, was_read: bool) -> str | None:
        samples, header = _files(path)
        is_foreign = header != samples and header.exists() and not is_pair(header)
        if is_foreign:
            return f"{header.name}, the header of another format"
        return "a header of Analyze's" if was_read and _is_analyze(header) else None

    def write(self, path: Path, record: ImageRecord, parts: list[Path]) -> None:
        write(path, record, parts)


FORMAT = Nifti()


def is_pair(path: Path) -> bool:
    """Return whether a file belongs to a pair with a header of NIfTI's, or of Analyze's."""
    if not path.name.lower().endswith(_PAIRS):
        return False
    with contextlib.suppress(OSError, EOFError), _open(_files(path)[1]) as stream:
        return _header_size(stream) is not None
    return False


def read(path: Path, with_samples: bool = True) -> ImageRecord:
    """Read an image. Its affine is in the record's unit, which is mm if the file names none."""
    import nibabel

    samples, header = _files(path)
    for part in (samples, header):
        if not part.is_file():
            raise InputError(f"{part} is missing. A NIfTI pair needs both its .hdr and its .img.")
    with _open(header) as header_stream, _open(samples) as stream:
        is_second = _header_size(header_stream) == _SECOND_HEADER
        if header == samples:
            kind: Any = nibabel.Nifti2Image if is_second else nibabel.Nifti1Image
        elif _is_analyze(header):
            kind = nibabel.Spm2AnalyzeImage
        else:
            kind = nibabel.Nifti2Pair if is_second else nibabel.Nifti1Pair
        streams = {"image": stream} | ({} if header == samples else {"header": header_stream})
        file_map = kind.make_file_map(streams)
        if "mat" in file_map:  # SPM keeps the orientation of an Analyze pair in a third file.
            file_map["mat"].filename = str(files.beside(header, ".mat"))
        file = kind.from_file_map(file_map, mmap=False)
        dtype = file.get_data_dtype()
        if not with_samples:
            return _described(file, placeholder(file.shape, dtype))
        _check_claim(
            samples, file.dataobj.offset + math.prod(map(int, file.shape)) * dtype.itemsize
        )
        is_scaled = (file.dataobj.slope, file.dataobj.inter) != (1, 0)
        fits_single = is_scaled and np.can_cast(dtype, np.float32)
        return _described(file, np.asarray(file.dataobj, np.float32 if fits_single else None))


def unit_of(header: Any) -> str:
    """Return the unit of a header's lengths."""
    space = header["xyzt_units"] % 8 if header is not None else 0
    return {1: "m", 3: "µm"}.get(int(space), "mm")


def geometry_alone(header: Any, affine: NDArray[Any]) -> Any:
    """Return a header that says where the voxels lie, as `header` does, and nothing else."""
    import nibabel

    fresh: Any = nibabel.Nifti1Header()  # type: ignore[no-untyped-call]
    fresh.set_data_shape((1, 1, 1))
    fresh.set_zooms(np.linalg.norm(affine[:3, :3], axis=0))  # Only a qform would set them.
    fresh.set_xyzt_units(_UNITS[unit_of(header)])
    if header is None:
        fresh.set_qform(affine, "scanner")
        fresh.set_sform(affine, "scanner")
    else:
        fresh.set_qform(*header.get_qform(coded=True))
        fresh.set_sform(*header.get_sform(coded=True))
    return fresh


def write(path: Path, record: ImageRecord, parts: list[Path]) -> None:
    """Write an arranged record into the temporary `parts` of an output named `path`."""
    import nibabel

    samples, header = record.data, record.metadata.nifti_header
    if samples.dtype == np.float16:  # NIfTI has no such type.
        samples = samples.astype(np.float32)
    is_small = max(samples.shape) < 2**15
    kind: Any = nibabel.Nifti1Image if is_small else nibabel.Nifti2Image
    if len(parts) > 1:
        kind = nibabel.Nifti1Pair if is_small else nibabel.Nifti2Pair
    affine = record.metadata.affine
    if affine is None:
        sizes = {
            n: units.converted(size, record.unit, "mm") for n, size in record.voxel_size.items()
        }
        unknown = min(sizes.values(), default=1.0)
        lengths = dict(zip(record.axes, samples.shape, strict=False))
        unsized = [name for name in "XYZ" if name not in sizes and lengths.get(name, 1) > 1]
        if sizes and unsized:
            warn(
                f"{path} needs a voxel size along {', '.join(unsized)}, and gets the finest known."
            )
        affine = np.diag([*(sizes.get(name, unknown) for name in "XYZ"), 1])
    image = kind(samples, affine, header, dtype=samples.dtype)
    if header is None:
        _set_units(image, record, affine)
    if notes := description.as_lines(record, described=header is None):
        comments = (nibabel.nifti1.Nifti1Extension(_COMMENT, note.encode()) for note in notes)
        image.header.extensions.extend(comments)
    with contextlib.ExitStack() as stack:
        create = functools.partial(gzip.open, compresslevel=1) if _is_packed(path) else Path.open
        streams = [stack.enter_context(create(part, "wb")) for part in parts]
        image.to_file_map(kind.make_file_map(dict(zip(("image", "header"), streams, strict=False))))


def _set_units(image: Any, record: ImageRecord, affine: NDArray[Any]) -> None:
    if record.voxel_size:
        image.header.set_xyzt_units("mm")
        image.set_qform(affine, "scanner")
        image.set_sform(affine, "scanner")
    if record.time_step is not None and record.axes[3:4] == "T":
        image.header["pixdim"][4] = record.time_step
        image.header.set_xyzt_units(image.header.get_xyzt_units()[0], "sec")


def _described(file: Any, data: NDArray[Any]) -> ImageRecord:
    import nibabel

    header: Any = file.header
    if "xyzt_units" not in header:  # Then it is Analyze's.
        converter: Any = nibabel.Nifti1Image
        header = converter(data, file.affine, header).header
    zooms = [float(size) for size in header.get_zooms()]
    sizes = {name: size for name, size in zip("XYZ", zooms, strict=False) if size > 0}
    time_unit = {8: "s", 16: "ms", 24: "µs"}.get(int(header["xyzt_units"]) & 56)
    record = ImageRecord(
        data,
        "XYZTTTT"[: data.ndim],
        sizes,
        unit_of(header),
        time_step=units.in_seconds(zooms[3], time_unit) if data.shape[3:4] > (1,) else None,
        metadata=Metadata(origin="nifti", affine=file.affine, nifti_header=header),
    )
    note = description.from_text(_comments(header))
    if note and len(note.get("channels", ())) == data.shape[-1] > 1 and data.ndim > 3:
        record = replace(record, axes=record.axes[:-1] + "C")
    return description.applied(note, record)


def _comments(header: Any) -> str:
    comments = (each.get_content() for each in header.extensions if each.get_code() == _COMMENT)
    return b"\n".join(comments).decode(errors="replace")


def _is_packed(path: Path) -> bool:
    return path.suffix.lower() == ".gz"


def _open(path: Path) -> Any:
    """Open a file. nibabel's own opener alters the case of a name."""
    return gzip.open(path) if _is_packed(path) else path.open("rb")


def _files(path: Path) -> tuple[Path, Path]:
    """Return the file of the samples, and that of the header, which may be the same."""
    if not path.name.lower().endswith(_PAIRS):
        return path, path
    plain, ending = (path.with_suffix(""), path.suffix) if _is_packed(path) else (path, "")
    samples, header = (Path(f"{files.beside(plain, kind)}{ending}") for kind in (".img", ".hdr"))
    return samples, header


def _is_analyze(header: Path) -> bool:
    with _open(header) as stream:
        is_first = _header_size(stream) == _FIRST_HEADER
        return is_first and stream.peek(_FIRST_HEADER)[344:347] not in (b"ni1", b"n+1")


def _header_size(stream: Any) -> int | None:
    sizes = {
        int.from_bytes(stream.peek(4)[:4], "little"),
        int.from_bytes(stream.peek(4)[:4], "big"),
    }
    return next((size for size in (_SECOND_HEADER, _FIRST_HEADER) if size in sizes), None)


def _check_claim(path: Path, claimed: int) -> None:
    """Refuse a header that claims more bytes than there are, before any are allocated."""
    held = path.stat().st_size
    if _is_packed(path):
        with path.open("rb") as file:
            file.seek(-4, os.SEEK_END)
            unpacked = int.from_bytes(file.read(), "little")
        if unpacked == claimed <= _USUAL_COMPRESSION * held:
            return
        with gzip.open(path) as stream:
            held = stream.seek(min(claimed, 2**62))
    files.check_holds(claimed, held)
