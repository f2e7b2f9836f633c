"""Maps of crystal orientations from electron backscatter diffraction, as .ang and .ctf."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...errors import InputError, warn
from .. import files
from . import ang, ctf
from .crystal_points import Points
from .lattice import Lattice, lattice_of
from .points import write_lines

SUFFIXES = ".ang", ".ctf"
_FORMATS = {".ang": ang, ".ctf": ctf}
_LEAST_TRUST = 0.1  # As a share of the typical trust. With less, a point is all but filled in.


@dataclass(frozen=True, eq=False)
class EbsdRecord:
    """What `read_ebsd` returns. Pass ``record.data, **record.layout`` to `regularize_phases`.

    Attributes
    ----------
    data
        The rotations from the crystal's frame to the sample's, as (row, column, 3, 3). They are NaN
        where nothing was indexed. On a hexagonal grid, every other row lies half a step further on.
    phases
        The number of each point's phase, or 0 where nothing was indexed.
    symmetries, names
        The Laue group and the name of each phase.
    confidence
        The confidence index, or ``1 / (1 + MAD**2)`` for the mean angular deviation in degrees.
    spacing
        The steps between rows and between columns.
    """

    data: NDArray[Any] = field(repr=False)
    phases: NDArray[Any] = field(repr=False)
    symmetries: Mapping[int, str]
    names: Mapping[int, str]
    confidence: NDArray[Any] = field(repr=False)
    spacing: tuple[float, float]
    _points: Points = field(repr=False)
    _lattice: Lattice = field(repr=False)
    _suffix: str = field(repr=False)

    @property
    def layout(self) -> dict[str, Any]:
        """The keywords ``phases``, ``symmetries``, ``confidence`` and ``spacing``."""
        typical = float(np.median(self.confidence[self.phases > 0]))
        trust = self.confidence / typical if typical > 0 else np.ones_like(self.confidence)
        return {
            "phases": self.phases,
            "symmetries": dict(self.symmetries),
            "confidence": trust.clip(_LEAST_TRUST, 1 / _LEAST_TRUST),
            "spacing": self.spacing,
        }


def read_ebsd(path: str | os.PathLike[str]) -> EbsdRecord:
    """Read an EDAX .ang or an Oxford .ctf file, on a square or a hexagonal grid."""
    from scipy.spatial.transform import Rotation

    path = files.as_path(path)
    points = _format(path).read(path)
    is_indexed = (points.phases > 0) & np.isfinite(points.angles).all(axis=1)
    if (stray := is_indexed & ~np.isin(points.phases, list(points.crystals))).any():
        raise points.table.error(
            stray.argmax(),
            f"the header has no phase {points.phases[stray][0]}. Correct the one or the other.",
        )
    if not is_indexed.any():
        raise InputError(f"No point of {path} is indexed. Check its column of phases.")
    rotations = np.full((len(is_indexed), 3, 3), np.nan, np.float32)
    rotations[is_indexed] = Rotation.from_euler("ZXZ", points.angles[is_indexed]).as_matrix()
    lattice = lattice_of(points.y, points.x, points.table)
    return EbsdRecord(
        lattice.gridded(rotations, np.nan),
        lattice.gridded(points.phases * is_indexed, 0),
        {number: crystal.group for number, crystal in points.crystals.items()},
        {number: crystal.name for number, crystal in points.crystals.items()},
        lattice.gridded(np.where(is_indexed, np.nan_to_num(points.confidence), 0), 0),
        lattice.spacing,
        points,
        lattice,
        path.suffix.lower(),
    )


def write_ebsd(
    path: str | os.PathLike[str], rotations: ArrayLike, *, like: EbsdRecord, overwrite: bool = False
) -> None:
    """Write the map that `like` was read from, with other `rotations` in the shape of its data.

    In the same format, all else in the file stays as it was, but for folders and the operator's
    name in its header. The other format gets the phases, the places and the confidence.
    """
    path, points = files.as_path(path), like._points
    format = _format(path)
    if np.shape(rotations) != like.data.shape:
        raise InputError(f"rotations must have shape {like.data.shape}, not {np.shape(rotations)}.")
    phases = like.phases[like._lattice.places]
    angles = _euler_angles(np.asarray(rotations, float)[like._lattice.places])
    angles[phases == 0] = np.nan
    if path.suffix.lower() == like._suffix:
        lines = format.with_angles(points.table, angles)
    else:
        warn(
            f"{path.name} keeps the sample's frame of the {like._suffix} file. The two makers lay "
            "that differently on the map, so check it where you open the file."
        )
        # EDAX has x along a, and Oxford along a*, which differ in these crystals.
        turned = [number for number, group in like.symmetries.items() if group[:2] in ("-3", "6/")]
        angles[np.isin(phases, turned), 2] += np.pi / 6 * (1 if format is ctf else -1)
        phases = phases * np.isfinite(angles).all(axis=1)
        # Neither format can quote a tab or a line break in a name.
        crystals = {
            number: crystal._replace(name=re.sub(r"[^\S ]", " ", like.names[number]))
            for number, crystal in points.crystals.items()
        }
        points = points._replace(
            crystals=crystals,
            angles=angles % (2 * np.pi),
            phases=phases,
            confidence=np.nan_to_num(points.confidence),
            quality=np.nan_to_num(points.quality),
        )
        lines = format.lines(points, like._lattice)
    write_lines(path, lines, points.table, overwrite)


def _format(path: Any) -> Any:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path} must be an .ang or a .ctf file. Export the map as one of those.")
    return _FORMATS[path.suffix.lower()]


def _euler_angles(matrices: NDArray[Any]) -> NDArray[Any]:
    """Return Bunge's angles. The rotation stays exact where the second is 0 or π."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = np.moveaxis(matrices, 0, -1)
    first, tilt = np.arctan2(xz, -yz), np.arctan2(np.hypot(zx, zy), zz)
    total, difference = np.arctan2(yx - xy, xx + yy), np.arctan2(yx + xy, xx - yy)
    last = np.where(zz > 0, total - first, first - difference)
    return np.column_stack([first % (2 * np.pi), tilt, last % (2 * np.pi)])
