"""The local orientation of an image's stripes and fibres, from its structure tensor."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import checks
from ...backend.arrays import Axes, as_samples, working_dtype
from ...backend.memory import module_of, move, to_host
from ...errors import InputError
from ...pipeline.arguments import check_spacing
from ...solvers.engine.scaling import fill_holes


@dataclass(frozen=True, eq=False)
class Orientation:
    """What `orientation` returns.

    Attributes
    ----------
    directions
        Unit vectors along the structures, with one component for each of the image's axes, in
        their order. Regularize them with ``Sphere(axial=True)``.
    coherence
        From 0, where the image is flat or has no one direction, to 1. It serves as a confidence.
    """

    directions: NDArray[Any] = field(repr=False)
    coherence: NDArray[Any] = field(repr=False)

    @property
    def angles(self) -> NDArray[Any]:
        """For a 2D image: radians from axis 1 towards axis 0, within ±π/2, for ``Circle(π)``."""
        if self.directions.shape[-1] != 2:
            raise InputError("Only a 2D image has angles. Use the directions.")
        down, across = self.directions[..., 0], self.directions[..., 1]
        angles: NDArray[Any] = module_of(down).arctan2(2 * down * across, across**2 - down**2) / 2
        return angles


def orientation(
    image: ArrayLike, sigma: float = 2.0, *, spacing: float | Sequence[float] | None = None
) -> Orientation:
    """Estimate the direction in which a grey 2D or 3D image changes least, at each pixel.

    Parameters
    ----------
    image
        Stripes, ridges or fibres. Missing (NaN) pixels get a coherence of 0.
    sigma
        The radius, in the finest pixels, over which gradients are pooled.
    spacing
        The pixel size along each axis.

    Examples
    --------
    >>> rows = np.sin(np.arange(40.0))[:, None] * np.ones(50)
    >>> abs(orientation(rows).directions[20, 25]).round()
    array([0., 1.])
    """
    from skimage.feature import structure_tensor

    given = as_samples("image", image)
    if given.ndim not in (2, 3) or given.dtype.kind == "c" or min(given.shape) < 5:
        raise InputError(
            f"image must be real, grey, 2D or 3D, and at least 5 pixels along each axis, not "
            f"{given.dtype} with shape {given.shape}. Pick one channel, or average them."
        )
    steps = np.array(check_spacing(spacing, Axes(given.shape, None, ())))
    steps /= steps.min()
    data = to_host(given).astype(working_dtype(given.dtype))
    known = np.isfinite(data)
    fill_holes(data[None], known[None])
    data = (data - data.flat[0]) / (np.ptp(data) or 1)
    widths = tuple(checks.positive("sigma", sigma) / steps)
    entries = structure_tensor(data, widths, mode="nearest", order="rc")
    tensors = np.empty((*data.shape, data.ndim, data.ndim), data.dtype)
    pairs = itertools.combinations_with_replacement(range(data.ndim), 2)
    for (a, b), entry in zip(pairs, entries, strict=True):
        tensors[..., a, b] = tensors[..., b, a] = entry / (steps[a] * steps[b])
    energies, directions = np.linalg.eigh(tensors)
    least, second = np.moveaxis(np.maximum(energies[..., :2], 0), -1, 0)
    # However well aligned, a gradient far fainter than the image's own is not to be trusted.
    faint = 0.05 * energies[..., -1].mean() + np.finfo(data.dtype).tiny
    coherence = known * (second - least) / (second + least + faint)
    home = module_of(given)
    return Orientation(move(np.ascontiguousarray(directions[..., 0]), home), move(coherence, home))
