"""A diffusion-weighted scan with its FSL or MRtrix gradient table."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...errors import InputError
from ...tasks.dti.gradients import UNWEIGHTED, check_table
from .. import inputs, outputs
from ..files import as_path
from ..formats import nifti
from ..text_tables import Table, read_table
from .space import (
    Volume,
    check_name,
    frame_axes,
    on_voxels_of,
    own_format,
    read_volume,
    stem_of,
    storable,
    write_volume,
)
from .stored import Claims

_Name = str | os.PathLike[str]
_COLUMN = re.compile(r"(?:g|grad|bvecs?|dir)?[-_ ]?([xyz])|b[-_ ]?(?:vals?|values?)?")


@dataclass(frozen=True, eq=False)
class DwiRecord(Volume):
    """What `read_dwi` returns. Fit it with ``dti.fit(record.data, **record.layout)``.

    Attributes
    ----------
    data
        The scan, as (x, y, z, volume).
    affine
        From voxels to the scanner's RAS millimetres.
    bvals, bvecs
        The table, as (N,) in s/mm² and (N, 3) in the scanner's frame, whichever the file had.
    """

    bvals: NDArray[np.float64] = field(repr=False)
    bvecs: NDArray[np.float64] = field(repr=False)

    @property
    def layout(self) -> dict[str, Any]:
        """The keywords ``bvals``, ``bvecs`` and ``spacing``, for `dti.fit`."""
        return {"bvals": self.bvals, "bvecs": self.bvecs, "spacing": self.spacing}


def read_dwi(
    path: _Name, *, bval: _Name | None = None, bvec: _Name | None = None, grad: _Name | None = None
) -> DwiRecord:
    """Read a scan and its gradient table, which is in its header or is looked for beside it.

    Parameters
    ----------
    path
        A NIfTI, .mif, .nrrd or .nhdr file.
    bval, bvec
        FSL's two files. By default, those with the scan's name, or ``bvals`` and ``bvecs``,
        with or without ``.txt``.
    grad
        MRtrix's file instead. By default, the .b file with the scan's name.
    """
    return with_table(read_volume(as_path(path)), Path(path), bval, bvec, grad)


def write_dwi(path: _Name, dwi: ArrayLike, *, like: DwiRecord, overwrite: bool = False) -> None:
    """Write a scan with the table and the geometry of another.

    Parameters
    ----------
    path
        A .mif or .nrrd file, which holds the table, or a NIfTI file, which gets FSL's beside it.
    dwi
        The scan, in the shape of ``like.data``.
    like
        What `read_dwi` gave.
    overwrite
        Whether existing files may be replaced.
    """
    path, data = as_path(path), np.asarray(dwi)
    if not isinstance(like, DwiRecord) or data.shape != like.data.shape:
        raise InputError(f"like must be what read_dwi gave for a scan of shape {data.shape}.")
    tables = {"bval": like.bvals[None], "bvec": (like.bvecs @ frame_axes(like, "bvec")).T}
    beside = {path.with_name(f"{stem_of(path)}.{name}"): rows for name, rows in tables.items()}
    claims = Claims(np.column_stack([like.bvecs, like.bvals]))
    if own_format(path):
        write_volume(path, data, like, overwrite, claims)
        return
    check_name(path)
    with inputs.sparing(*like._sources), outputs.writing_all([path, *beside], overwrite) as parts:
        nifti.write(path, on_voxels_of(like, storable(data, path)), parts[:1])
        for part, rows in zip(parts[1:], beside.values(), strict=True):
            np.savetxt(part, rows, "%.10g")


def with_table(
    scan: Volume, path: Path, bval: _Name | None, bvec: _Name | None, grad: _Name | None
) -> DwiRecord:
    """Join the scan that was read from `path` with its table."""
    if grad and (bval or bvec):
        raise InputError("grad takes the place of bval and bvec. Give one table.")
    if sum(length > 1 for length in scan.data.shape[3:]) != 1:
        raise InputError(
            f"{path} has shape {scan.data.shape}, but a diffusion scan is a series of volumes. "
            "Merge them into one 4D file."
        )
    beside, data = tables_beside(path), scan.data.reshape(*scan.data.shape[:3], -1)
    in_header = None if bval or bvec or grad else scan._claims.table
    if not (bval or bvec or grad) and not beside.keys() >= {"bval", "bvec"}:
        grad = beside.get("grad")
    if in_header is not None:
        values, vectors, source, axes = in_header[:, -1], in_header[:, :-1], str(path), np.eye(3)
    elif grad:
        table, source, axes = _gradient_table(Path(grad)), str(grad), np.eye(3)
        values, vectors = table[:, 3], table[:, :3]
    else:
        bval, bvec = bval or beside.get("bval"), bvec or beside.get("bvec")
        if not (bval and bvec):
            raise InputError(
                f"{path} has no {'.bvec' if bval else '.bval'} file or .b file beside it. Name its "
                "table with --bval and --bvec, or --grad (bval, bvec or grad in Python)."
            )
        values = read_table(Path(bval), "b-value")
        vectors = _in_named_order(Path(bvec), "direction", "xyz")
        source, axes = f"{bval} and {bvec}", frame_axes(scan, "bvec")
    try:
        values, vectors = check_table(values, vectors, data.shape[-1])
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    sources = *scan._sources, *(Path(name).resolve() for name in (bval, bvec, grad) if name)
    vectors = vectors @ axes.T
    return DwiRecord(data, scan.affine, values, vectors, _header=scan._header, _sources=sources)


def has_table(volume: Volume, path: Path) -> bool:
    """Return whether a gradient table is in a volume's header, or beside its file."""
    return volume._claims.table is not None or bool(tables_beside(path))


