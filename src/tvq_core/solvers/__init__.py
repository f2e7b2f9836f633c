"""Algorithms that minimize a fidelity plus a weighted prior."""

from .admm import ADMM
from .primal_dual import PrimalDual
from .proximal_gradient import ProximalGradient

__all__ = ["ADMM", "PrimalDual", "ProximalGradient"]
