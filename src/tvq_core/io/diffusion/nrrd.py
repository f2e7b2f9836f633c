"""NRRD, with the keys that 3D Slicer has for diffusion, and its measurement frame."""

import itertools
import re
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError, warn
from .. import files, units
from ..text import decoded
from .stored import Claims, Stored

SUFFIXES = ".nrrd", ".nhdr"
# The signs that lead from a space to RAS. DICOM's is taken for one that is not anatomical.
_SIGNS = {
    **dict.fromkeys(("right-anterior-superior", "ras"), (1, 1, 1)),
    **dict.fromkeys(("left-anterior-superior", "las"), (-1, 1, 1)),
}
_LPS = (-1, -1, 1)
_UPPER = np.triu_indices(3)


def read(path: Path) -> Stored:
    """Read a file, with any axis of volumes or components last."""
    with path.open("rb") as file:
        header, pairs = _read_header(file, path)
        data = _read_samples(file, header, path)
    kinds = [kind.lower() for kind in header.get("kinds", ["space"] * data.ndim)]
    signs = np.array(_SIGNS.get(str(header.get("space")).lower(), _LPS), float)
    if "space directions" in header:
        steps = np.array(header["space directions"], float)
        space = np.flatnonzero(np.isfinite(steps).all(axis=1)).tolist()
    else:
        space = [axis for axis, kind in enumerate(kinds) if kind in ("space", "domain")][:3]
        steps = np.zeros((data.ndim, len(space)))
        steps[space] = np.diag(
            np.nan_to_num(header.get("spacings", np.ones(data.ndim))[space], nan=1)
        )
    if steps[space].shape != (3, 3):
        raise InputError(f"{path} has {len(space)} axes of space, not 3. Export it as a volume.")
    affine = np.eye(4)
    millimetres = units.converted(1, header.get("space units", ["mm"])[0], "mm")
    origin = np.nan_to_num(header.get("space origin", np.zeros(3)))
    affine[:3] = np.column_stack([*steps[space], origin]) * signs[:, None] * millimetres

    frame = signs[:, None] * np.transpose(header.get("measurement frame", np.eye(3)))
    frame /= np.linalg.norm(frame, axis=0)
    data = _six_components(np.moveaxis(data, space, (0, 1, 2)), kinds)
    table = _table(pairs, header["sizes"].tolist(), path)
    if table is not None:
        table[:, :3] = table[:, :3] @ frame.T
    data = data.astype(data.dtype.newbyteorder("="), copy=False)
    return Stored(data, affine, Claims(table, "nrrd", frame, pairs.get("tvq")))


def write(partial: Path, name: str, stored: Stored) -> None:
    """Write into the temporary file of an output. Everything is in DICOM's space, LPS."""
    import nrrd

    data, (table, convention, _, note) = stored.data, stored.claims
    if data.dtype.kind == "c":
        raise InputError(f"{name} cannot hold complex values. Write a NIfTI or a .mif file.")
    placed = stored.affine[:3] * np.array(_LPS)[:, None]
    header: dict[str, Any] = {
        "space": "left-posterior-superior",
        "space directions": np.vstack([np.full((data.ndim - 3, 3), np.nan), placed[:, :3].T]),
        "space origin": placed[:, 3],
        "kinds": ["3D-symmetric-matrix" if convention else "list"] * (data.ndim - 3)
        + ["space"] * 3,
        "measurement frame": np.diag(_LPS).astype(float),  # So the values stay in RAS.
    }
    if table is not None:
        lengths = np.linalg.norm(table[:, :3], axis=1, keepdims=True)
        # A direction whose length is not 1 scales its b-value, here as in `dti.fit`.
        values = table[:, 3:] * np.where((lengths > 0) & (abs(lengths - 1) > 0.01), lengths**2, 1)
        highest = (values * (lengths > 0)).max()
        if ((lengths[:, 0] == 0) & (table[:, 3] > 10)).any():
            warn(f"NRRD has no b-value without a direction. In {name}, such volumes have b = 0.")
        vectors = table[:, :3] / np.where(lengths, lengths, 1) * np.sqrt(values / (highest or 1))
        header |= {"modality": "DWMRI", "DWMRI_b-value": f"{highest:.15g}"}
        for number, vector in enumerate(vectors):
            header[f"DWMRI_gradient_{number:04}"] = " ".join(f"{part:.15g}" for part in vector)
    if note:
        header["tvq"] = note
    with partial.open("wb") as file:
        nrrd.write(file, np.moveaxis(data, (0, 1, 2), (-3, -2, -1)), header, compression_level=4)


