"""The weight for a fidelity that resists outliers, to which SURE does not apply.

Such a fidelity removes a feature by its size, whatever its contrast. So the useful weights span
a short range: from that which removes a lone pixel to that which removes small clumps.
"""

import math
from typing import NamedTuple

import numpy as np

from ..backend.memory import Array, module_of, ndimage_of
from . import fitted

_TILES = 16  # So many tiles are enough, and the median filter is slow.


class Outliers(NamedTuple):
    """How samples stand off the median of their neighbours.

    Attributes
    ----------
    share
        The share of samples that are far off.
    size
        How far off the samples are that should be removed.
    roughness
        From 0 to 1: how noisy the other samples are, against the image's contrast.
    """

    share: float
    size: float
    roughness: float

    def factor(self, q: float, dimensions: float) -> float:
        """Return the weight, with `size` as the unit of intensity and a pixel as that of length."""
        lone = 1 / (dimensions + math.pow(dimensions, q / 2))  # Any less leaves a lone pixel be.
        clumps = fitted.OUTLIERS_CLUMPS + max(
            fitted.OUTLIERS_PER_SHARE * self.share, fitted.OUTLIERS_PER_ROUGHNESS * self.roughness
        )
        # Below q = 1, the solver starts without the specks, and has only to keep them out.
        return lone * clumps * (0.55 + 0.45 * q * q)


def find_outliers(tiles: Array) -> Outliers:
    """Measure the outliers in tiles that are laid out as (tile, channel, *space)."""
    xp, tiles = module_of(tiles), tiles[:: -(-len(tiles) // _TILES)]
    values, known = abs(tiles) if tiles.dtype.kind == "c" else tiles, xp.isfinite(tiles)
    if not known.any():
        return Outliers(0.0, 0.0, 0.0)
    values = xp.where(known, values, xp.median(values[known])).astype(float)
    plane = np.argsort(tiles.shape[2:], kind="stable")[-2:] + 2
    window = [5 if axis in plane else 1 for axis in range(tiles.ndim)]
    medians = ndimage_of(values).median_filter(values, window, mode="mirror")
    distances, contrast = abs(values - medians)[known], float(xp.ptp(medians))
    if not distances.any():
        return Outliers(0.0, 0.0, 0.0)
    spread = 3.1 * float(xp.quantile(distances, 0.25))  # The standard deviation, if it is normal.
    far = distances > max(3.5 * spread, 0.1501 * contrast)
    size = max(float(xp.quantile(distances[far], 0.75)) if far.any() else 0.0, 3.5 * spread)
    roughness = spread / (spread + 0.03 * contrast) if spread else 0.0
    return Outliers(float(far.mean()), size or float(distances.max()), roughness)
