"""Fit diffusion tensors with a spatial prior, and measure them."""

from .tasks.dti.measures import (
    axial_diffusivity,
    color_fa,
    fractional_anisotropy,
    mean_diffusivity,
    principal_direction,
    radial_diffusivity,
)
from .tasks.dti.phantom import curved_bundles
from .tasks.dti.task import TensorFit, fit

__all__ = [
    "TensorFit",
    "axial_diffusivity",
    "color_fa",
    "curved_bundles",
    "fit",
    "fractional_anisotropy",
    "mean_diffusivity",
    "principal_direction",
    "radial_diffusivity",
]
