"""Print versions, threads, and whether a GPU can be used."""

import argparse
import platform
from importlib import metadata

from .. import __version__
from ..kernels.threads import num_threads
from ..pipeline.devices import check_gpu

_ALWAYS = ("numpy", "scipy", "numba")
_OPTIONAL = ("napari", "cupy-cuda12x", "cupy-cuda13x", "cupy", "cufinufft")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments, of which there are none."""


def run(options: argparse.Namespace) -> None:
    """Print what a bug report needs."""
    print(f"napari-tvq: {__version__}")
    print(f"Python: {platform.python_version()} on {platform.system()} {platform.machine()}")
    for package in _ALWAYS + _OPTIONAL:
        try:
            print(f"{package}: {metadata.version(package)}")
        except metadata.PackageNotFoundError:
            continue
    print(f"CPU threads: {num_threads()}", flush=True)
    name, fault = check_gpu()
    print(f"GPU check: {f'failed: {fault}' if fault else f'passed on {name}'}")
    print(f"Default device: {'cpu' if fault else 'cuda for large images, else cpu'}")
