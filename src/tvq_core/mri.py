"""Reconstruct MRI from undersampled k-space, whose centre is at index ``N // 2``."""

from .tasks.mri.patterns import line_mask, radial_mask, radial_trajectory, variable_density_mask
from .tasks.mri.phantom import shepp_logan, simulate
from .tasks.mri.steps import Reconstruction
from .tasks.mri.task import reconstruct, zero_filled

__all__ = [
    "Reconstruction",
    "line_mask",
    "radial_mask",
    "radial_trajectory",
    "reconstruct",
    "shepp_logan",
    "simulate",
    "variable_density_mask",
    "zero_filled",
]
