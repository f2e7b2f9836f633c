"""The formats of images. A module in this folder is found by its ``FORMAT``, with no more ado."""

import functools
import importlib
import pkgutil
from pathlib import Path

from ...errors import InputError
from ..protocol import ImageFormat, WritableFormat

# The suffixes of k-space and of sinograms. An HDF5 file may hold images instead.
RAW_SCANS = (".h5", ".hdf5", ".mrd", ".dat", ".mat", ".npz")


@functools.cache
def by_suffix() -> dict[str, ImageFormat]:
    """Return the formats under their suffixes, the longest first."""
    names = (module.name for module in pkgutil.iter_modules(__path__))
    found = (importlib.import_module(f"{__name__}.{name}").FORMAT for name in names)
    pairs = [(suffix, format) for format in found for suffix in format.suffixes]
    return dict(sorted(pairs, key=lambda pair: -len(pair[0])))


def suffix_of(path: Path) -> str | None:
    """Return the suffix that gives a file's format, in lower case."""
    return next((suffix for suffix in by_suffix() if path.name.lower().endswith(suffix)), None)


def for_reading(path: Path) -> ImageFormat:
    """Return the format of a file."""
    for format in by_suffix().values():
        if format.recognizes(path):
            return format
    if suffix := suffix_of(path):
        return by_suffix()[suffix]
    if path.suffix.lower() in RAW_SCANS:
        raise InputError(f"{path} is no image, but has a format of raw scans. Use tvq mri.")
    raise InputError(
        f"{path} has no known format of images. Its name must end in "
        f"{', '.join(sorted(by_suffix()))}."
    )


def for_writing(path: Path) -> WritableFormat:
    """Return the format that an output's name gives."""
    format = by_suffix().get(suffix_of(path) or "")
    if isinstance(format, WritableFormat):
        return format
    writable = (suffix for suffix, each in by_suffix().items() if isinstance(each, WritableFormat))
    problem = f"{format.name} files are only read" if format else "it has no known format of images"
    raise InputError(
        f"{path} cannot be written: {problem}. Let its name end in {', '.join(sorted(writable))}."
    )
