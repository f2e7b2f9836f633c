"""What Windows will not write, found out before the work rather than at its end."""

import os
from pathlib import Path

from ..errors import InputError

_FORBIDDEN = '<>:"|?*'  # A colon would even hide the output in a stream of another file.


def check_name(path: Path) -> None:
    """Refuse a name with a character that Windows keeps for itself."""
    if forbidden := sorted(set(path.name) & set(_FORBIDDEN)):
        raise InputError(
            f"{path} has {' '.join(forbidden)} in its name, which Windows forbids. Choose another."
        )


def check_replaceable(path: Path) -> None:
    """Refuse a file or a store that is read-only, or that a program holds open."""
    if not os.access(path, os.W_OK):
        raise InputError(f"{path} is read-only. Allow writing to it, or choose another name.")
    try:
        path.rename(path)  # This changes nothing, but needs the same rights as replacing.
    except PermissionError:
        raise InputError(
            f"{path} is open in a program, or may not be changed. Close it there, or choose "
            "another name."
        ) from None
