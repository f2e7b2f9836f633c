"""Whether kernels run on SIMD lanes, or one pixel at a time as this Numba does not fit them."""

import warnings
from importlib import import_module

_LONGEST_CAUSE = 200  # Numba's errors run over many lines.
_KNOWN_TO_FIT = "numba<0.69"

# The lanes add typing rules to Numba, which cannot be taken back. Each rule looks here first.
uses_lanes = True


def warn_of(error: Exception) -> None:
    """Say why the lanes were given up, and how to get them back."""
    cause = " ".join(str(error).split())[:_LONGEST_CAUSE]
    message = (
        f"The SIMD kernels do not work with Numba {_version('numba')} and llvmlite "
        f"{_version('llvmlite')} ({type(error).__name__}: {cause}). Plain kernels run instead, "
        "which give the same results more slowly. Update napari-tvq, or run pip install "
        f'"{_KNOWN_TO_FIT}".'
    )
    # It is given only once, so it bypasses `errors.warn`, which trial solves silence.
    warnings.warn(message, RuntimeWarning, stacklevel=2)


def _version(package: str) -> str:
    return str(import_module(package).__version__)
