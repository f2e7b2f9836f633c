"""ISMRMRD files."""

from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...tasks.mri.trajectories import Units
from . import mrd_paths
from .assembly import assemble
from .ghosts import without_ghost
from .lattice import on_grid
from .ramps import Trapezoid, off_trapezoid
from .readouts import COUNTERS, Readout, forwards
from .record import KSpaceRecord
from .spaces import Space
from .stacks import kz_step

# ISMRMRD's flags of an acquisition.
_NOISE = 19
_CALIBRATION = 20
_BOTH = 21  # For calibration and for the image.
_REVERSED = 22
_PHASE_CORRECTION = 24
_NOT_IMAGES = (23, *range(26, 32))  # Navigators of motion, feedback and the like.

_SMALLEST_FOV = 1.0  # Millimetres. A smaller one was written in metres.


def find_group(file: Any) -> str | None:
    """Return the name of the group with the acquisitions, if an open HDF5 file has one."""
    groups = (name for name, member in file.items() if hasattr(member, "keys"))
    return next((name for name in groups if {"xml", "data"} <= set(file[name])), None)


def read(path: Path, group: str, units: Units | None = None) -> KSpaceRecord:
    """Read the acquisitions of one group. Any trajectory is in `units`, if those are given."""
    import h5py
    from ismrmrd.file import Acquisitions

    with h5py.File(path, "r") as file:
        table = file[group]["data"]
        if len(table) * table.dtype["head"].itemsize > path.stat().st_size * 100:
            raise ValueError(f"it claims {len(table)} acquisitions, but lacks the data")
        encodings = ElementTree.fromstring(file[group]["xml"][0]).findall("{*}encoding")
        acquisitions = Acquisitions(_by_field(table[:]))[:]
    noise = [each.data for each in acquisitions if each.is_flag_set(_NOISE)]
    kept = list(filter(_is_wanted, acquisitions))
    used = {each.encoding_space_ref for each in kept if _is_image(each)}
    if not used:
        raise ValueError("it has no image data")
    if len(used) > 1:
        raise InputError(f"{path} has images in {len(used)} encoding spaces. Split it by space.")
    encoding = encodings[min(used)]
    spaces, notes = _spaces(encoding)
    kind = (encoding.findtext("{*}trajectory") or "").strip() or "cartesian"
    are_lines = kind.lower() in ("cartesian", "epi")
    # Writers that spell "Cartesian" in their own way place their lines by a trajectory.
    has_paths = kind != "cartesian" and all(
        each.trajectory_dimensions > are_lines for each in kept if _is_image(each)
    )
    if not (are_lines or has_paths):
        raise InputError(f"{path} is not Cartesian, but stores no trajectory. Add one to it.")
    if has_paths:
        kept = [each for each in kept if each.trajectory_dimensions]
    centres = [_centres(each, kept, index) for index, each in enumerate(encodings)]
    readouts = [_readout(each, centres[each.encoding_space_ref], has_paths) for each in kept]
    if (encoding.findtext("{*}parallelImaging/{*}calibrationMode") or "").strip() == "embedded":
        readouts = [
            readout._replace(is_image=each.encoding_space_ref in used and not readout.is_navigator)
            for readout, each in zip(readouts, kept, strict=True)
        ]
    if has_paths:
        return _along_paths(readouts, noise, spaces, notes, units, are_lines)
    readouts = forwards(readouts, spaces[2].grid)
    if gradient := _gradient(encoding, next(filter(_is_image, kept))):
        readouts, spaces[2], ramp_notes = off_trapezoid(readouts, gradient, spaces[2])
        notes += ramp_notes
    elif kind == "epi":
        notes += ("the samples are evenly spaced, as the header describes no ramps",)
    readouts, ghost_notes = without_ghost(readouts)
    return assemble(readouts, noise, spaces, notes + ghost_notes)


def _along_paths(
    stored: list[Readout],
    noise: list[NDArray[Any]],
    stated: list[Space],
    notes: tuple[str, ...],
    units: Units | None,
    are_lines: bool,
) -> KSpaceRecord:
    """Return k-space along its trajectory, or on a grid if it is said to be lines and they fit."""
    stored, column_notes = mrd_paths.with_coordinates(stored)
    readouts, spaces, units, unit_notes = mrd_paths.fitted(stored, stated, units)
    notes += column_notes + unit_notes
    if are_lines and (lines := _as_lines(stored, readouts, spaces, units)):
        readouts, ghost_notes = without_ghost(lines[0])
        return assemble(readouts, noise, lines[1], notes + lines[2] + ghost_notes)
    return replace(assemble(readouts, noise, spaces, notes), trajectory_units=units)


