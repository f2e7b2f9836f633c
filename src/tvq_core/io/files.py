"""Open files so that a fault gives one clear error, and never leaves half a file."""

import contextlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path

from ..errors import InputError


@contextlib.contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a format's library raises into an `InputError` that names the file."""
    if not (path.is_file() or (kind == "Zarr" and path.is_dir())):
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


def check_target(path: Path, overwrite: bool) -> None:
    """Refuse a path that cannot or may not be written."""
    is_store = path.name.lower().endswith(".zarr") and any(path.glob(".z[ag]*")) | any(
        path.glob("zarr.json")
    )
    if path.is_dir() and not is_store:
        raise InputError(f"{path} is a folder. Give the name of a file.")
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Make it first.")
    if path.exists() and not overwrite:
        raise InputError(
            f"{path} exists. Choose another name, or replace it with --overwrite "
            "(overwrite=True in Python)."
        )
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"The folder {path.parent} may not be written. Choose another.")


@contextlib.contextmanager
def folder(path: Path) -> Iterator[None]:
    """Make a folder if there is none, and take it away again if nothing comes of it."""
    is_new = not path.exists()
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path} cannot be a folder ({error.strerror}). Choose another.") from None
    try:
        yield
    finally:
        if is_new and not any(path.iterdir()):
            path.rmdir()


@contextlib.contextmanager
def writing(path: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a temporary path, whose file takes the place of `path` once it is whole."""
    check_target(path, overwrite)
    target = path.resolve()
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with failing_to_write(path):
            yield partial
            with partial.open("rb+") as file:
                os.fsync(file.fileno())
            check_target(path, overwrite)
            partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


@contextlib.contextmanager
def failing_to_write(path: Path) -> Iterator[None]:
    """Turn what the system raises, as for a full disk, into an `InputError`."""
    try:
        yield
    except OSError as error:
        cause = error.strerror or error
        raise InputError(
            f"{path} could not be written ({cause}). Make room, or try another place."
        ) from error


def beside(path: Path, suffix: str) -> Path:
    """Return the file with another suffix: in upper case, if that is the path's or the file's."""
    lower, upper = path.with_suffix(suffix), path.with_suffix(suffix.upper())
    return upper if not lower.exists() and (upper.exists() or path.suffix.isupper()) else lower
