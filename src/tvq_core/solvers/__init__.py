"""Algorithms that minimize a fidelity plus a weighted prior."""

from .primal_dual import PrimalDual

__all__ = ["PrimalDual"]
