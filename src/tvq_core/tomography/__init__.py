"""Reconstruct slices from their projections."""

from .geometry import FanBeam, project
from .task import TomographyResult, reconstruct

__all__ = ["FanBeam", "TomographyResult", "project", "reconstruct"]
