"""Make the nearly flat patches of an iterate exactly flat.

Iterations only approach a constant, and for a small q the last rounding error costs nearly as
much as an edge. For the Potts model, the energy means nothing until this has been done.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def flatten_patches(planes: NDArray[Any], threshold: float) -> None:
    """Average in place over the patches within which neighbours differ by less than `threshold`."""
    from scipy import ndimage

    # On a grid of twice the size, pixels have even indices, and the links between them one odd.
    pixels = (slice(None, None, 2),) * (planes.ndim - 1)
    joined = np.zeros([2 * length - 1 for length in planes.shape[1:]], bool)
    joined[pixels] = True
    for axis in range(joined.ndim):
        links = (*pixels[:axis], slice(1, None, 2), *pixels[axis + 1 :])
        joined[links] = abs(np.diff(planes, axis=axis + 1)).max(axis=0) < threshold
    patches = ndimage.label(joined)[0][pixels].ravel() - 1
    sizes = np.bincount(patches)
    for plane in planes:
        plane[...] = (np.bincount(patches, plane.ravel()) / sizes)[patches].reshape(plane.shape)
