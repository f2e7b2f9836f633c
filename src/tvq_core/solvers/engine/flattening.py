"""Make the nearly flat patches of an iterate exactly flat.

Iterations only approach a constant, and for a small q the last rounding error costs nearly as
much as an edge. For the Potts model, the energy means nothing until this has been done.
"""

from ...backend.memory import Array, module_of, ndimage_of


def flatten_patches(planes: Array, threshold: float, axes: tuple[int, ...]) -> None:
    """Average in place over the patches whose neighbours along `axes` differ by less than that."""
    xp = module_of(planes)
    # On a grid of twice the size, pixels have even indices, and the links between them one odd.
    pixels = (slice(None, None, 2),) * (planes.ndim - 1)
    joined = xp.zeros([2 * length - 1 for length in planes.shape[1:]], bool)
    joined[pixels] = True
    for axis in (axis for axis in axes if joined.shape[axis] > 1):
        links = (*pixels[:axis], slice(1, None, 2), *pixels[axis + 1 :])
        joined[links] = abs(xp.diff(planes, axis=axis + 1)).max(axis=0) < threshold
    patches = ndimage_of(planes).label(joined)[0][pixels].ravel() - 1
    sizes = xp.bincount(patches)
    for plane in planes:
        plane[...] = (xp.bincount(patches, plane.ravel()) / sizes)[patches].reshape(plane.shape)
