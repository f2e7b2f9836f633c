"""Turn fields of rotations, and maps of crystals, into layers that a person can read."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvq_core import fields
from tvq_core.frontend import turn_colors
from tvq_core.io import EbsdRecord

from ..layers.kspace import LayerData

CRYSTALS = "tvq_crystals"  # The metadata that holds the record of the map behind a layer.


def crystal_layers(record: EbsdRecord, name: str, geometry: dict[str, Any]) -> list[LayerData]:
    """Return the local misorientation, and above it the inverse-pole-figure colours."""
    colours = np.zeros((*record.phases.shape, 3), np.float32)
    angles = np.zeros(record.phases.shape, np.float32)
    for number, symmetry in record.symmetries.items():
        rotations = np.where((record.phases == number)[..., None, None], record.data, np.nan)
        colours += fields.ipf_colors(rotations, symmetry)
        angles += fields.local_misorientation(rotations, symmetry)
    options = geometry | {"name": f"{name} IPF", "rgb": True, "metadata": {CRYSTALS: record}}
    return [_misorientation(angles, name, geometry), (colours, options, "image")]


def rotation_layers(
    matrices: NDArray[Any], manifold: Any, name: str, geometry: dict[str, Any]
) -> list[LayerData]:
    """Return pictures of rotations or rigid motions in two or three dimensions, or else none."""
    size, layers = matrices.shape[-1] - isinstance(manifold, fields.SE), list[LayerData]()
    if not isinstance(manifold, fields.SO | fields.SE) or size > 3:
        return layers
    rotations = matrices[..., :size, :size]
    if isinstance(manifold, fields.SE):
        lengths = np.linalg.norm(matrices[..., :size, size], axis=-1)
        look = {"name": f"{name} shift", "colormap": "viridis", "rgb": False}
        layers.append((lengths, geometry | look, "image"))
    if size == 2:
        angles = np.degrees(np.arctan2(rotations[..., 1, 0], rotations[..., 0, 0]))
        look = {"name": f"{name} angle", "colormap": "hsv", "contrast_limits": (-180, 180)}
        return [*layers, (angles, geometry | look | {"rgb": False}, "image")]
    symmetry = getattr(manifold, "symmetry", None)
    colours = fields.ipf_colors(rotations, symmetry) if symmetry else turn_colors(rotations)
    look = {"name": f"{name} {'IPF' if symmetry else 'colours'}", "rgb": True}
    local = _misorientation(fields.local_misorientation(rotations, symmetry), name, geometry)
    return [*layers, local, (colours, geometry | look, "image")]


def _misorientation(angles: NDArray[Any], name: str, geometry: dict[str, Any]) -> LayerData:
    limits = 0, float(np.quantile(angles, 0.99)) or 1.0
    look = {"colormap": "inferno", "contrast_limits": limits, "rgb": False}
    return angles, geometry | look | {"name": f"{name} misorientation"}, "image"
