"""Compress a high dynamic range in the gradient domain, and solve Poisson's equation."""

from .compress import compress
from .poisson import PoissonResult, solve_poisson

__all__ = ["PoissonResult", "compress", "solve_poisson"]
