"""Print versions, threads, and whether a GPU can be used."""

import argparse
import contextlib
import platform
from importlib import metadata

from .. import __version__
from ..kernels.threads import num_threads
from ..pipeline.devices import check_gpu

_ALWAYS = ("numpy", "scipy", "numba")
_OPTIONAL = ("napari", "cupy-cuda12x", "cupy-cuda13x", "cupy", "cufinufft")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments, of which there are none."""


def versions() -> dict[str, str]:
    """Return those of the system and of the packages that matter, and the number of threads."""
    system = f"{platform.python_version()} on {platform.system()} {platform.machine()}"
    found = {"napari-tvq": __version__, "Python": system}
    for package in _ALWAYS + _OPTIONAL:
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found | {"CPU threads": str(num_threads())}


def run(options: argparse.Namespace) -> None:
    """Print what a bug report needs."""
    for part, version in versions().items():
        print(f"{part}: {version}", flush=True)
    name, fault = check_gpu()
    print(f"GPU check: {f'failed: {fault}' if fault else f'passed on {name}'}")
    print(f"Default device: {'cpu' if fault else 'cuda for large images, else cpu'}")
