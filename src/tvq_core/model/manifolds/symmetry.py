"""The Laue groups. A crystal's orientation g, from its frame to the sample's, is also g S."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError

# Each group's rotations, by their names in SciPy, with the main axis. The first two-fold axis
# across it is x, but in -31m it is y.
LAUE_GROUPS = {
    "-1": ("C1", "Z"),
    "2/m": ("C2", "Y"),
    "112/m": ("C2", "Z"),
    "2/m11": ("C2", "X"),
    "mmm": ("D2", "Z"),
    "4/m": ("C4", "Z"),
    "4/mmm": ("D4", "Z"),
    "-3": ("C3", "Z"),
    "-3m": ("D3", "Z"),
    "-31m": ("D3", "Z"),
    "6/m": ("C6", "Z"),
    "6/mmm": ("D6", "Z"),
    "m-3": ("T", "Z"),
    "m-3m": ("O", "Z"),
}
# Diffraction adds a centre to any point group.
_OTHER_NAMES = {
    "-1": "1",
    "2/m": "2 m 12/m1",
    "mmm": "222 mm2",
    "4/m": "4 -4",
    "4/mmm": "422 4mm -42m -4m2",
    "-3": "3",
    "-3m": "32 3m -3m1 321 3m1",
    "-31m": "312 31m",
    "6/m": "6 -6",
    "6/mmm": "622 6mm -6m2 -62m",
    "m-3": "23 m3",
    "m-3m": "432 -43m m3m",
}


def laue_group(symmetry: Any) -> str:
    """Return the Laue group of a point group."""
    name = str(symmetry).replace(" ", "").replace("\N{MINUS SIGN}", "-").lower()
    for group in LAUE_GROUPS:
        if name in (group, *_OTHER_NAMES.get(group, "").split()):
            return group
    raise InputError(
        f"symmetry must be a crystal's point group, such as {', '.join(LAUE_GROUPS)}, not "
        f"{symmetry!r}."
    )


@functools.cache
def rotations_of(group: str) -> NDArray[np.float64]:
    """Return a Laue group's rotations, as (count, 3, 3)."""
    from scipy.spatial.transform import Rotation

    rotations = Rotation.create_group(*LAUE_GROUPS[group]).as_matrix()
    if group == "-31m":
        quarter = Rotation.from_euler("z", np.pi / 2).as_matrix()
        rotations = quarter @ rotations @ quarter.T
    return np.asarray(rotations)


def nearest_settings(
    first: NDArray[Any], second: NDArray[Any], group: str
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return which S brings each `second` nearest to its `first`, and that angle in degrees."""
    between = (second.swapaxes(-2, -1) @ first).reshape(-1, 9)
    rotations = rotations_of(group).reshape(-1, 9)
    settings = (between @ rotations.T.astype(between.dtype)).argmax(axis=1)
    chords = np.linalg.norm(between - rotations[settings], axis=1) / np.sqrt(8)
    return settings, np.degrees(2 * np.arcsin(chords.clip(None, 1)))


def neighbour_pairs(keys: NDArray[Any], axes: Any) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the flat indices of next neighbours along some axes that have one key above zero."""
    numbers, firsts, seconds = np.arange(keys.size).reshape(keys.shape), [], []
    for axis in axes:
        lines, places = keys.swapaxes(0, axis), numbers.swapaxes(0, axis)
        is_pair = (lines[:-1] == lines[1:]) & (lines[1:] > 0)
        firsts.append(places[:-1][is_pair])
        seconds.append(places[1:][is_pair])
    return np.concatenate(firsts), np.concatenate(seconds)
