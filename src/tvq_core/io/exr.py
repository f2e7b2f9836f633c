"""OpenEXR files, of linear light."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .record import ImageRecord


def read(path: Path) -> ImageRecord:
    """Read the colours, or else the one grey channel, of the first part."""
    import OpenEXR

    with OpenEXR.File(str(path), separate_channels=True) as file:
        planes = {name: own.pixels.astype(np.float32) for name, own in file.channels().items()}
    alpha = planes.pop("A", None) if len(planes) > 1 else None
    if planes.keys() >= set("RGB"):
        return ImageRecord(np.stack([planes[name] for name in "RGB"], -1), "YXS", alpha=alpha)
    if len(planes) != 1:
        raise InputError(
            f"{path} has the channels {', '.join(planes)}. Save it with R, G and B, or only one."
        )
    return ImageRecord(planes.popitem()[1], "YX", alpha=alpha)


def write(path: Path, samples: NDArray[Any], record: ImageRecord, suffix: str) -> None:
    """Write single-precision samples."""
    import OpenEXR

    planes = np.moveaxis(samples.reshape(*samples.shape[:2], -1), -1, 0).astype(np.float32, "C")
    channels = dict(zip("RGBA" if len(planes) > 2 else "YA", planes, strict=False))
    try:
        OpenEXR.File({"compression": OpenEXR.ZIP_COMPRESSION}, channels).write(str(path))
    except RuntimeError as error:
        raise OSError(str(error)) from error
