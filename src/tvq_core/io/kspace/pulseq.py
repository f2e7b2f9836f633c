"""Sort the readouts of a scan by the Pulseq sequence that was run."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...tasks.mri.trajectories import fov_shape, resolved_fov
from . import loops
from .assembly import assemble
from .ghosts import without_ghost
from .lattice import lattice_of, on_grid
from .readouts import Readout, commonest_paths
from .record import KSpaceRecord
from .seq_file import Adc, SeqFile
from .spaces import Space

_ENCODED = 0.4  # Cycles across the field of view that an encoded axis spans, at least.
_USUAL_FOV = 250.0  # Millimetres, for that test where the sequence states none.
_FLAT = 1e-4  # An oblique plane of k-space is thinner than this share of its width.
_CENTRE = 0.1  # The share of the radius of k-space that holds most of any object's signal.
_DARKEST_CENTRE = 0.5  # The centre's least mean power, as a share of all samples' mean.
# A sequence whose labels suit the scanner counts lines and samples against its ky and kx.
_SCANNER_SIGNS = np.array([[-1], [-1], [1]])


def read(sequence: SeqFile, stored: Sequence[Readout], noise: list[NDArray[Any]]) -> KSpaceRecord:
    """Return k-space from every readout that the scanner stored, as it stored them."""
    pairs = list(zip(sequence.adcs(), _joined(stored, sequence.lengths), strict=True))
    noise = noise + [each.samples for adc, each in pairs if _is_noise(adc)]
    pairs = [(adc, each) for adc, each in pairs if _is_encoded(adc, sequence.fovs)]
    if not pairs:
        raise InputError(
            f"{sequence.path} has no readout under a gradient after an excitation, so no image. "
            "Spectra are not reconstructed."
        )
    adcs = [adc for adc, _ in pairs]
    are_navigators = loops.navigators(adcs)
    imaged = [adc for adc, is_other in zip(adcs, are_navigators, strict=True) if not is_other]
    axes, fovs, count = _axes(imaged, sequence.fovs)
    slices = loops.slices_of(adcs)
    readouts = [
        _readout(each, adc, number, is_navigator, axes, count)
        for (adc, each), number, is_navigator in zip(pairs, slices, are_navigators, strict=True)
    ]
    _check_centre(sequence, readouts)

    lines = on_grid(readouts, fovs)
    if lines:
        readouts, spaces, notes = lines
    else:
        readouts, spaces, notes = _along_trajectory(readouts, fovs[:count], fovs[2])
    image = [index for index, each in enumerate(readouts) if each.is_image]
    imaged = [adcs[index] for index in image]
    paths = [readouts[index].offsets for index in image] if lines else loops.paths_of(imaged)
    counters, loop_notes = loops.counters_of(imaged, [slices[n] for n in image], paths, bool(lines))
    for index, values in zip(image, counters, strict=True):
        readouts[index] = readouts[index]._replace(counters=values)
    readouts, ghost_notes = without_ghost(readouts)
    notes = f"the order of the readouts is that of {sequence.path.name}", *notes
    record = assemble(readouts, noise, spaces, (*notes, *loop_notes, *ghost_notes))
    return record if lines else replace(record, trajectory_units="cycles/fov")


def _joined(stored: Sequence[Readout], lengths: Sequence[int]) -> list[Readout]:
    """Return whole readouts, of which the scanner may have stored the long ones in pieces."""
    pieces, joined = iter(stored), []
    for length in lengths:
        whole = next(pieces)
        while whole.samples.shape[1] < length:
            whole = whole._replace(samples=np.hstack([whole.samples, next(pieces).samples]))
        joined.append(whole)
    return joined


def _is_noise(adc: Adc) -> bool:
    return adc.shot == 0 or bool(adc.labels.get("NOISE"))


def _is_encoded(adc: Adc, fovs: NDArray[Any]) -> bool:
    """Return whether a readout moves through k-space, as a free induction decay does not."""
    span = np.ptp(adc.points, axis=0).max() * (fovs.max() or _USUAL_FOV)
    return not _is_noise(adc) and bool(span > _ENCODED)


def _axes(adcs: Sequence[Adc], fovs: NDArray[Any]) -> tuple[NDArray[Any], list[float], int]:
    """Return the image's x, y and z as rows, their fields of view, and how many are encoded.

    Lines run along x, and slices or the partitions of a stack lie along z.
    """
    points = np.concatenate([each.points[:: max(len(each.points) // 16, 1)] for each in adcs])
    is_encoded = np.ptp(points, axis=0) * np.where(fovs, fovs, _USUAL_FOV) > _ENCODED
    values, vectors = np.linalg.eigh(np.cov(points.T))
    if is_encoded.all() and values[0] < _FLAT**2 * values[2]:
        normal = vectors[:, 0] * np.sign(vectors[abs(vectors[:, 0]).argmax(), 0])
        along = adcs[0].points[-1] - adcs[0].points[0]
        along /= np.linalg.norm(along)
        return np.array([along, np.cross(normal, along), normal]), fovs.tolist(), 2
    travel = np.max([np.ptp(each.points, axis=0) for each in adcs], axis=0)
    is_read = travel > _CENTRE * travel.max()
    others = sorted((1, 0, 2), key=lambda axis: not is_encoded[axis])
    order = [*np.flatnonzero(is_read).tolist(), *(axis for axis in others if not is_read[axis])]
    return np.eye(3)[order], fovs[order].tolist(), max(int(is_encoded.sum()), 2)


def _readout(
    stored: Readout, adc: Adc, number: int, is_navigator: bool, axes: NDArray[Any], count: int
) -> Readout:
    """Return a readout of the slice `number`, with the sequence's word for all but its samples."""
    points = adc.points @ axes.T
    points[:, count:] = 0
    directions = stored.geometry[1:] if stored.geometry[1:].any() else np.eye(3)
    directions = directions * _SCANNER_SIGNS
    is_reference = bool(adc.labels.get("REF") or adc.labels.get("IMA")) and not is_navigator
    return Readout(
        stored.samples,
        counters=(0, 0, 0, 0, number),
        offsets=(0, 0),
        centre=0,
        discards=(0, 0),
        is_reversed=False,
        is_image=not is_navigator and (not is_reference or bool(adc.labels.get("IMA"))),
        is_calibration=is_reference,
        geometry=np.array([stored.geometry[0] + adc.position @ directions, *axes @ directions]),
        trajectory=points,
        is_navigator=is_navigator,
    )


