"""Reconstruct MRI from undersampled k-space, whose centre is at index ``N // 2``."""

from .patterns import line_mask, radial_mask, radial_trajectory, variable_density_mask
from .phantom import shepp_logan, simulate
from .steps import Reconstruction
from .task import reconstruct, zero_filled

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
