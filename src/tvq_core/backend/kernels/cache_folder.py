"""The folder in which compiled code is kept, and the limit on its size.

Every environment and version shares it, and any of its files may vanish at any time: the cost is
one compilation. So processes need no lock, and the files that were used longest ago make room.
"""

import contextlib
import os
from pathlib import Path

from platformdirs import user_cache_path

_NAME = "napari-tvq"
_MOST_BYTES = 200_000_000
_FILES = "*.nb[ic]*"  # Numba's indices and code, and any that a killed process left half written.


def cache_folder(chosen: str) -> Path:
    """Return our folder: in the one `chosen` for all of Numba's code, or else in the user's."""
    return Path(chosen, _NAME).absolute() if chosen else user_cache_path(_NAME, appauthor=False)


def mark_used(folder: Path, stem: str) -> None:
    """Note the time on an entry's files. Many file systems keep no time of access."""
    for file in folder.glob(stem + _FILES):
        with contextlib.suppress(OSError):
            os.utime(file)


def discard(folder: Path, stem: str) -> None:
    """Remove an entry's files."""
    for file in folder.glob(stem + _FILES):
        with contextlib.suppress(OSError):
            file.unlink()


def trim(folder: Path) -> None:
    """Remove the files that were used longest ago, until the rest are within the limit."""
    files = []
    for file in folder.glob(_FILES):
        with contextlib.suppress(OSError):
            status = file.stat()
            files.append((status.st_mtime, status.st_size, file))
    total = 0
    for _, size, file in sorted(files, reverse=True):
        total += size
        if total > _MOST_BYTES:
            with contextlib.suppress(OSError):
                file.unlink()
