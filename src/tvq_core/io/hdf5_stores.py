"""Find and read the arrays of an HDF5 file, without following it into other files."""

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from . import files
from .stored import as_array, whole_index

# A lazy array's chunks are small enough to browse, and consist of whole chunks of the file.
_CHUNK_BYTES = 2**23


@contextlib.contextmanager
def opened(path: Path) -> Iterator[Any]:
    """Open a file for reading."""
    import h5py

    try:
        file = h5py.File(path, "r")
    except BlockingIOError:
        raise InputError(f"{path} is being written by another program. Close it there.") from None
    with file:
        yield file


def contents(file: Any) -> dict[str, Any]:
    """Return the datasets by their paths, and the links to other files, unopened."""
    import h5py

    found: dict[str, Any] = {}
    visited = {file["/"]}

    def visit(group: Any, folder: str) -> None:
        for name in sorted(group):
            link = group.get(name, getlink=True)
            if isinstance(link, h5py.ExternalLink):
                found[folder + name] = link
            elif isinstance(link, h5py.HardLink) and (item := group[name]) not in visited:
                visited.add(item)
                if isinstance(item, h5py.Group):
                    visit(item, f"{folder}{name}/")
                elif isinstance(item, h5py.Dataset):
                    found[folder + name] = item

    visit(file, "")
    return found


def member(group: Any, name: str) -> Any:
    """Return what lies at a path within the same file, or ``None``."""
    import h5py

    for part in name.split("/"):
        link = group.get(part, getlink=True) if isinstance(group, h5py.Group) else None
        if isinstance(link, h5py.ExternalLink):
            raise _elsewhere(Path(group.file.filename), name)
        if not isinstance(link, h5py.HardLink):
            return None
        group = group[part]
    return group


def is_elsewhere(item: Any) -> bool:
    """Return whether one of the `contents` has its samples in other files."""
    import h5py

    return bool(isinstance(item, h5py.ExternalLink) or item.is_virtual or item.external)


def check_readable(path: Path, name: str, item: Any) -> None:
    """Refuse samples that are in other files, or that h5py cannot unpack."""
    import h5py

    if is_elsewhere(item):
        raise _elsewhere(path, name)
    settings = item.id.get_create_plist()
    for code, *_, title in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            known_as = f" ({text(title).split(';')[0]})" if title else ""
            raise InputError(
                f"{path} has {name} compressed by HDF5's filter {code}{known_as}, which is not "
                "installed. Save it with gzip, or let HDF5_PLUGIN_PATH name that filter's folder."
            )


def text(value: Any) -> str:
    """Return an attribute as text. Imaris stores one as an array of its bytes."""
    parts = np.ravel(value).tolist()
    if parts and isinstance(parts[0], bytes):
        return b"".join(parts).decode(errors="replace")
    return "".join(map(str, parts))


def _elsewhere(path: Path, name: str) -> InputError:
    return InputError(
        f"{path} keeps {name} in another file, which is not read unasked. Open that file, or copy "
        "the samples into this one."
    )


@dataclass(frozen=True)
class Datasets:
    """Datasets as one array, whose first axes are those of their `names`.

    Each is cropped to the `shape`. Any process can read a box, as the file is opened anew for it.
    """

    path: Path
    names: NDArray[np.str_]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks: tuple[int, ...]

    @classmethod
    def of(cls, path: Path, file: Any, names: Any, size: Any = None) -> "Datasets":
        """Return the array of a name or of nested lists of them, each with a `size` or its own."""
        names = np.asarray(names)
        datasets = [member(file, name) for name in names.ravel().tolist()]
        for name, dataset in zip(names.flat, datasets, strict=True):
            if dataset is None:
                raise ValueError(f"it lacks {name}")
            check_readable(path, name, dataset)
            size = size or dataset.shape
            if any(held < length for held, length in zip(dataset.shape, size, strict=True)):
                raise ValueError(f"{name} has shape {dataset.shape}, and not {tuple(size)}")
        dtype = np.result_type(*{dataset.dtype for dataset in datasets})
        rows = (*[1] * len(size[:-2]), *size[-2:])
        chunks = (1,) * names.ndim + tuple(map(min, datasets[0].chunks or rows, size))
        return cls(path.resolve(), names, (*names.shape, *size), dtype, chunks)

    def array(self, lazy: bool) -> Any:
        """Return all of the samples, or a Dask array of them."""
        if not lazy:
            return self[(slice(None),) * len(self.shape)]
        import dask.array

        wanted = (1,) * self.names.ndim + ("auto",) * (len(self.shape) - self.names.ndim)
        chunks = dask.array.core.normalize_chunks(
            wanted, self.shape, _CHUNK_BYTES, self.dtype, self.chunks
        )
        return as_array(self, [self.path], chunks)

    def __getitem__(self, box: Any) -> NDArray[Any]:
        box = whole_index(box, self.shape)
        picked = [range(length)[cut] for length, cut in zip(self.shape, box, strict=True)]
        spans = [each if isinstance(each, range) else range(each, each + 1) for each in picked]
        block, leading = np.empty([len(span) for span in spans], self.dtype), self.names.ndim
        if block.size:
            # HDF5 reads forwards only.
            inner = tuple(slice(min(s), max(s) + 1, abs(s.step)) for s in spans[leading:])
            turned = tuple(slice(None, None, np.sign(span.step)) for span in spans[leading:])
            places = np.ndindex(block.shape[:leading])
            with files.reading(self.path, "whole"), opened(self.path) as file:
                for place, index in zip(places, itertools.product(*spans[:leading]), strict=True):
                    block[place] = file[str(self.names[index])][inner][turned]
        return block.reshape([len(each) for each in picked if isinstance(each, range)])
