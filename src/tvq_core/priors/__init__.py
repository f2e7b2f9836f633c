"""Priors: what a clean image is expected to look like."""

from .base import Prior
from .hessian import Hessian
from .huber import Huber
from .mumford_shah import MumfordShah
from .tgv import TGV
from .tv import TV
from .wavelet import Wavelet

# The command line and the widgets offer these, and read their parameters from their fields.
PRIORS: tuple[type[Prior], ...] = (TV, TGV, Huber, Hessian, MumfordShah, Wavelet)

__all__ = ["PRIORS", "TGV", "TV", "Hessian", "Huber", "MumfordShah", "Prior", "Wavelet"]
