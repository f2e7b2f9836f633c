"""Compress a high dynamic range in the gradient domain, and solve Poisson's equation."""

from .tasks.hdr.compress import compress
from .tasks.hdr.poisson import PoissonResult, solve_poisson

__all__ = ["PoissonResult", "compress", "solve_poisson"]
