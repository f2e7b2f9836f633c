"""Open files so that a fault gives one clear error."""

import contextlib
import errno
import os
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from . import inputs

_LONGEST_NAME = 255  # In characters, on Windows, which has no error for a longer one.
_INVALID_HANDLE = 6  # Windows' error for looking up a name such as con.tif.
_COMPARED_BYTES = 2**14  # At the start of a file. Some file systems keep times to two seconds.
# How libraries say, in whichever exception, that a file has a feature which they lack.
_UNSUPPORTED = re.compile(r"not (yet )?(supported|implemented)|requires the '|codec not available")


def as_path(path: str | os.PathLike[str]) -> Path:
    """Return a path that the system can look up, whether or not a file is there."""
    checked = Path(path)
    try:
        checked.stat()
    except ValueError:
        raise InputError(f"{str(path)!r} has a character that no name may have.") from None
    except OSError as error:
        is_long = any(len(name) > _LONGEST_NAME for name in checked.parts)
        if is_long or error.errno == errno.ENAMETOOLONG:
            raise InputError(
                f"The name {str(path)[:40]}... is too long for this file system. Shorten it."
            ) from None
        if getattr(error, "winerror", None) == _INVALID_HANDLE:
            raise InputError(f"{path} is the name of a device. Choose another.") from None
        if error.errno == errno.EACCES:
            raise InputError(f"{path} may not be reached. Check its permissions.") from None
    return checked


@contextlib.contextmanager
def reading(path: Path, kind: str, may_be_folder: bool = False) -> Iterator[None]:
    """Turn whatever a format's library raises into an `InputError` that names the file."""
    if not (as_path(path).is_file() or (may_be_folder and path.is_dir())):
        found = "is a folder, not a file" if path.is_dir() else "does not exist"
        raise InputError(f"{path} {found}. Check the path.")
    inputs.note_read(path)
    try:
        yield
    except InputError:
        raise
    except PermissionError:
        raise InputError(f"{path} may not be read. Check its permissions.") from None
    except MemoryError:
        raise InputError(f"{path} claims more data than fits in memory. Crop it first.") from None
    except Exception as error:
        raise InputError(f"{path} {_diagnosis(error, kind)}") from error


def _diagnosis(error: Exception, kind: str) -> str:
    """Say what an error shows. The file is blamed only if the system and the library are not."""
    cause = " ".join(str(error).split()).rstrip(".") or type(error).__name__
    # An invalid argument is an offset that a header made up.
    if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
        return f"could not be read ({error.strerror}). Check the drive, and the files beside it."
    if isinstance(error, ImportError | NotImplementedError) or _UNSUPPORTED.search(cause):
        return (
            f"has a feature that the installed libraries cannot read ({cause}). Update them, or "
            "export it in another form."
        )
    if isinstance(error, AttributeError | TypeError):
        return (
            f"could not be read as a {kind} file ({cause}). If other programs open it, report "
            "this with what tvq info prints."
        )
    return f"is damaged, cut short, or not a {kind} file ({cause}). Export it again."


class Identity(NamedTuple):
    """What a file was like when it was opened, by which a later read notices another in its place.

    The number of its inode would not serve, as memory sticks and network shares renumber them.
    """

    path: Path
    state: tuple[int, int, int] | None

    @classmethod
    def of(cls, path: Path) -> "Identity":
        """Return the identity of a file as it is now, which may be absent."""
        try:
            with path.open("rb") as file:
                status, start = os.fstat(file.fileno()), file.read(_COMPARED_BYTES)
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return cls(path, None)
        return cls(path.resolve(), (status.st_size, status.st_mtime_ns, zlib.crc32(start)))

    def check(self) -> None:
        """Refuse to go on if the file is no longer the same."""
        if self.state != self.of(self.path).state:
            raise InputError(
                f"{self.path} was changed, replaced or removed after it was opened, and its "
                "samples are read only as they are needed. Open it again."
            )


def check_holds(claimed: int, held: int) -> None:
    """Raise, for `reading` to report, if a header claims more bytes than its file can hold."""
    if claimed > held:
        raise ValueError(f"its header claims {claimed} bytes, but it holds {held} at most")


def too_new(path: Path, what: str, known: str) -> InputError:
    """Return the error for a version of a format that may mean things which we would miss."""
    return InputError(
        f"{path} is {what}, and only {known} can be read. Update napari-tvq, or export the image "
        "in such a version."
    )


def beside(path: Path, suffix: str) -> Path:
    """Return the file with another suffix: in upper case, if that is the path's or the file's."""
    lower, upper = path.with_suffix(suffix), path.with_suffix(suffix.upper())
    return upper if not lower.exists() and (upper.exists() or path.suffix.isupper()) else lower
