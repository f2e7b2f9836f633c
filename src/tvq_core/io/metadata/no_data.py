"""The value by which a file marks samples as missing. A record has NaN there."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..file_metadata import Marker
from ..record import ImageRecord

_ATTRIBUTES = ("_FillValue", "missing_value", "nodata")  # As netCDF and GDAL name it.


def among(attributes: Mapping[str, Any]) -> Any:
    """Return the value that an array's attributes declare, or ``None``."""
    return next((attributes[name] for name in _ATTRIBUTES if name in attributes), None)


def as_missing(record: ImageRecord, declared: Any) -> ImageRecord:
    """Return the record with NaN in the place of a declared value, if its type can hold that."""
    dtype = record.data.dtype
    try:
        value = float(np.squeeze(declared))
    except (TypeError, ValueError):
        return record
    with np.errstate(all="ignore"):
        stored = np.float64(value).astype(dtype)
    if (
        dtype.kind not in "iuf"
        or not np.isfinite(stored)
        or (dtype.kind != "f" and stored != value)
    ):
        return record
    floats = record.data.astype(np.promote_types(dtype, np.float32))
    data = np.where(record.data == stored, floats.dtype.type(np.nan), floats)
    metadata = replace(record.metadata, marker=Marker(float(stored), dtype))
    return replace(record, data=data, metadata=metadata)


def marked(samples: NDArray[Any], is_missing: NDArray[Any], value: float) -> NDArray[Any]:
    """Return samples that have the value where they are missing, and nowhere else."""
    marker = samples.dtype.type(value)
    if samples.dtype.kind in "iu":  # Rounding may have brought a measured sample onto it.
        step = -1 if value == np.iinfo(samples.dtype).max else 1
        samples = np.where(samples == marker, samples.dtype.type(value + step), samples)
    return np.where(is_missing, marker, samples)
