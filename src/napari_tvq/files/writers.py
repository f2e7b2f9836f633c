"""What all of our writers do around their own work."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..layers.kspace import LayerData

# It gets the file, the layers, and whether an existing file may be replaced.
Save = Callable[[Path, list[LayerData], bool], None]


def writer(*suffixes: str) -> Callable[[Save], Callable[..., list[str]]]:
    """Make one of napari's writers. A name of no known format gets the first of the `suffixes`."""

    def decorate(save: Save) -> Callable[..., list[str]]:
        @functools.wraps(save)
        def write(name: str, *given: Any) -> list[str]:
            from tvq_core import InputError
            from tvq_core.errors import collecting_warnings
            from tvq_core.frontend import suffix_of

            from ..layers import open_files
            from ..runner import notify

            # A writer of one layer gets its data and its attributes, and any other a list.
            layers = given[0] if len(given) == 1 else [(given[0], given[1], "")]
            path = Path(name) if suffix_of(Path(name)) else with_suffix(Path(name), suffixes)
            open_files.watch()
            try:
                if any(kind == "tracks" for *_, kind in layers):  # The manifest says why.
                    raise InputError("Tracks cannot be saved with an image. Deselect them.")
                with collecting_warnings(warnings := list[str]()):
                    # napari's dialog has asked about replacing the name that it gave, and no other.
                    if path != Path(name) and path.exists():
                        raise InputError(f"{path} exists. To replace it, give its whole name.")
                    save(path, layers, path == Path(name))
            except InputError as error:
                notify(str(error), True)  # From a script, napari would hide it behind its own.
                raise
            for message in dict.fromkeys(warnings):
                notify(message, False)
            return [str(path)]

        return write

    return decorate


def with_suffix(path: Path, suffixes: tuple[str, ...]) -> Path:
    """Return a name that ends in one of some suffixes: in the first, if it had none of them."""
    is_whole = path.name.lower().endswith(suffixes)
    return path if is_whole else path.with_name(path.name + suffixes[0])
