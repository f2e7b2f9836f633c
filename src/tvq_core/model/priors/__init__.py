"""Priors: what a clean image is expected to look like."""

from .base import Prior
from .hessian import Hessian
from .huber import Huber
from .low_rank import LowRank
from .mean_curvature import MeanCurvature
from .mumford_shah import MumfordShah
from .prox_prior import ProxPrior
from .tgv import TGV
from .tv import TV
from .variable_tv import VariableTV
from .wavelet import Wavelet

__all__ = [
    "TGV",
    "TV",
    "Hessian",
    "Huber",
    "LowRank",
    "MeanCurvature",
    "MumfordShah",
    "Prior",
    "ProxPrior",
    "VariableTV",
    "Wavelet",
]