def _as_lines(
    stored: list[Readout], fitted: list[Readout], spaces: list[Space], units: Units
) -> tuple[list[Readout], list[Space], tuple[str, ...]] | None:
    """Return the lines of a plane on their grid, with the navigators that `fitted` has lost."""
    if spaces[0].size > 1:
        return None
    first = next(each for each in stored if each.is_image)
    factor = abs(np.asarray(fitted[0].trajectory)).max() / abs(np.asarray(first.trajectory)).max()
    sizes = np.array([spaces[2].size, spaces[1].size])
    scale = factor / np.array([kz_step(size, units) for size in sizes])
    fovs = np.array([spaces[2].fov, spaces[1].fov])
    widths = fovs if fovs.all() else sizes
    paths = [np.pad(np.asarray(r.trajectory) * scale / widths, [(0, 0), (0, 1)]) for r in stored]
    readouts = [each._replace(trajectory=path) for each, path in zip(stored, paths, strict=True)]
    lines = on_grid(readouts, [*widths.tolist(), spaces[0].fov])
    if lines is None or fovs.all():
        return lines
    return lines[0], [each._replace(fov=0.0, shown_fov=0.0) for each in lines[1]], lines[2]


def _spaces(encoding: ElementTree.Element) -> tuple[list[Space], tuple[str, ...]]:
    """Return the spaces z, y and x in millimetres."""
    z, y, x = (Space.from_xml(encoding, axis) for axis in "zyx")
    if not 0 < max(x.fov, y.fov) < _SMALLEST_FOV:
        return [z, y, x], ()
    spaces = [
        each._replace(fov=1000 * each.fov, shown_fov=1000 * each.shown_fov)
        if each.fov < _SMALLEST_FOV
        else each
        for each in (z, y, x)
    ]
    return spaces, ("the header's field of view is in metres",)


def _gradient(encoding: ElementTree.Element, acquisition: Any) -> Trapezoid | None:
    """Return the readout gradient of EPI, if the header describes it. Times are microseconds."""
    given = {
        (each.findtext("{*}name") or "").strip(): float(each.findtext("{*}value") or 0)
        for kind in ("Long", "Double")
        for each in encoding.findall(f"{{*}}trajectoryDescription/{{*}}userParameter{kind}")
    }
    up, flat = given.get("rampUpTime", 0), given.get("flatTopTime", 0)
    down, dwell = given.get("rampDownTime", up), given.get("dwellTime", acquisition.sample_time_us)
    if not (up and dwell):
        return None
    centred = (up + flat + down - dwell * acquisition.number_of_samples) / 2
    delay = given.get("acqDelayTime") or centred
    # Converters round the delay to a whole number, or leave it at zero.
    return Trapezoid(up, flat, down, centred if abs(delay - centred) < 1 else delay, dwell)


def _by_field(stored: NDArray[Any]) -> NDArray[Any]:
    """Return acquisitions with packed headers. Some writers pad theirs, as C would."""
    from ismrmrd.hdf5 import acquisition_dtype

    def copy(source: NDArray[Any], target: NDArray[Any]) -> None:
        for name in target.dtype.names or ():
            if target.dtype[name].names:
                copy(source[name], target[name])
            else:
                target[name] = source[name]

    packed = np.zeros(len(stored), acquisition_dtype)
    copy(stored, packed)
    return packed


def _is_wanted(acquisition: Any) -> bool:
    """Return whether it is for the image, its coil maps or its ghost. The last may be feedback."""
    is_other = any(map(acquisition.is_flag_set, (_NOISE, *_NOT_IMAGES)))
    return bool(acquisition.is_flag_set(_PHASE_CORRECTION) or not is_other)


def _is_image(acquisition: Any) -> bool:
    if acquisition.is_flag_set(_PHASE_CORRECTION):
        return False
    return bool(acquisition.is_flag_set(_BOTH) or not acquisition.is_flag_set(_CALIBRATION))


def _centres(encoding: ElementTree.Element, acquisitions: list[Any], index: int) -> list[int]:
    """Return the central partition and line."""
    centres = []
    for step, axis in ((2, "z"), (1, "y")):
        size = Space.from_xml(encoding, axis).size
        given = encoding.findtext(
            f"{{*}}encodingLimits/{{*}}kspace_encoding_step_{step}/{{*}}center"
        )
        counters = (each.idx for each in acquisitions if each.encoding_space_ref == index)
        last = max((getattr(each, f"kspace_encode_step_{step}") for each in counters), default=0)
        is_unset = given is None or (int(given) == 0 and last >= size - size // 2)
        centres.append(size // 2 if is_unset else int(given or 0))
    return centres


def _readout(each: Any, centres: list[int], has_path: bool) -> Readout:
    index, is_navigator = each.idx, each.is_flag_set(_PHASE_CORRECTION)
    return Readout(
        each.data,
        tuple(getattr(index, name) for name in COUNTERS),
        (index.kspace_encode_step_2 - centres[0], index.kspace_encode_step_1 - centres[1]),
        each.center_sample,
        (each.discard_pre, each.discard_post),
        each.is_flag_set(_REVERSED),
        _is_image(each),
        not is_navigator and (each.is_flag_set(_CALIBRATION) or each.is_flag_set(_BOTH)),
        np.array([each.position, each.read_dir, each.phase_dir, each.slice_dir], float),
        each.traj if has_path else None,
        is_navigator,
    )
