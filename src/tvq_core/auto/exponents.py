"""The exponents of `VariableTV`: one at an image's edges, and two away from them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..backend.arrays import Axes, as_samples
from ..backend.memory import Array, module_of, ndimage_of
from ..solvers.engine.scaling import fill_holes, real_planes
from .sampling import some_known

_NARROW = 1.3  # Detail of fewer pixels than this is noise.
_WIDE = 4.0  # Detail of more pixels than this is shading.
_QUIET = 0.3  # The share of the pixels that is taken to hold no edge.
_FAINTEST = 0.045  # The faintest edge that counts, as a share of the strongest.


def exponent_map(
    guide: ArrayLike, *, channel_axis: int | None = None, batch_axes: int | Sequence[int] = ()
) -> NDArray[Any]:
    """Return the exponents for `VariableTV` that allow edges where a guide image has them.

    The guide's slope, without its noise and its shading, is compared with that in its quiet parts.
    The guide may be of another contrast, such as CT for PET.

    Parameters
    ----------
    guide
        An image that shows the edges. The map has its axes, but for that of the channels.
    channel_axis
        As for `denoise`.
    batch_axes
        Axes, such as time, whose items are separate images.

    Examples
    --------
    >>> exponent_map(np.arange(40) > 20)[::10].round(2)
    array([2., 2., 1., 2.], dtype=float32)
    """
    data = as_samples("guide", guide)
    axes = Axes(data.shape, channel_axis, batch_axes)
    found = axes.restore(exponents_of(axes.arrange(data), len(axes.spatial)))
    exponents: NDArray[Any] = found.squeeze(axes.channel)
    return exponents


def exponents_of(arranged: Array, spatial: int, level: float | None = None) -> Array:
    """Return the map, with one channel, for an array whose last `spatial` axes follow those."""
    edges, known, unit = _all_edges(arranged, spatial)
    edges /= _level(edges, known) if level is None else level / unit
    return 2 - module_of(edges).clip((edges - 2) / 4, 0, 1)


def edge_level(arranged: Array, spatial: int) -> float:
    """Return the `level` with which parts of an image get the exponents of the whole."""
    edges, known, unit = _all_edges(arranged, spatial)
    return _level(edges, known) * unit


def _level(edges: Array, known: Array) -> float:
    xp, some = module_of(edges), some_known(edges, known)
    return max(float(xp.quantile(some, _QUIET)), _FAINTEST * float(xp.quantile(some, 0.999)), 1e-7)


def _all_edges(arranged: Array, spatial: int) -> tuple[Array, Array, float]:
    """Return the strength of the edges, where the image has samples, and the strength's unit."""
    xp, batch = module_of(arranged), arranged.shape[: -1 - spatial]
    edges = xp.empty((*batch, 1, *arranged.shape[-spatial:]), np.float32)
    known = xp.isfinite(arranged)
    # The unit is the largest departure from one of the samples, so an offset plays no part.
    origin = float(arranged.ravel()[int(known.argmax())].real) if known.any() else 0.0
    unit = float(abs(xp.where(known, arranged - origin, 0)).max()) or 1.0
    for index in np.ndindex(batch):
        edges[index] = _edges((arranged[index] - origin) / unit)
    return edges, known.any(axis=len(batch), keepdims=True), unit


def _edges(image: Array) -> Array:
    xp, ndimage = module_of(image), ndimage_of(image)
    fill_holes(image, xp.isfinite(image))
    squares = xp.zeros(image.shape[1:], image.real.dtype)
    for plane in real_planes(image):
        smooth = ndimage.gaussian_filter(plane - plane.mean(), _NARROW)
        smooth -= ndimage.gaussian_filter(smooth, _WIDE)
        for axis in range(smooth.ndim):
            line = smooth.swapaxes(0, axis)
            squares.swapaxes(0, axis)[:-1] += (line[1:] - line[:-1]) ** 2
    return xp.sqrt(squares)
