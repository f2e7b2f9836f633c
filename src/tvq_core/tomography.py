"""Reconstruct slices from their projections."""

from .tasks.tomography.geometry import FanBeam, project
from .tasks.tomography.task import TomographyResult, reconstruct

__all__ = ["FanBeam", "TomographyResult", "project", "reconstruct"]
