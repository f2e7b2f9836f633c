"""Total-variation restoration of images, with the prior and the weight chosen from the data."""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

from . import compat, psf, solvers
from .errors import ConvergenceWarning, DeviceError, InputError
from .fidelities import L1, L2, Lp, Poisson
from .kernels.threads import set_num_threads
from .priors import (
    TGV,
    TV,
    Hessian,
    Huber,
    LowRank,
    MeanCurvature,
    MumfordShah,
    Patches,
    ProxPrior,
    VariableTV,
    Wavelet,
)
from .restore.blur_task import Deconvolved
from .restore.deconvolve import deconvolve
from .restore.denoise import Denoised, denoise
from .restore.dequantize import dequantize
from .restore.inpaint import inpaint
from .restore.solve import solve
from .restore.zoom import zoom
from .result import Progress, Result
from .tuning.exponents import exponent_map
from .tuning.noise import NoiseCurve, estimate_noise

if TYPE_CHECKING:
    from . import dti, fields, hdr, io, labeling, mri, shapes, tomography

__version__ = "0.2.0"

__all__ = [
    "L1",
    "L2",
    "TGV",
    "TV",
    "ConvergenceWarning",
    "Deconvolved",
    "Denoised",
    "DeviceError",
    "Hessian",
    "Huber",
    "InputError",
    "LowRank",
    "Lp",
    "MeanCurvature",
    "MumfordShah",
    "NoiseCurve",
    "Patches",
    "Poisson",
    "Progress",
    "ProxPrior",
    "Result",
    "VariableTV",
    "Wavelet",
    "compat",
    "deconvolve",
    "denoise",
    "dequantize",
    "dti",
    "estimate_noise",
    "exponent_map",
    "fields",
    "hdr",
    "inpaint",
    "io",
    "labeling",
    "mri",
    "psf",
    "set_num_threads",
    "shapes",
    "solve",
    "solvers",
    "tomography",
    "zoom",
]


def __getattr__(name: str) -> ModuleType:
    """Import the larger subpackages at first use."""
    if name in ("dti", "fields", "hdr", "io", "labeling", "mri", "shapes", "tomography"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
