"""Check a header's centre and matrix against the lines, and follow the lines where they differ."""

from collections.abc import Sequence

import numpy as np

from .readouts import Readout
from .spaces import Space

_NEAR = 3  # Lines by which the phase of an object may move the peak of k-space.
_BRIGHTER = 8.0  # How many times the power at a header's centre a true peak has, at least.


def recentred(
    readouts: Sequence[Readout], spaces: Sequence[Space]
) -> tuple[Sequence[Readout], tuple[str, ...]]:
    """Move lines and partitions if the signal plainly peaks away from the header's centre."""
    image = [each for each in readouts if each.is_image]
    if image[0].trajectory is not None:
        return readouts, ()
    offsets = np.array([each.offsets for each in image])
    powers = np.array([abs(each.samples).max(initial=0) ** 2 for each in image], float)
    shifts, notes = [0, 0], []
    for axis, name in enumerate(("partition", "line")):
        steps, grid = offsets[:, axis], spaces[axis].grid
        peak, at_centre = int(steps[powers.argmax()]), powers[abs(steps) <= _NEAR].max(initial=0)
        is_inner = steps.min() < peak < steps.max()
        fits = -(grid // 2) <= steps.min() - peak and steps.max() - peak < grid - grid // 2
        if is_inner and fits and abs(peak) > 2 * _NEAR and powers.max() > _BRIGHTER * at_centre:
            shifts[axis] = peak
            notes.append(
                f"the signal peaks {abs(peak)} {name}s off the header's centre, and was centred"
            )
    if not notes:
        return readouts, ()
    # A reference scan may count its lines by itself, and rightly.
    references = [each for each in readouts if not each.is_image] or image
    brightest = max(references, key=lambda each: abs(each.samples).max(initial=0))
    is_shared = abs(np.subtract(brightest.offsets, shifts)).max() <= _NEAR
    moved = [
        each._replace(offsets=(each.offsets[0] - shifts[0], each.offsets[1] - shifts[1]))
        if each.is_image or is_shared
        else each
        for each in readouts
    ]
    return moved, tuple(notes)


def within(
    readouts: Sequence[Readout], stated: Sequence[Space]
) -> tuple[Sequence[Readout], Sequence[Space], tuple[str, ...]]:
    """Move lines into the header's grid if they fit it, and else widen it to hold them."""
    image = [each for each in readouts if each.is_image]
    if image[0].trajectory is not None:
        return readouts, stated, ()
    spaces, notes, shifts = list(stated), [], [0, 0]
    for axis, name in enumerate(("partitions", "lines")):
        steps, grid = [each.offsets[axis] for each in image], stated[axis].grid
        low, high = min(steps), max(steps)
        if high - low >= grid:
            count = high - low + 1
            shifts[axis] = low + count // 2
            spaces[axis] = Space(count, stated[axis].fov, count, stated[axis].fov)
            notes.append(f"there are {count} {name}, not the header's {grid}")
        elif shift := max(high - (grid - 1) // 2, 0) + min(low + grid // 2, 0):
            shifts[axis] = shift
            notes.append(f"the {name} lie {abs(shift)} outside the header's grid, and were moved")
    if any(shifts):
        readouts = [
            each._replace(offsets=(each.offsets[0] - shifts[0], each.offsets[1] - shifts[1]))
            for each in readouts
        ]
    longest = max(each.samples.shape[1] - sum(each.discards) for each in image)
    if longest > stated[2].grid + 1:  # Oversampling or finer pixels: the size of those is unknown.
        spaces[2] = Space(longest, 0.0, longest, 0.0)
        notes.append(f"readouts have {longest} samples, not the header's {stated[2].grid}")
    return readouts, spaces, tuple(notes)
