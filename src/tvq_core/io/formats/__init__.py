"""The formats of images. A module in this folder is found by its ``FORMAT``, with no more ado."""

import functools
import importlib
import pkgutil
from pathlib import Path

from ...errors import InputError
from ..protocol import ImageFormat, WritableFormat

# The files of other tasks, with the commands that take them.
RAW_SCANS = {
    **dict.fromkeys((".h5", ".hdf5"), "tvq mri, or tvq tomography"),
    **dict.fromkeys((".mrd", ".dat", ".mat", ".npz"), "tvq mri"),
}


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
    if commands := RAW_SCANS.get(path.suffix.lower()):
        raise InputError(f"{path} is no image, but has a format of raw scans. Use {commands}.")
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
