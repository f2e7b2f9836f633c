"""Measure impulse noise, to which Stein's estimate of the error does not apply."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Outliers(NamedTuple):
    """The share of samples that stand far off their neighbours' median, and how far, typically."""

    share: float
    size: float


def find_outliers(tiles: NDArray[Any]) -> Outliers:
    """Measure the outliers in tiles that are laid out as (tile, channel, *space)."""
    from scipy import ndimage

    values = abs(tiles) if tiles.dtype.kind == "c" else tiles
    known = np.isfinite(values)
    if not known.any():
        return Outliers(0.0, 0.0)
    values = np.where(known, values, np.median(values[known]))[:16]
    known, plane = known[:16], np.argsort(tiles.shape[2:], kind="stable")[-2:] + 2
    window = [5 if axis in plane else 1 for axis in range(tiles.ndim)]
    distances = abs(values - ndimage.median_filter(values, window, mode="mirror"))[known]
    far = distances[distances > 0.2001 * np.ptp(values)]
    return Outliers(len(far) / len(distances), float(far.mean())) if len(far) else Outliers(0.0, 0.0)
