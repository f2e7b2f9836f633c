"""Total-variation restoration of images, with the prior and the weight chosen from the data."""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

from . import compat, solvers
from .errors import ConvergenceWarning, DeviceError, InputError
from .fidelities import L1, L2, Poisson
from .kernels.threads import set_num_threads
from .priors import TGV, TV, Hessian, Huber, MumfordShah, Wavelet
from .restore.denoise import denoise
from .result import Progress, Result
from .tuning.noise import NoiseCurve, estimate_noise

if TYPE_CHECKING:
    from . import dti, fields, io, mri

__version__ = "0.1.0"

__all__ = [
    "L1",
    "L2",
    "TGV",
    "TV",
    "ConvergenceWarning",
    "DeviceError",
    "Hessian",
    "Huber",
    "InputError",
    "MumfordShah",
    "NoiseCurve",
    "Poisson",
    "Progress",
    "Result",
    "Wavelet",
    "compat",
    "denoise",
    "dti",
    "estimate_noise",
    "fields",
    "io",
    "mri",
    "set_num_threads",
    "solvers",
]


def __getattr__(name: str) -> ModuleType:
    """Import the larger subpackages at first use."""
    if name in ("dti", "fields", "io", "mri"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
