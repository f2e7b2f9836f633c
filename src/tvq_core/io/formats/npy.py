"""NumPy's .npy files, which hold the samples alone."""

from pathlib import Path

import numpy as np

from ...errors import InputError
from ..protocol import StreamedFormat
from ..record import ImageRecord, guess_axes
from ..stored import Stored, raw_blocks


class Npy(StreamedFormat):
    """Mapping a file checks its header against its size, and never unpickles."""

    name = "NumPy"
    suffixes = (".npy",)
    reads_lazily = True

    def read(self, path: Path, series: int = 0, lazy: bool = False) -> ImageRecord:
        try:
            mapped = np.lib.format.open_memmap(path, mode="r")
        except ValueError as error:
            if "objects" not in str(error):
                raise
            raise InputError(
                f"{path} holds Python objects, which are unsafe to load. Save an array of numbers."
            ) from None
        axes = guess_axes(mapped.shape)
        if not (lazy and mapped.size > 1):
            return ImageRecord(np.array(mapped), axes)
        by_rows = mapped if mapped.flags.c_contiguous else mapped.T
        data = Stored(path.resolve(), by_rows.shape, mapped.dtype, mapped.offset).array(lazy=True)
        return ImageRecord(data if by_rows is mapped else data.T, axes)

    def describe(self, path: Path, series: int) -> None:
        """Return nothing: the axes that `read` gives are guessed."""

    def write(self, path: Path, record: ImageRecord, parts: list[Path]) -> None:
        with parts[0].open("wb") as file:
            np.save(file, record.data, allow_pickle=False)

    def blocks(self, path: Path, record: ImageRecord, folder: Path, is_new: bool) -> Stored:
        def create(file: Path) -> int:
            data = record.data
            return int(np.lib.format.open_memmap(file, "w+", data.dtype, data.shape).offset)

        return raw_blocks(folder, record.data, is_new, create)


FORMAT = Npy()
