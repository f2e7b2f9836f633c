"""The orientation that TIFF and EXIF give a picture."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..record import ImageRecord

# For each orientation: whether rows and columns trade places, and which then run backwards.
_TURNS = {
    2: (False, "X"),
    3: (False, "YX"),
    4: (False, "Y"),
    5: (True, ""),
    6: (True, "X"),
    7: (True, "YX"),
    8: (True, "Y"),
}


def turned_upright(record: ImageRecord, orientation: int) -> ImageRecord:
    """Return the record as it is meant to be seen."""
    if orientation not in _TURNS:
        return record
    is_transposed, backwards = _TURNS[orientation]

    def turned(array: Any, axes: str) -> Any:
        if is_transposed:
            array = np.swapaxes(array, axes.index("Y"), axes.index("X"))
        return array[tuple(slice(None, None, -1 if name in backwards else 1) for name in axes)]

    alpha = None if record.alpha is None else turned(record.alpha, record.axes.replace("S", ""))
    record = replace(record, data=turned(record.data, record.axes), alpha=alpha)
    if not is_transposed:
        return record
    swapped = {"X": "Y", "Y": "X"}
    sizes = {swapped.get(name, name): size for name, size in record.voxel_size.items()}
    resolution = record.metadata.resolution
    metadata = replace(record.metadata, resolution=resolution and resolution[::-1])
    return replace(record, voxel_size=sizes, metadata=metadata)
