"""NumPy's .npy files."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .record import ImageRecord, guess_axes
from .stored import Stored


def read(path: Path, lazy: bool = False) -> ImageRecord:
    """Read an array. Mapping it first checks the header against the file, and never unpickles."""
    try:
        mapped = np.lib.format.open_memmap(path, mode="r")
    except ValueError as error:
        if "objects" not in str(error):
            raise
        raise InputError(
            f"{path} holds Python objects, which are unsafe to load. Save an array of numbers."
        ) from None
    is_lazy = lazy and mapped.flags.c_contiguous and mapped.size > 1
    data = (
        Stored(path.resolve(), mapped.shape, mapped.dtype, mapped.offset).lazily()
        if is_lazy
        else np.array(mapped)
    )
    return ImageRecord(data, guess_axes(data.shape))


def create(path: Path, record: ImageRecord, suffix: str) -> int:
    """Make a file with room for the record's samples, and return where they start."""
    return int(np.lib.format.open_memmap(path, "w+", record.data.dtype, record.data.shape).offset)


def write(path: Path, samples: NDArray[Any], record: ImageRecord, suffix: str) -> None:
    """Write the samples alone: the format has no place for anything else."""
    with path.open("wb") as file:
        np.save(file, samples, allow_pickle=False)