def _check_centre(sequence: SeqFile, readouts: Sequence[Readout]) -> None:
    """Refuse a sequence of the right size that has the centre of k-space where the data is dark."""
    lines = [each for each in readouts if not each.is_navigator]
    radii = np.concatenate([np.linalg.norm(np.asarray(each.trajectory), axis=1) for each in lines])
    powers = np.concatenate([(abs(each.samples) ** 2).sum(axis=0) for each in lines])
    central = powers[radii <= radii.min() + _CENTRE * radii.max()]
    if central.mean() < _DARKEST_CENTRE * powers.mean():
        raise InputError(
            f"{sequence.path} does not match the scan: the signal is weak where it has the centre "
            "of k-space. Put the .seq file that was run in its place."
        )


def _along_trajectory(
    readouts: Sequence[Readout], fovs: list[float], thickness: float
) -> tuple[list[Readout], list[Space], tuple[str, ...]]:
    """Return readouts whose trajectories are in cycles/fov, with the spaces z, y and x."""
    readouts = [each._replace(is_image=not each.is_navigator) for each in readouts]
    paths = np.array([np.asarray(each.trajectory)[0] for each in readouts])
    sample = commonest_paths([each for each in readouts if each.is_image])[..., : len(fovs)]
    extent = 2 * abs(sample).max()
    is_stack = len(fovs) == 3 and np.ptp(sample[..., 2], axis=1).max() < _FLAT * extent
    stack = lattice_of(paths[:, 2], fovs[2], extent) if is_stack else None
    read = 2 if is_stack else len(fovs)
    notes: tuple[str, ...] = ()
    if not all(fovs):
        resolved = resolved_fov(sample[..., :read])
        fovs = [fov or resolved for fov in fovs]
        notes = ("the field of view is what the trajectory resolves, as the sequence states none",)
    if stack:
        fovs = [*fovs[:2], 1 / stack.step]

    scaled = []
    for index, each in enumerate(readouts):
        points = np.asarray(each.trajectory)[:, : len(fovs)] * fovs
        if stack:
            points[:, 2] = stack.offsets[index]
        scaled.append(each._replace(trajectory=points))
    image = [each for each in scaled if each.is_image]
    reach = np.max([abs(np.asarray(each.trajectory)).max(axis=0) for each in image], axis=0)
    sizes = list(fov_shape(commonest_paths(image), reach))
    if stack:
        sizes[2] = stack.size
    spaces = [Space(size, fov, size, fov) for size, fov in zip(sizes, fovs, strict=True)]
    return scaled, [*spaces, Space(1, thickness, 1, thickness)][2::-1], notes