def _read_header(file: BinaryIO, path: Path) -> tuple[dict[str, Any], dict[str, str]]:
    """Return the fields, and the ``key:=value`` pairs with their keys in lower case.

    pynrrd would mix the two, although a key may have a field's name, as Slicer's ``space`` has.
    """
    import nrrd

    # A blank line ends a header that samples follow.
    attached = itertools.takewhile(bytes.strip, file)
    content = file.read() if path.suffix.lower() == ".nhdr" else b"".join(attached)
    lines = enumerate(map(str.strip, re.split(r"\r\n|\r|\n", decoded(content))), 1)
    entries = [(number, line) for number, line in lines if line and not line.startswith("#")]
    if not entries or not entries[0][1].startswith("NRRD"):
        raise ValueError("it does not start with 'NRRD'")
    fields, pairs = [entries[0][1]], {}
    for number, line in entries[1:]:
        if ":" not in line:
            raise InputError(
                f"{path}, line {number}: {line[:40]!r} has no colon after the name of a field. "
                "Correct it, or start a comment with #."
            )
        key, is_pair, value = line.partition(":=")
        if line.upper().startswith("DWMRI_") and not is_pair:  # Scripts may leave out the =.
            key, is_pair, value = line.partition(":")
        if is_pair and ": " not in key:
            pairs[key.strip().lower()] = value.strip()
        elif re.match(r"data ?file: *(LIST\b|\S*%\d*d\S*\s+-?\d+\s)", line):
            raise InputError(f"{path} is spread over several files. Save it as one .nrrd.")
        else:
            fields.append(line)
    return dict(nrrd.read_header(fields)), pairs


def _read_samples(file: BinaryIO, header: dict[str, Any], path: Path) -> Any:
    """Return the samples that follow a header, or those in the file that it names."""
    import nrrd

    name = header.pop("data file", None) or header.pop("datafile", None)
    if name is None:
        return nrrd.read_data(header, file)
    with files.reading(path.parent / name, "NRRD data"), (path.parent / name).open("rb") as samples:
        return nrrd.read_data(header, samples)


def _six_components(data: NDArray[Any], kinds: list[str]) -> NDArray[Any]:
    """Return any tensors as their upper triangles. Tensors of no confidence become zero."""
    if "3d-masked-symmetric-matrix" in kinds:
        return np.where(data[..., :1] >= 0.5, data[..., 1:], 0)
    if "3d-matrix" in kinds:
        return data[..., 3 * _UPPER[0] + _UPPER[1]]
    return data


def _table(said: dict[str, str], sizes: list[int], path: Path) -> NDArray[Any] | None:
    """Return the rows ``x y z b``. The longest gradient has the b-value, and the others less."""
    if "dwmri_b-value" not in said:
        return None

    def numbers(key: str, count: int) -> NDArray[Any]:
        try:
            return np.array(said[key].split(), float).reshape(count)
        except ValueError:
            raise InputError(
                f"{path}: {key} must be {count} number{'s' * (count > 1)}, not {said[key]!r}. "
                "Correct the header."
            ) from None

    vectors: list[NDArray[Any]] = []
    while True:
        number = f"{len(vectors):04}"
        if f"dwmri_gradient_{number}" in said:
            vector = numbers(f"dwmri_gradient_{number}", 3)
        elif f"dwmri_b-matrix_{number}" in said:
            matrix = np.zeros((3, 3))
            matrix[_UPPER] = numbers(f"dwmri_b-matrix_{number}", 6)
            values, axes = np.linalg.eigh(matrix, "U")
            vector = axes[:, 2] * np.sqrt(abs(values.sum()))
        else:
            break
        is_repeated = f"dwmri_nex_{number}" in said
        vectors += [vector] * (int(numbers(f"dwmri_nex_{number}", 1)[0]) if is_repeated else 1)
    if len(vectors) not in sizes:
        raise InputError(
            f"{path} has gradients for {len(vectors)} volumes, but its sizes are "
            f"{sizes}. Check DWMRI_gradient_{len(vectors):04} in the header."
        )
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    values = numbers("dwmri_b-value", 1) * (lengths / (lengths.max() or 1)) ** 2
    return np.hstack([vectors / np.where(lengths, lengths, 1), values])
