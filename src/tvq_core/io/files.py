"""Open files so that a fault gives one clear error."""

import contextlib
import errno
import os
from collections.abc import Iterator
from pathlib import Path

from ..errors import InputError

_LONGEST_NAME = 255  # In characters, on Windows, which has no error for a longer one.
_INVALID_HANDLE = 6  # Windows' error for looking up a name such as con.tif.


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
    try:
        yield
    except InputError:
        raise
    except PermissionError:
        raise InputError(f"{path} may not be read. Check its permissions.") from None
    except MemoryError:
        raise InputError(f"{path} claims more data than fits in memory. Crop it first.") from None
    except Exception as error:
        cause = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        raise InputError(
            f"{path} is damaged, cut short, or not a {kind} file ({cause}). Export it again."
        ) from error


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
