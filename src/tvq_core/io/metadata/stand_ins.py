"""Store axes that a format has no letter for under letters that it has.

TIFF's pages have rows and columns, so the depth of an XZ scan is stored as their rows. Our note
says what each stand-in stands for, and the image comes back with its own axes.
"""

from collections.abc import Mapping
from dataclasses import replace

from ..record import ImageRecord

_BY_NEARNESS_TO_THE_PLANE = "TQZYX"
_OME_LETTERS = "TZCYXS"
# OME's further axes: any other, tile, angle, phase, lifetime and wavelength.
_OME_FURTHER = "QRAPHE"
_TILE = {"M": "R"}


def with_plane(record: ImageRecord) -> ImageRecord:
    """Return a record that has rows and columns, if any two of its axes are not channels."""
    order = sorted(
        (axis for axis, name in enumerate(record.axes) if name not in "CS"),
        key=lambda axis: _BY_NEARNESS_TO_THE_PLANE.find(record.axes[axis]),
    )
    if {"Y", "X"} <= set(record.axes) or len(order) < 2:
        return record
    return _standing_in(record, {order[-2]: "Y", order[-1]: "X"})._sorted("TQZCYXS")


def with_ome_letters(record: ImageRecord) -> ImageRecord | None:
    """Return a record whose axes OME can name, or ``None`` if it has too many.

    An axis that the file did not name becomes depth, time or channels while those are free.
    """
    letters, free = list(record.axes), [name for name in "ZTC" if name not in record.axes]
    for axis in reversed(range(len(letters))):
        if letters[axis] == "Q" and free:
            letters[axis] = free.pop(0)
    changes: dict[int, str] = {}
    for axis, name in enumerate(letters):
        if name not in _OME_LETTERS + _OME_FURTHER or name in letters[:axis]:
            taken = {*letters, *changes.values()}
            unused = [each for each in _TILE.get(name, "") + _OME_FURTHER if each not in taken]
            if not unused:
                return None
            changes[axis] = unused[0]
    return _standing_in(replace(record, axes="".join(letters)), changes)


def in_ome_order(record: ImageRecord) -> ImageRecord:
    """Return the record with each further axis behind one of T, Z and C, which it subdivides."""
    further = [name for name in record.axes if name in _OME_FURTHER]
    hosts = zip("TZC", [*further, "", "", ""], strict=False)
    return record._sorted("".join(host + name for host, name in hosts) + "YXS")


def restored(record: ImageRecord) -> ImageRecord:
    """Undo the stand-ins of a record that was read."""
    if not (true_letters := record.metadata.true_letters):
        return record
    kept = replace(record.metadata, origin="microscope", imagej=None, true_letters={})
    if "Y" in true_letters:  # The resolution describes the stand-in, and not the true axis.
        kept = replace(kept, resolution=None)
    axes = "".join(true_letters.get(name, name) for name in record.axes)
    return replace(_renamed(record, true_letters), axes=axes, metadata=kept)


def _standing_in(record: ImageRecord, changes: Mapping[int, str]) -> ImageRecord:
    changes = {axis: name for axis, name in changes.items() if name != record.axes[axis]}
    if not changes:
        return record
    axes = "".join(changes.get(axis, name) for axis, name in enumerate(record.axes))
    true_letters = {name: record.axes[axis] for axis, name in changes.items()}
    kept = replace(record.metadata, true_letters={**record.metadata.true_letters, **true_letters})
    renaming = {old: new for new, old in true_letters.items() if new in "YX"}
    return replace(_renamed(record, renaming), axes=axes, metadata=kept)


def _renamed(record: ImageRecord, letters: Mapping[str, str]) -> ImageRecord:
    """Return the record with its voxel size and its position under other letters."""

    def moved(values: Mapping[str, float]) -> dict[str, float]:
        kept = {name: value for name, value in values.items() if name not in letters}
        kept = {name: value for name, value in kept.items() if name not in letters.values()}
        return kept | {new: values[old] for old, new in letters.items() if old in values}

    sizes = {name: size for name, size in moved(record.voxel_size).items() if name in "ZYX"}
    return replace(record, voxel_size=sizes, offset=moved(record.offset))
