"""Priors: what a clean image is expected to look like."""

from .base import Prior
from .hessian import Hessian
from .huber import Huber
from .low_rank import LowRank
from .mean_curvature import MeanCurvature
from .mumford_shah import MumfordShah
from .patches import Patches
from .prox_prior import ProxPrior
from .tgv import TGV
from .tv import TV
from .variable_tv import VariableTV
from .wavelet import Wavelet

# The command line and the widgets offer these, and read their parameters from their fields.
PRIORS: tuple[type[Prior], ...] = (
    TV,
    TGV,
    Huber,
    Hessian,
    VariableTV,
    MeanCurvature,
    MumfordShah,
    Wavelet,
    Patches,
    LowRank,
)

__all__ = [
    "PRIORS",
    "TGV",
    "TV",
    "Hessian",
    "Huber",
    "LowRank",
    "MeanCurvature",
    "MumfordShah",
    "Patches",
    "Prior",
    "ProxPrior",
    "VariableTV",
    "Wavelet",
]
