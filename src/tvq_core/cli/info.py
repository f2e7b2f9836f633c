"""Describe files, or print versions, threads, and whether a GPU can be used."""

import argparse
import contextlib
import platform
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path

from .. import __version__
from ..backend.kernels.threads import num_threads
from ..errors import InputError
from ..io import files
from ..pipeline.devices import check_gpu
from .summaries import summary

_ALWAYS = ("numpy", "scipy", "numba")
_OPTIONAL = ("napari", "cupy-cuda12x", "cupy-cuda13x", "cupy", "cufinufft")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    parser.add_argument(
        "files",
        nargs="*",
        type=Path,
        metavar="FILE",
        help="a file whose series, axes, voxel size, channels and optics are to be printed "
        "(default: describe this installation)",
    )


def versions() -> dict[str, str]:
    """Return the versions of the system and of the main packages, and the number of threads."""
    system = f"{platform.python_version()} on {platform.system()} {platform.machine()}"
    found = {"napari-tvq": __version__, "Python": system}
    for package in _ALWAYS + _OPTIONAL:
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found | {"CPU threads": str(num_threads())}


def run(options: argparse.Namespace) -> None:
    """Print what some files hold, or else what a bug report needs."""
    if options.files:
        _describe(options.files)
        return
    for part, version in versions().items():
        print(f"{part}: {version}", flush=True)
    name, fault = check_gpu()
    print(f"GPU check: {f'failed: {fault}' if fault else f'passed on {name}'}")
    print(f"Default device: {'cpu' if fault else 'cuda for large images, else cpu'}")


def _describe(paths: Sequence[Path]) -> None:
    """Print each file's summary. One that cannot be read stops no other."""
    errors = []
    for path in paths:
        try:
            print(*summary(files.as_path(path)), sep="\n", flush=True)
        except InputError as error:
            errors.append(str(error))
    if errors:
        raise InputError(" ".join(errors))
