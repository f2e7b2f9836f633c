"""Keep two writers off one output.

The lock is the system's own, on a hidden file beside the output. It ends with its process, so the
file that a killed one leaves behind blocks nobody.
"""

import contextlib
import errno
import hashlib
import os
import sys
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

from ..errors import InputError

_BUSY = (errno.EAGAIN, errno.EWOULDBLOCK, errno.EACCES, errno.EDEADLK)
_held: ContextVar[frozenset[Path]] = ContextVar("held", default=frozenset())


def short_name(output: Path) -> str:
    """Return what stands for an output in the names beside it, however long its own is."""
    return hashlib.sha256(os.fsencode(output.name.casefold())).hexdigest()[:16]


@contextlib.contextmanager
def locked(output: Path) -> Iterator[None]:
    """Hold an output, or refuse at once if somebody else does. A thread may hold it twice."""
    target = output.resolve()
    lock = target.parent / f".tvq-{short_name(target)}.lock"
    descriptor = None if lock in _held.get() else _acquire(lock, output)
    token = _held.set(_held.get() | {lock})
    try:
        yield
    finally:
        _held.reset(token)
        if descriptor is not None:
            _release(lock, descriptor)


def _acquire(lock: Path, output: Path) -> int | None:
    """Return the open lock, or ``None`` in a folder that cannot be written, as others will say."""
    while True:
        try:
            descriptor = _open(lock)
        except OSError:
            return None
        try:
            _take(descriptor)
        except OSError as error:
            if error.errno not in _BUSY:  # Some network file systems have no locks.
                return descriptor
            os.close(descriptor)
            raise InputError(
                f"{output} is being written by another command. Wait for that to end, or choose "
                "another name."
            ) from None
        # The last holder may have removed the file between our opening and our locking it.
        with contextlib.suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), lock.stat()):
                return descriptor
        os.close(descriptor)


def _open(lock: Path) -> int:
    try:
        return os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
    except PermissionError:  # It is another user's.
        return os.open(lock, os.O_RDONLY)


def _take(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _release(lock: Path, descriptor: int) -> None:
    """Remove the file while it is still held, but on Windows, which removes no open file."""
    if sys.platform == "win32":
        os.close(descriptor)
    with contextlib.suppress(OSError):
        lock.unlink()
    if sys.platform != "win32":
        os.close(descriptor)
