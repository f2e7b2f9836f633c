"""Algorithms that minimize a fidelity plus a weighted prior."""

from .admm import ADMM
from .half_quadratic import HalfQuadratic
from .primal_dual import PrimalDual
from .problem import Solver
from .proximal_gradient import ProximalGradient
from .quadratic_splitting import QuadraticSplitting
from .reweighted_l1 import ReweightedL1
from .smoothing_descent import SmoothingDescent

# The command line and the widgets offer these.
SOLVERS: tuple[type[Solver], ...] = (
    PrimalDual,
    ADMM,
    ProximalGradient,
    ReweightedL1,
    QuadraticSplitting,
    HalfQuadratic,
    SmoothingDescent,
)

__all__ = [
    "ADMM",
    "HalfQuadratic",
    "PrimalDual",
    "ProximalGradient",
    "QuadraticSplitting",
    "ReweightedL1",
    "SmoothingDescent",
]
