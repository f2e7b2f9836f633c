"""Algorithms that minimize a fidelity plus a weighted prior."""

from .admm import ADMM
from .primal_dual import PrimalDual
from .problem import Solver
from .proximal_gradient import ProximalGradient
from .reference.classical import ArrowHurwicz, GradientDescent
from .reference.half_quadratic import HalfQuadratic
from .reference.lifting import Lifting
from .reference.quadratic_splitting import QuadraticSplitting
from .reference.reweighted_l1 import ReweightedL1
from .reference.smoothing_descent import SmoothingDescent

# The command line and the widgets offer these.
SOLVERS: tuple[type[Solver], ...] = (
    PrimalDual,
    ADMM,
    ProximalGradient,
    ReweightedL1,
    QuadraticSplitting,
    HalfQuadratic,
    SmoothingDescent,
    Lifting,
    ArrowHurwicz,
    GradientDescent,
)

__all__ = [
    "ADMM",
    "ArrowHurwicz",
    "GradientDescent",
    "HalfQuadratic",
    "Lifting",
    "PrimalDual",
    "ProximalGradient",
    "QuadraticSplitting",
    "ReweightedL1",
    "SmoothingDescent",
]
