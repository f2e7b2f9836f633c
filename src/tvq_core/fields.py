"""Regularize fields of angles, directions, rotations, rigid motions, tensors and frames."""

from .model.manifolds import SE, SO, SPD, Circle, Sphere, Stiefel
from .tasks.fields.pictures import ipf_colors, local_misorientation
from .tasks.fields.steps import FieldResult
from .tasks.fields.structure import Orientation, orientation
from .tasks.fields.task import regularize, regularize_phases

__all__ = [
    "SE",
    "SO",
    "SPD",
    "Circle",
    "FieldResult",
    "Orientation",
    "Sphere",
    "Stiefel",
    "ipf_colors",
    "local_misorientation",
    "orientation",
    "regularize",
    "regularize_phases",
]
