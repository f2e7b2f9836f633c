"""The closed surface that a layer stands for, in the viewer's coordinates."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tvq_core import InputError

Points = NDArray[np.float64]


class Placement(NamedTuple):
    """Takes a layer's last three axes to the viewer's: ``points @ matrix + offset``."""

    matrix: Points
    offset: Points

    @property
    def is_identity(self) -> bool:
        """Whether it leaves points where they are."""
        return np.array_equal(self.matrix, np.eye(3)) and not self.offset.any()


def placement_of(layer: Any) -> Placement:
    """Return where the layer's scale, translation and rotation put its points."""
    probes = np.vstack([np.zeros(layer.ndim), np.eye(layer.ndim)[-3:]])
    origin, *steps = np.array([layer.data_to_world(probe) for probe in probes], float)[:, -3:]
    return Placement(np.array(steps) - origin, origin)


def in_world(layer: Any, points: Points) -> Points:
    """Return points of a layer's data in the viewer's coordinates."""
    matrix, offset = placement_of(layer)
    return points @ matrix + offset


def volume_of(layer: Any, time_point: int) -> tuple[Any, str]:
    """Return the volume of an image or labels at one time, unread, and the code of its index."""
    data, index = (layer.data[0], "[0]") if layer.multiscale else (layer.data, "")
    if layer.ndim == 3:
        return data, index
    if time_point >= data.shape[0]:
        raise InputError(
            f"'{layer.name}' has the time points 0 to {data.shape[0] - 1}, and not {time_point}. "
            "Choose another."
        )
    return data[time_point], f"{index}[{time_point}]"


def brightness_at(volume: Any, placement: Placement, points: Points) -> Points:
    """Return a volume's values at points of the viewer."""
    from scipy import ndimage

    indices = (points - placement.offset) @ np.linalg.inv(placement.matrix)
    if ((indices < -2) | (indices > np.add(volume.shape, 1))).any():
        raise InputError("A shape reaches beyond its stain. Give both layers the same scale.")
    values = np.asarray(volume, np.float32)
    return np.asarray(ndimage.map_coordinates(values, indices.T, float, order=1, mode="nearest"))
