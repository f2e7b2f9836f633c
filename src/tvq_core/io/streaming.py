"""Write a lazy image block by block, so that an interrupted job can go on from where it was.

The work lies in a folder beside the output, ``NAME.partial``: the ``job.json`` that says what it
is, the ``data``, and in ``done`` a mark for each finished block. Only whole data is moved out.
"""

import contextlib
import json
import shutil
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from . import files

_FORMAT = 1  # Of job.json.
# Is told the fraction done. Returning true stops the writing.
Watcher = Callable[[float], bool | None]


class Stopped(Exception):
    """The watcher asked to stop."""


@contextlib.contextmanager
def working(path: Path, overwrite: bool, job: dict[str, Any] | None) -> Iterator[Path]:
    """Yield the folder, whose data then takes the place of `path`. Only a `job` can be resumed."""
    files.check_target(path, overwrite)
    target = path.resolve()
    folder = target.with_name(f"{target.name}.partial")
    wanted = json.loads(json.dumps({"format": _FORMAT, **(job or {})}))
    with files.failing_to_write(path):
        if (folder / "job.json").exists():
            _check_same(folder, wanted)
        elif folder.exists() and {own.name for own in folder.iterdir()} - {"done"}:
            raise InputError(f"{folder} is in the way. Move it, or choose another name.")
        else:
            (folder / "done").mkdir(parents=True, exist_ok=True)
            with files.writing(folder / "job.json", overwrite=False) as partial:
                partial.write_text(json.dumps(wanted, indent=1), encoding="utf-8")
        try:
            yield folder
            files.check_target(path, overwrite)
            if target.is_dir():
                target.rename(folder / "replaced")
            (folder / "data").replace(target)
            job = None
        finally:
            if job is None or not any((folder / "done").iterdir()):
                shutil.rmtree(folder, ignore_errors=True)


def _check_same(folder: Path, wanted: dict[str, Any]) -> None:
    with files.reading(folder / "job.json", "job"):
        found = dict(json.loads((folder / "job.json").read_text(encoding="utf-8")))
    if other := sorted(key for key in {*found, *wanted} if found.get(key) != wanted.get(key)):
        raise InputError(
            f"{folder} holds an unfinished job that differs in {', '.join(other[:6])}. Run it as "
            "before to resume it, or delete that folder to start anew."
        )


def write_blocks(
    folder: Path,
    image: Any,
    target: Callable[[bool], Any],
    convert: Callable[[Any], Any],
    watcher: Watcher | None,
) -> None:
    """Compute and store what is not done. `target` opens the array, or makes it if it is new."""
    import dask
    from dask.array.core import slices_from_chunks

    done = (
        {own.name for own in (folder / "done").iterdir()} if (folder / "data").exists() else set()
    )
    array, blocks = target(not done), image.to_delayed(optimize_graph=False).ravel()
    tasks = [
        dask.delayed(_write)(block, _Place(array, box, convert, folder / "done" / str(index)))
        for index, (block, box) in enumerate(
            zip(blocks, slices_from_chunks(image.chunks), strict=True)
        )
        if str(index) not in done
    ]

    def advance() -> None:
        done.add(f"new {len(done)}")
        if watcher and watcher(len(done) / len(blocks)):
            raise Stopped

    _compute(tasks, advance)


class _Place:
    """Where a block goes. Dask would look into a plain tuple for arrays of its own."""

    def __init__(self, array: Any, box: Any, convert: Callable[[Any], Any], mark: Path) -> None:
        self.array, self.box, self.convert, self.mark = array, box, convert, mark


def _write(block: Any, place: _Place) -> None:
    place.array[place.box] = place.convert(np.asanyarray(block))
    place.mark.touch()


def _compute(tasks: list[Any], advance: Callable[[], None]) -> None:
    """Run tasks on the current cluster, or else on threads, and call `advance` after each."""
    import dask

    with contextlib.suppress(ValueError):
        client = None
        client = (
            sys.modules["distributed"].default_client() if "distributed" in sys.modules else None
        )
    if client is not None:
        for future in sys.modules["distributed"].as_completed(client.compute(tasks)):
            future.result()
            advance()
        return
    keys = {task.key for task in tasks}

    def after(key: Any, *_: Any) -> None:
        if key in keys:
            advance()

    dask.compute(*tasks, scheduler="threads", callbacks=[(None, None, None, after, None)])