def tables_beside(path: Path) -> dict[str, Path]:
    """Return the ``bval``, ``bvec`` and ``grad`` files that belong to a scan, where there are."""
    stem = stem_of(path).lower()
    present = {file.name.lower(): file for file in sorted(path.parent.iterdir())}

    def find(**names: list[str]) -> dict[str, Path]:
        pairs = (
            (role, name) for role, candidates in names.items() for name in reversed(candidates)
        )
        return {role: present[name] for role, name in pairs if name in present}

    named = find(
        bval=[f"{stem}{joint}{name}" for joint in "._" for name in _spellings("bval")],
        bvec=[f"{stem}{joint}{name}" for joint in "._" for name in _spellings("bvec")],
        grad=[f"{stem}.b"],
    )
    return named or find(bval=_spellings("bval"), bvec=_spellings("bvec"))


def _gradient_table(path: Path) -> NDArray[np.float64]:
    """Return the rows ``x y z b``, also from a table that has b first."""
    rows = _in_named_order(path, "gradient table", "xyzb")
    if 4 not in rows.shape:
        raise InputError(
            f"{path} must have a row 'x y z b' for each volume, but its shape is {rows.shape}. "
            "Give FSL's files as bval and bvec."
        )
    rows = rows if rows.shape[1] == 4 else rows.T
    # Only b-values are far above 1, whatever the columns are called.
    is_b = np.nan_to_num(abs(rows)).max(axis=0) > UNWEIGHTED
    return rows[:, [1, 2, 3, 0]] if is_b.tolist() == [True, False, False, False] else rows


def _in_named_order(path: Path, kind: str, wanted: str) -> NDArray[np.float64]:
    """Return the columns that a header calls x, y, z or b, if it names them all, or else all."""
    table = Table(path, kind)
    columns = table.columns
    for line in table.header:
        found = ((_COLUMN.fullmatch(name), n) for n, name in table.names(line).items())
        named = {match[1] or "b": column for match, column in found if match}
        if named.keys() >= set(wanted):
            columns = [named[name] for name in wanted]
    return table.numbers(columns, may_be_empty=False)


def _spellings(word: str) -> list[str]:
    return [word, f"{word}s", f"{word}.txt", f"{word}s.txt"]
