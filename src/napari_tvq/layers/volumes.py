"""Show a NIfTI volume as a layer, and get it back from one.

A volume is shown on its own voxels, as axial slices with the front at the top and the patient's
left on the right. Its tilt is left out of the layer, because napari cannot slice a tilted one.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvq_core.frontend import Volume, frame_axes
from tvq_core.io import DwiRecord

from .kspace import LayerData

PLACEMENT = "tvq_placement"  # The metadata that says how a layer's voxels lie in their file.
DWI = "tvq_dwi"  # The metadata of a layer that holds its scan, with the table.
_ONWARDS = np.array([1, -1, -1])  # Along the scanner's z, y and x, as a layer's index rises.


class Placement:
    """The order and the directions of a volume's axes in a layer."""

    def __init__(self, volume: Volume) -> None:
        from nibabel import orientations

        self.volume = replace(volume, data=np.broadcast_to(0, volume.data.shape[:3]))
        nearest = orientations.io_orientation(volume.affine)  # type: ignore[no-untyped-call]
        self._order = np.argsort(nearest[:, 0])[::-1].tolist()
        self._signs = (nearest[self._order, 1] * _ONWARDS).astype(int).tolist()
        self._flips = tuple(slice(None, None, sign) for sign in self._signs)
        self.shape = tuple(volume.data.shape[axis] for axis in self._order)

    @property
    def tilt(self) -> float:
        """The largest angle between an axis of the layer and the scanner's, in degrees."""
        return float(
            np.degrees(np.arccos(abs(frame_axes(self.volume, "voxel")).max(0).min().clip(0, 1)))
        )

    def shown(self, array: NDArray[Any]) -> NDArray[Any]:
        """Return a view whose first three axes are the layer's."""
        return array.transpose(*self._order, *range(3, array.ndim))[self._flips]

    def stored(self, array: NDArray[Any]) -> NDArray[Any]:
        """Undo `shown`."""
        return array[self._flips].transpose(*np.argsort(self._order), *range(3, array.ndim))

    def stored_code(self, array: str) -> str:
        """Return code that does what `stored` does to three axes."""
        flips = ", ".join("::-1" if sign < 0 else ":" for sign in self._signs)
        return f"{array}[{flips}].transpose{tuple(np.argsort(self._order).tolist())}"

    def along_axes(self, directions: NDArray[Any]) -> NDArray[Any]:
        """Return the components along the layer's axes, of directions in the scanner's frame."""
        axes = frame_axes(self.volume, "voxel")[:, self._order] * self._signs
        return np.asarray(directions @ axes.astype(directions.dtype))

    def geometry(self, leading: int = 0) -> dict[str, Any]:
        """Return the keywords that put a layer's centre at the volume's."""
        scale, middle = np.array(self.volume.spacing)[self._order], np.subtract(self.shape, 1) / 2
        centre = self.volume.affine @ [*middle[np.argsort(self._order)], 1]
        return {
            "scale": (*[1] * leading, *scale),
            "translate": (*[0] * leading, *(centre[2::-1] * _ONWARDS - middle * scale)),
            "units": (*["pixel"] * leading, *["mm"] * 3),
            "axis_labels": (*["volume"] * leading, "z", "y", "x"),
        }


def placement_of(layer: Any) -> Placement | None:
    """Return a layer's placement, if it has one that still fits."""
    placement: Placement | None = layer.metadata.get(PLACEMENT)
    return placement if placement and tuple(layer.level_shapes[0][-3:]) == placement.shape else None


def as_layer(volume: Volume, name: str) -> LayerData:
    """Return the layer of a volume, with any further axes first."""
    placement, leading = Placement(volume), volume.data.ndim - 3
    data = np.moveaxis(placement.shown(volume.data), (0, 1, 2), (-3, -2, -1))
    metadata: dict[str, Any] = {PLACEMENT: placement}
    options = {"name": name, "rgb": False, "metadata": metadata, **placement.geometry(leading)}
    if isinstance(volume, DwiRecord):
        metadata[DWI] = volume
        # The fluid at b = 0 is so bright that it would leave the other volumes black.
        if (bright := np.nanquantile(abs(volume.data[..., volume.bvals.argmax()]), 0.999)) > 0:
            options["contrast_limits"] = 0, 1.5 * float(bright)
    return abs(data) if data.dtype.kind == "c" else data, options, "image"
