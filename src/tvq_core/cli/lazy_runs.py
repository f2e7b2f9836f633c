"""What the commands need for data that is read and written in pieces."""

import argparse
import collections
import contextlib
import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .. import __version__
from ..backend.memory import is_lazy
from ..errors import InputError
from ..io import ImageRecord, read_image
from ..io.images import read_to_suit
from ..io.metadata.description import how_made
from ..io.record import with_note
from ..io.writing import write_record
from ..pipeline.resources import take_gpu
from ..result import Progress
from .options import named_files

# The options that change nothing in a result.
_INCIDENTAL = {
    "run",
    "input",
    "output",
    "format",
    "scheduler",
    "threads",
    "device",
    "quiet",
    "overwrite",
    "not_kspace",
}


def read(options: argparse.Namespace) -> ImageRecord:
    """Read the input: lazily, if it is large or the output suits that."""
    if options.scheduler or options.output.name.lower().endswith(".zarr"):
        return read_image(options.input, series=options.series, lazy=True)
    return read_to_suit(options.input, options.series)


def spread(options: argparse.Namespace, data: Any) -> Any:
    """Return data that is in memory: as a Dask array, if there is a cluster to solve its items."""
    if not options.scheduler:
        return data
    import dask.array

    return dask.array.from_array(data, name=False)


def write(
    options: argparse.Namespace,
    image: Any,
    like: ImageRecord,
    callback: Any,
    dtype: Any = None,
    is_relabelled: bool = False,
) -> None:
    """Write a result with how it was made. A lazy one is computed now, and can be resumed.

    Axes that were relabelled may be stored in another order, so they are part of the job.
    """
    given = {
        name: value
        for name, value in vars(options).items()
        if name not in _INCIDENTAL and value not in (None, ...)
    }
    named = {name: paths[0] for name, paths in named_files(options).items()}
    plain = given | {name: path.name for name, path in named.items() if name in given}
    job = None
    if is_lazy(image):
        job = plain | {name: _fingerprint(path) for name, path in named.items() if path.exists()}
        job |= {"version": __version__, "tiles": image.chunksize, "type": image.dtype.name}
        if is_relabelled:
            job["axes"] = like.axes

    def watch(fraction: float) -> None:
        callback(Progress._at(fraction))

    write_record(
        options.output,
        image,
        with_note(like, how_made(options.input, plain)),
        dtype,
        options.overwrite,
        job,
        callback and watch,
    )


def _fingerprint(path: Path) -> str:
    """Return what changes when a file, or any in a folder, does."""
    digest = hashlib.sha256()
    for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
        if file.is_file():
            digest.update(repr((file.name, file.stat().st_size, file.stat().st_mtime_ns)).encode())
    return digest.hexdigest()[:16]


@contextlib.contextmanager
def cluster(address: str | None) -> Iterator[None]:
    """Let Dask work on the cluster of a scheduler, if one is named."""
    if address is None:
        yield
        return
    try:
        from distributed import Client

        client = Client(address, timeout=15)
    except ImportError:
        raise InputError('--scheduler needs pip install "napari-tvq[cluster]".') from None
    except (OSError, ValueError) as error:
        raise InputError(
            f"No scheduler answers at {address} ({error}). Check that it runs."
        ) from None
    with client:
        places: collections.Counter[str] = collections.Counter()
        for worker in sorted(client.nthreads()):
            host = worker.rpartition(":")[0]
            with contextlib.suppress(OSError):  # A worker may be lost at any time.
                client.run(take_gpu, places[host], workers=[worker])
            places[host] += 1
        yield
