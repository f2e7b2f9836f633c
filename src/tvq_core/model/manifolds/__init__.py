"""Manifolds: the sets that a field's values lie in, each inside a Euclidean space."""

from .base import Manifold
from .circle import Circle
from .frames import SE, SO, Stiefel
from .sphere import Sphere
from .tensors import SPD

# The command line and the widgets offer these, and read their parameters from their fields.
MANIFOLDS: tuple[type[Manifold], ...] = (Circle, Sphere, SO, SE, SPD, Stiefel)

__all__ = ["MANIFOLDS", "SE", "SO", "SPD", "Circle", "Manifold", "Sphere", "Stiefel"]
