"""The mean curvature of an image's graph."""

from dataclasses import dataclass, field, replace
from typing import Self

from ... import checks
from .base import FROM_DATA, Calibration, Prior


@dataclass(frozen=True)
class MeanCurvature(Prior):
    """Shapes keep their contrast and their corners, which `TV` wears down. Not convex, and slow.

    For the slope ``g = ∇u / scale`` of each channel, the term is ``|div(g / sqrt(1 + |g|²))|``.

    Parameters
    ----------
    scale
        The slope, in intensity per unit of spacing, well above which an edge costs the same at any
        height. ``None`` sets it from the noise.

    References
    ----------
    Zhu, Tai and Chan, A fast algorithm for a mean curvature based image denoising model using
    augmented Lagrangian method, 2014.
    """

    scale: float | None = field(default=None, metadata=FROM_DATA)
    coupling = "separate"
    _degree = 0.0

    def __post_init__(self) -> None:
        if self.scale is not None:
            checks.set_fields(self, scale=checks.positive("scale", self.scale))

    def _completed(self, calibration: Calibration) -> Self:
        return replace(self, scale=self.scale or 0.15 * calibration.noise_slope)

    def _size(self, step: float, pixel: float) -> float:
        return 1 / pixel
