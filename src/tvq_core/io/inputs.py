"""Know which files are in use, so that no output takes the place of one.

A run names its inputs, and every file that it reads is added to them. A viewer says which files
its layers have open. `outputs.check_target`, which is behind every write, asks `check_spared`.
"""

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from pathlib import Path

from ..errors import InputError

# Each function gives the files that some layers have open, with the name of the layer.
_viewers: set[Callable[[], Iterable[tuple[Path, str]]]] = set()
_inputs: ContextVar[set[Path] | None] = ContextVar("inputs", default=None)
_restored: ContextVar[tuple[Path, ...]] = ContextVar("restored", default=())


@contextlib.contextmanager
def sparing(*paths: Path | None) -> Iterator[None]:
    """Let no write replace these files, nor any that is read meanwhile."""
    token = _inputs.set({*(_inputs.get() or ()), *filter(None, paths)})
    try:
        yield
    finally:
        _inputs.reset(token)


@contextlib.contextmanager
def in_place(*parts: Path) -> Iterator[None]:
    """Let a write replace the files of the image that it restores, unless a layer has them open."""
    token = _restored.set(parts)
    try:
        yield
    finally:
        _restored.reset(token)


def note_read(path: Path) -> None:
    """Count a file among the inputs of the run that reads it, if there is such a run."""
    if (paths := _inputs.get()) is not None:
        paths.add(path)


def spare_open_layers(open_files: Callable[[], Iterable[tuple[Path, str]]]) -> None:
    """From now on, let no write in this process replace a file that the function gives."""
    _viewers.add(open_files)


def check_spared(target: Path) -> None:
    """Refuse to replace what is in use, or a store that has such a part, or a part of such."""
    for path in list(_inputs.get() or ()):
        if _overlap(path, target) and not any(is_same(path, part) for part in _restored.get()):
            what = "it" if is_same(path, target) else f"it overlaps {path}, which"
            raise InputError(
                f"{target} is not replaced, because {what} is an input. Choose another name."
            )
    for open_files in list(_viewers):
        for path, layer in open_files():
            if _overlap(path, target):
                raise InputError(
                    f"{target} is not replaced, because '{layer}' was read from it. Choose "
                    "another name, or close that layer."
                )


def is_same(first: Path | None, second: Path) -> bool:
    """Return whether two names lead to one existing file, through any link or change of case."""
    try:
        return first is not None and first.samefile(second)
    except (OSError, ValueError):
        return False


def _overlap(first: Path, second: Path) -> bool:
    if not (os.path.exists(first) and os.path.exists(second)):  # noqa: PTH110
        return False
    return _lies_in(first, second) or _lies_in(second, first)


def _lies_in(part: Path, whole: Path) -> bool:
    return any(is_same(place, whole) for place in (part, *part.resolve().parents))
