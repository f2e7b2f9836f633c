"""NumPy's .npy files."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .record import ImageRecord, guess_axes


def read(path: Path) -> ImageRecord:
    """Read an array. Mapping it first checks the header against the file, and never unpickles."""
    try:
        data = np.array(np.lib.format.open_memmap(path, mode="r"))
    except ValueError as error:
        if "objects" not in str(error):
            raise
        raise InputError(
            f"{path} holds Python objects, which are unsafe to load. Save an array of numbers."
        ) from None
    return ImageRecord(data, guess_axes(data.shape))


def write(path: Path, samples: NDArray[Any], record: ImageRecord, suffix: str) -> None:
    """Write the samples alone: the format has no place for anything else."""
    with path.open("wb") as file:
        np.save(file, samples, allow_pickle=False)
