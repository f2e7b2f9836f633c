"""Regularize fields of angles, directions, rotations, rigid motions, tensors and frames."""

from ..manifolds import SE, SO, SPD, Circle, Sphere, Stiefel
from .steps import FieldResult
from .structure import Orientation, orientation
from .task import regularize

__all__ = [
    "SE",
    "SO",
    "SPD",
    "Circle",
    "FieldResult",
    "Orientation",
    "Sphere",
    "Stiefel",
    "orientation",
    "regularize",
]
