"""Write a lazy image block by block, so that an interrupted job can go on from where it was.

The work lies in a folder beside the output, ``NAME.partial``: the ``job.json`` that says what it
is, the ``data``, and in ``done`` a mark for each finished block. Only whole data is moved out.
"""

import contextlib
import itertools
import json
import os
import shutil
import stat
import sys
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import __version__
from ..errors import InputError, warn
from . import files, inputs, outputs

_FORMAT = 2  # The format number of job.json.
_LONGEST_NAME = 255  # In bytes, on the usual file systems.
Watcher = Callable[[float], None]  # It is told the fraction done, and may raise to stop the work.


@contextlib.contextmanager
def working(path: Path, job: dict[str, Any] | None, check: Callable[[], None]) -> Iterator[Path]:
    """Yield the folder, whose data then takes the place of `path`, if `check` still allows that.

    Only a `job` can be resumed. The caller holds the output's lock.
    """
    target = path.resolve()
    folder = _folder_of(target)
    wanted = json.loads(json.dumps({"format": _FORMAT, "version": __version__, **(job or {})}))
    with outputs.failing_to_write(path):
        if (folder / "job.json").exists():
            is_outdated = _is_outdated(folder, begun(path), wanted)
            _put_back(folder, target)
            if is_outdated:
                warn(f"{folder} was begun by another version, so it is done anew.")
                _clear(folder)
        if not (folder / "job.json").exists():
            _begin(folder, wanted)
        try:
            yield folder
            check()
            outputs.keep_permissions(target, folder / "data")
            if target.exists() and (folder / "data").is_dir():
                target.rename(folder / "replaced")
            (folder / "data").replace(target)
            job = None
        finally:
            _put_back(folder, target)
            if job is None or not _names(folder / "done"):
                _clear(folder)


def begun(path: Path) -> dict[str, Any]:
    """Return what an unfinished job for an output says of itself, or nothing if there is none."""
    file = _folder_of(path.resolve()) / "job.json"
    if not file.exists():
        return {}
    with inputs.sparing(), files.reading(file, "job"):  # Looking at it makes it no input.
        return dict(json.loads(file.read_text(encoding="utf-8")))


def _begin(folder: Path, job: dict[str, Any]) -> None:
    if folder.exists() and (folder.is_file() or _names(folder) - {"done"}):
        raise InputError(f"{folder} is in the way. Move it, or choose another name.")
    (folder / "done").mkdir(parents=True, exist_ok=True)
    with outputs.writing(folder / "job.json", overwrite=False) as partial:
        partial.write_text(json.dumps(job, indent=1), encoding="utf-8")


def _folder_of(target: Path) -> Path:
    name = f"{target.name}.partial"
    if len(os.fsencode(name)) > _LONGEST_NAME:
        name = f"{outputs.short_name(target)}.partial"
    return target.with_name(name)


def _names(folder: Path) -> set[str]:
    return {entry.name for entry in folder.iterdir()}


def _put_back(folder: Path, target: Path) -> None:
    """Return a store that was moved aside, if nothing came to take its place."""
    if (folder / "replaced").exists() and not target.exists():
        (folder / "replaced").rename(target)


def _clear(folder: Path) -> None:
    """Remove what is ours in the folder, and the folder too if that was all."""
    for name in ("done", "data", "replaced", "offset", "job.json"):
        if (folder / name).is_dir():
            _remove_tree(folder / name)
        else:
            (folder / name).unlink(missing_ok=True)
    with contextlib.suppress(OSError):
        folder.rmdir()


def _remove_tree(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    if sys.platform == "win32" and folder.exists():  # Windows removes no read-only file.
        with contextlib.suppress(OSError):
            for entry in folder.rglob("*"):
                entry.chmod(stat.S_IWRITE)
        shutil.rmtree(folder, ignore_errors=True)


def _is_outdated(folder: Path, found: dict[str, Any], wanted: dict[str, Any]) -> bool:
    """Return whether another release began the job, and its finished tiles are of no use.

    They are of use if they follow the same plan. Another job of this release is refused.
    """
    other = _differing(found, wanted)
    if found.get("format") in range(1, _FORMAT + 1) and other & {"format", "version"}:
        return other != {"version"} or "plan" not in found
    if other:
        other = _differing(found.get("parameters", {}), wanted.get("parameters", {})) or other
        raise InputError(
            f"{folder} holds an unfinished job that differs in {', '.join(sorted(other)[:6])}. Run "
            "it as before to resume it, or delete that folder to start anew."
        )
    return False


def _differing(first: dict[str, Any], second: dict[str, Any]) -> set[str]:
    return {key for key in {*first, *second} if first.get(key) != second.get(key)}


def write_blocks(
    folder: Path,
    image: Any,
    target: Callable[[bool], Any],
    convert: Callable[[Any], Any],
    watcher: Watcher | None,
) -> None:
    """Compute and store what is not done. `target` opens the array, or makes it if it is new."""
    from dask.array.core import slices_from_chunks
    from dask.delayed import Delayed
    from dask.highlevelgraph import HighLevelGraph

    done = _names(folder / "done") if (folder / "data").exists() else set()
    array, name = target(not done), f"tvq-write-{uuid.uuid4().hex}"
    blocks = zip(np.ndindex(image.numblocks), slices_from_chunks(image.chunks), strict=True)
    writes: dict[Any, Any] = {}
    for number, (index, box) in enumerate(blocks):
        if str(number) not in done:
            place = _Place(array, box, convert, folder / "done" / str(number))
            # Dask goes by the keys' spelling, and neighbours in turn share what they have read.
            writes[name, f"{number:012}"] = _write, (image.name, *index), place
    if not writes:
        return
    # One collection holds them all. With one for each block, Dask would merge as many graphs.
    graph = HighLevelGraph.from_collections(name, writes | {name: (len, list(writes))}, [image])
    tasks = _Writes(Delayed(name, dict(graph.cull({name}))), list(writes))
    finished = itertools.count(len(done) + 1)

    def advance() -> None:
        if watcher:
            watcher(next(finished) / image.npartitions)

    _compute(tasks, advance)


class _Writes(NamedTuple):
    """What Dask computes once `all` blocks are written, and the key of each."""

    all: Any
    keys: list[Any]


class _Place:
    """Where a block goes. Dask would look into a plain tuple for arrays of its own."""

    def __init__(self, array: Any, box: Any, convert: Callable[[Any], Any], mark: Path) -> None:
        self.array, self.box, self.convert, self.mark = array, box, convert, mark


def _write(block: Any, place: _Place) -> None:
    place.array[place.box] = place.convert(np.asanyarray(block))
    place.mark.touch()


def _compute(tasks: _Writes, advance: Callable[[], None]) -> None:
    """Compute blocks on the current cluster, or else on threads. Call `advance` after each."""
    import dask

    client = None
    with contextlib.suppress(KeyError, ValueError):  # There is no library, or no cluster.
        client = sys.modules["distributed"].default_client()
    if client is not None:
        futures = client.get(tasks.all.dask, tasks.keys, sync=False)
        for future in sys.modules["distributed"].as_completed(futures):
            future.result()
            advance()
        return
    keys = set(tasks.keys)

    def after(key: Any, *_: Any) -> None:
        if key in keys:
            advance()

    callbacks = [(None, None, None, after, None)]
    dask.compute(tasks.all, scheduler="threads", optimize_graph=False, callbacks=callbacks)
