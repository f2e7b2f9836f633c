"""What a format of images has to say for itself.

Each module in `formats` derives one of these classes, and has an instance as ``FORMAT``.
"""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .record import ImageRecord
from .traits import Trait


class Series(NamedTuple):
    """An image in a file. A secondary one, such as a thumbnail, is read only on request."""

    name: str
    is_secondary: bool = False


class ImageFormat(ABC):
    """A format that can be read. Whatever its methods raise is reported as damage to the file."""

    name: ClassVar[str]
    suffixes: ClassVar[tuple[str, ...]]  # In lower case.
    reads_lazily: ClassVar[bool] = False

    def recognizes(self, path: Path) -> bool:
        """Return whether what is on disk has this format, whichever its name would give."""
        return False

    def series(self, path: Path) -> list[Series]:
        """Return the images in a file."""
        return [Series("")]

    @abstractmethod
    def read(self, path: Path, series: int, lazy: bool) -> ImageRecord:
        """Return one image. If it is `lazy`, and the format `reads_lazily`, no pixel is read."""

    def describe(self, path: Path, series: int) -> ImageRecord | None:
        """Return a record for all but its samples, if that can be had without reading them."""
        return self.read(path, series, lazy=True) if self.reads_lazily else None

    def note(self, path: Path) -> Any:
        """Return our note on how a file was made, if it has one."""
        return None


class WritableFormat(ImageFormat):
    """A format that can be written too."""

    def parts(self, path: Path) -> list[Path]:
        """Return the files that an output of this name consists of."""
        return [path]

    def stored_type(self, path: Path, record: ImageRecord, wanted: Any) -> np.dtype[Any] | None:
        """Return the type to store, or ``None`` for the image's own. The caller's is `wanted`."""
        return None if wanted is None else np.dtype(wanted)

    def arranged(self, path: Path, record: ImageRecord) -> ImageRecord:
        """Return the record with its axes as the format has them, or refuse what it cannot hold."""
        return record

    def keeps(self, path: Path, record: ImageRecord) -> set[Trait]:
        """Return what the format can store of an arranged record."""
        return set()

    def marker(self, record: ImageRecord) -> float | None:
        """Return the value that the file will declare for missing samples, if it has one."""
        return None

    def surplus(self, path: Path, was_read: bool) -> str | None:
        """Name what an existing file holds beyond one image, as replacing it would lose that.

        A file that `was_read` may be the only copy, so all that its record lacks counts.
        """
        return None

    @abstractmethod
    def write(self, path: Path, record: ImageRecord, parts: list[Path]) -> None:
        """Write an arranged record into temporary `parts`, for an output named `path`."""


class StreamedFormat(WritableFormat):
    """A format that can be written block by block, into ``folder / "data"``."""

    always_streams: ClassVar[bool] = False

    @abstractmethod
    def blocks(self, path: Path, record: ImageRecord, folder: Path, is_new: bool) -> Any:
        """Return an array to assign the blocks of a lazy record to: a new one, or the earlier."""

    def finish(self, record: ImageRecord, folder: Path) -> None:
        """Complete the data, once all of its blocks are there."""


def photograph_type(record: ImageRecord, wanted: Any) -> np.dtype[Any] | None:
    """Return the type that is `wanted`, or a photograph's own, by which viewers scale it."""
    if wanted is not None:
        dtype: np.dtype[Any] = np.dtype(wanted)
        return dtype
    is_photograph = "S" in record.axes or record.alpha is not None
    return record._stored_type if is_photograph and record._stored_type.kind == "u" else None
