"""Make a closed surface from a label."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import checks
from ...backend.arrays import Axes, as_numbers, bounding_box
from ...backend.memory import to_host
from ...errors import InputError, warn
from ...pipeline.arguments import check_spacing
from .mesh import Mesh, components, half_edges, volume, without_unused

_LEVEL = 0.499  # A voxel of exactly this value would give faces of no area, and a half is common.
_NOTABLE = 0.05  # The share of a label that may be left out without a word.


def surface_of(
    mask: ArrayLike, *, spacing: float | Sequence[float] | None = None, smoothing: float = 1.0
) -> tuple[NDArray[Any], NDArray[np.intp]]:
    """Return the outer surface of an object in a volume, as ``(vertices, faces)`` for `match`.

    Cavities are filled, and stray pieces are left out, with a warning if they are more than specks.
    An object that the volume's border cuts is closed there.

    Parameters
    ----------
    mask
        True inside the object, such as ``labels == 3``.
    spacing
        The size of a voxel along each axis. The vertices are in that unit, in the axes' order.
    smoothing
        The width in voxels of a Gaussian that takes off their steps, and closes small tunnels.

    Examples
    --------
    >>> vertices, faces = surface_of(np.ones((4, 5, 6), bool), spacing=(2, 1, 1))
    >>> np.ptp(vertices, axis=0).round()
    array([8., 5., 6.])
    """
    from scipy import ndimage
    from skimage.measure import marching_cubes

    inside = _checked(mask)
    steps = check_spacing(spacing, Axes(inside.shape, None, ()))
    width = checks.number("smoothing", smoothing, 0, 50)
    box, margin = bounding_box(inside), 1 + int(4 * width)
    blurred = ndimage.gaussian_filter(np.pad(inside[box], margin).astype(np.float32), width)
    if blurred.max() <= _LEVEL:
        raise InputError(f"The object is too thin for a smoothing of {width:g} voxels. Use less.")
    vertices, faces, *_ = marching_cubes(blurred, _LEVEL)
    corner = np.array([extent.start - margin for extent in box])
    vertices, faces = _largest_piece(Mesh(vertices.astype(float) + corner, faces.astype(np.intp)))
    return vertices * steps, faces


def _checked(mask: ArrayLike) -> NDArray[np.bool_]:
    values = to_host(as_numbers("mask", mask))
    if values.ndim != 3:
        raise InputError(
            f"mask must be a volume, but its shape is {values.shape}. Take one time point and "
            "one channel of a 3D stack."
        )
    inside = values != 0
    if not inside.any():
        raise InputError("mask is empty. Check the number of the label.")
    if not (values[inside] == values[inside][0]).all():
        raise InputError("mask has several labels or grey levels. Pick one, as in labels == 3.")
    return np.asarray(inside)


def _largest_piece(mesh: Mesh) -> Mesh:
    """Return the closed surface that holds the most, with its faces looking outwards."""
    owners = components(len(mesh.vertices), half_edges(mesh.faces))[mesh.faces[:, 0]]
    ends = np.cumsum(np.bincount(owners))[:-1]
    parts = np.split(mesh.faces[np.argsort(owners, kind="stable")], ends)
    pieces = [without_unused(Mesh(mesh.vertices, faces))[0] for faces in parts]
    volumes = np.array([volume(piece) for piece in pieces])
    largest = int(abs(volumes).argmax())
    shares = volumes / volumes[largest]  # A cavity's is negative.
    if (left_out := 1 - 1 / shares[shares > 0].sum()) > _NOTABLE:
        warn(
            f"The object is in {np.count_nonzero(shares > 0)} pieces. The largest is taken, which "
            f"leaves out {left_out:.0%} of it."
        )
    vertices, faces = pieces[largest]
    return Mesh(vertices, faces if volumes[largest] > 0 else faces[:, ::-1])
