"""Total-variation restoration of images, with the prior and the weight chosen from the data."""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

from . import compat, psf, solvers
from .auto.exponents import exponent_map
from .auto.noise import NoiseCurve, estimate_noise
from .backend.kernels.threads import set_num_threads
from .denoisers.priors import Patches
from .errors import ConvergenceWarning, DeviceError, InputError
from .model.fidelities import L1, L2, Lp, Poisson
from .model.priors import (
    TGV,
    TV,
    Hessian,
    Huber,
    LowRank,
    MeanCurvature,
    MumfordShah,
    ProxPrior,
    VariableTV,
    Wavelet,
)
from .pipeline.driver import choose
from .pipeline.plan import Plan
from .result import Progress, Result
from .tasks.restore.blur_task import Deconvolved
from .tasks.restore.deconvolve import deconvolve
from .tasks.restore.denoise import Denoised, denoise
from .tasks.restore.dequantize import dequantize
from .tasks.restore.inpaint import inpaint
from .tasks.restore.solve import solve
from .tasks.restore.zoom import zoom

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
    "Plan",
    "Poisson",
    "Progress",
    "ProxPrior",
    "Result",
    "VariableTV",
    "Wavelet",
    "choose",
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
