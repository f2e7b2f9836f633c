"""Put an output in its place, so that half a file is never seen there."""

import contextlib
import hashlib
import os
import shutil
import sys
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..errors import InputError
from . import inputs, windows
from .files import as_path


def check_target(path: Path, overwrite: bool, may_be_folder: bool = False) -> None:
    """Refuse a path that cannot or may not be written. Every write passes through this."""
    if sys.platform == "win32":
        windows.check_name(path)
    if as_path(path).is_dir() and not may_be_folder:
        raise InputError(f"{path} is a folder. Give the name of a file.")
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Make it first.")
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise InputError(f"{path} is a device or a pipe. Give the name of a file.")
    inputs.check_spared(path)
    if path.exists() and not overwrite:
        raise InputError(
            f"{path} exists. Choose another name, or replace it with --overwrite "
            "(overwrite=True in Python)."
        )
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"The folder {path.parent} may not be written. Choose another.")
    if sys.platform == "win32" and path.exists():
        windows.check_replaceable(path)


def short_name(output: Path) -> str:
    """Return what stands for an output in the names beside it, however long its own is."""
    return hashlib.sha256(os.fsencode(output.name.casefold())).hexdigest()[:16]


@contextlib.contextmanager
def locked(output: Path) -> Iterator[None]:
    """Hold an output, or refuse at once if somebody else does. A thread may hold it twice.

    The lock is the system's own, on a hidden file beside the output. It ends with its process, so
    the file that a killed process leaves behind blocks nobody.
    """
    import filelock

    target = output.resolve()
    path = target.parent / f".tvq-{short_name(target)}.lock"
    lock = filelock.FileLock(
        path, mode=0o666, blocking=False, is_singleton=True, fallback_to_soft=False
    )
    with contextlib.ExitStack() as stack:
        try:
            if target.parent.is_dir() and not lock.is_locked:  # filelock would make the folder.
                stack.enter_context(lock)
                stack.callback(_remove_lock, path)
        except filelock.Timeout:
            raise InputError(
                f"{output} is being written by another command. Wait for that to end, or choose "
                "another name."
            ) from None
        except OSError:  # The share has no locks, or `check_target` is about to refuse the folder.
            _remove_lock(path)
        yield


def _remove_lock(path: Path) -> None:
    with contextlib.suppress(OSError):  # Windows removes no open file, but filelock does so there.
        path.unlink()


@contextlib.contextmanager
def folder(path: Path) -> Iterator[None]:
    """Make a folder if there is none, and take it away again if nothing comes of it."""
    is_new = not as_path(path).exists()
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path} cannot be a folder ({error.strerror}). Choose another.") from None
    try:
        yield
    finally:
        if is_new:
            with contextlib.suppress(OSError):  # Only an empty folder can be removed so.
                path.rmdir()


@contextlib.contextmanager
def writing(path: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a temporary path, whose file takes the place of `path` once it is whole."""
    with writing_all([path], overwrite) as (partial,):
        yield partial


@contextlib.contextmanager
def writing_all(paths: Sequence[Path], overwrite: bool) -> Iterator[list[Path]]:
    """Do as `writing` for files that belong together. None appears before all are whole."""
    for path in paths:
        check_target(path, overwrite)
    targets = [path.resolve() for path in paths]
    partials = [target.with_name(f".{uuid.uuid4().hex}.partial") for target in targets]
    with contextlib.ExitStack() as stack:
        for path, partial in zip(paths, partials, strict=True):
            stack.enter_context(locked(path))
            stack.callback(partial.unlink, missing_ok=True)
        with failing_to_write(paths[0]):
            yield partials
            for path, target, partial in zip(paths, targets, partials, strict=True):
                with partial.open("rb+") as file:
                    os.fsync(file.fileno())
                check_target(path, overwrite)
                keep_permissions(target, partial)
            # The first is the one that was named, so it comes last.
            for target, partial in reversed(list(zip(targets, partials, strict=True))):
                partial.replace(target)


@contextlib.contextmanager
def drafting(output: Path) -> Iterator[Path]:
    """Yield an empty folder in an output folder, whose lock the caller holds, and remove it after.

    Its name is always the same, so that the next run clears what a killed one left.
    """
    drafts = output / ".tvq-unfinished"
    shutil.rmtree(drafts, ignore_errors=True)
    try:
        with failing_to_write(output):
            drafts.mkdir()
        yield drafts
    finally:
        shutil.rmtree(drafts, ignore_errors=True)


def keep_permissions(old: Path, new: Path) -> None:
    """Give a file or a store the permissions and the owners of the one that it replaces."""
    if not old.exists() or old.is_dir() != new.is_dir():
        return
    if old.is_dir():
        old_file = next((entry for entry in old.iterdir() if entry.is_file()), None)
        for entry in new.rglob("*"):
            if model := old if entry.is_dir() else old_file:
                _copy_permissions(model, entry)
    _copy_permissions(old, new)


def _copy_permissions(model: Path, path: Path) -> None:
    if hasattr(os, "chown"):
        status = model.stat()
        for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
            with contextlib.suppress(OSError):  # Only root may give a file away.
                os.chown(path, owner, group)
    with contextlib.suppress(OSError):  # Some file systems have no permissions.
        shutil.copymode(model, path)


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
