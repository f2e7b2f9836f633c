"""The mean curvature of an image's graph."""

from dataclasses import dataclass, replace
from typing import Self

from ... import checks
from .base import Form, Prior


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

    scale: float | None = None
    coupling = "separate"
    mix = None
    _form = Form.CURVATURE
    _suits_trials = False  # They would take longer than the solve.

    def __post_init__(self) -> None:
        if self.scale is not None:
            self._set(scale=checks.positive("scale", self.scale))

    @property
    def _degree(self) -> float:
        return 0.0

    @property
    def _complete(self) -> bool:
        return self.scale is not None

    def _completed(self, noise_slope: float, shape: tuple[int, ...]) -> Self:
        return self if self._complete else replace(self, scale=0.15 * noise_slope)

    def _size(self, step: float, pixel: float) -> float:
        return 1 / pixel
