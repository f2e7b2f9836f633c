"""The role of each of a layer's axes, and the size of its voxels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from tvq_core.frontend import OTHER, units
from tvq_core.jobs import UNNAMED, Roles

from .descriptions import description_of

_LABELS = {
    "Z": ("z", "depth", "slice", "slices", "plane"),
    "Y": ("y", "row", "detector"),
    "X": ("x", "col", "column", "angle"),
    "T": ("t", "time", "frame", "frames"),
    "C": ("c", "ch", "channel", "channels"),
    OTHER: ("p", "position", "scene", "series", "volume", "tile"),
}
_chosen: WeakKeyDictionary[Any, Roles] = WeakKeyDictionary()  # By the user, for each layer.


class Voxel(NamedTuple):
    """The `sides` along some axes, in a `unit` or in none, and whether they are the file's."""

    sides: tuple[float, ...]
    unit: str | None
    is_from_file: bool = False


def said_axes(layer: Any) -> str:
    """Return the letter that a layer's label, its unit or its file gives each axis, or ``Q``."""
    description = description_of(layer)
    letters = list(description.axes if description else UNNAMED * layer.ndim)
    for axis, (label, unit) in enumerate(zip(layer.axis_labels, layer.units, strict=True)):
        named = (name for name, labels in _LABELS.items() if str(label).lower() in labels)
        letters[axis] = "T" if "[time]" in unit.dimensionality else next(named, letters[axis])
    return "".join(letters)


def roles_of(layer: Any) -> Roles:
    """Return the roles that the user chose for a layer, or else those that are said or guessed."""
    if layer in _chosen and len(_chosen[layer].letters) == layer.ndim:
        return _chosen[layer]
    scaled = np.flatnonzero(~np.isclose(step_lengths(layer), 1)).tolist()
    roles = Roles.completed(said_axes(layer), layer.level_shapes[0], scaled)
    description = description_of(layer)
    inherited = description.guessed if description else ()
    return replace(roles, guessed=tuple(sorted({*roles.guessed, *inherited})))


def choose_roles(layer: Any, roles: Roles) -> None:
    """Remember a user's choice, for every widget."""
    _chosen[layer] = roles


def is_space(layer: Any, axis: int) -> bool:
    """Return whether nothing marks an axis as time, channels or the like."""
    letters = _chosen[layer].letters if layer in _chosen else said_axes(layer)
    return letters[axis] in "ZYXQ"


def steps_of(layer: Any) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the place of a layer's first pixel in the world, and each axis's step as a row."""
    origin = np.asarray(layer.data_to_world(np.zeros(layer.ndim)))
    return origin, np.array([layer.data_to_world(step) for step in np.eye(layer.ndim)]) - origin


def step_lengths(layer: Any) -> NDArray[Any]:
    """Return the distance between neighbours in the world, along each axis in its own unit."""
    return np.asarray(np.linalg.norm(steps_of(layer)[1], axis=1))


def unit_of(layer: Any, axis: int) -> str | None:
    """Return a record's symbol for the unit of an axis, if it has one."""
    return None if str(layer.units[axis]) == "pixel" else units.symbol_of(layer.units[axis])


def voxel_of(layer: Any, axes: Sequence[int], factors: Any = 1.0) -> Voxel:
    """Return the voxel of a level: the file's, unless the layer has its own scale or unit."""
    lengths, factors = step_lengths(layer), np.broadcast_to(factors, layer.ndim)
    description = description_of(layer) if hasattr(layer, "level_shapes") else None
    if description and description.voxel_size and description.steps:
        has_unit = any(unit_of(layer, axis) for axis in axes)
        if not has_unit and np.allclose(lengths, description.steps):
            sizes, finest = description.voxel_size, min(description.voxel_size.values())
            sides = (sizes.get(description.axes[axis], finest) * factors[axis] for axis in axes)
            return Voxel(tuple(map(_rounded, sides)), description.unit, is_from_file=True)
    common, sides_in_common = layer.units[axes[-1]], []
    for axis in axes:
        size, unit = lengths[axis] * factors[axis], layer.units[axis]
        sides_in_common.append(
            (size * unit).m_as(common) if unit.is_compatible_with(common) else size
        )
    return Voxel(tuple(map(_rounded, sides_in_common)), unit_of(layer, axes[-1]))


def spacing_of(layer: Any, axes: Sequence[int], factors: Any = 1.0) -> tuple[float, ...]:
    """Return the sides of `voxel_of`."""
    return voxel_of(layer, axes, factors).sides


def _rounded(size: float) -> float:
    return float(f"{size:.10g}")
