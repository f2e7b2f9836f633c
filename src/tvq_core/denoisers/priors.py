"""The denoisers as plug-and-play priors, under the names that a caller sees."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..backend.memory import Array
from ..model.priors.base import Calibration, Prior
from .local_wiener import LocalWiener
from .patches.denoiser import PatchDenoiser
from .plug_and_play import PlugAndPlay


@dataclass(frozen=True)
class Patches(PatchDenoiser, PlugAndPlay):
    """Small patches hold few waves, and resemble their neighbours: keeps fine detail and texture.

    Its weight is the standard deviation of the noise, and the spacing plays no part. Denoising
    takes one pass. Elsewhere, that pass stands in for the prox. The energy charges for each wave
    that stands out of the noise: it describes a result, but no result is its exact minimum.

    Parameters
    ----------
    softness
        From 0, for crisp photographs, to 1, for what a microscope's optics have blurred.
    mix
        An invertible matrix that turns the channels into those that are denoised, each alone.
    plane
        The two spatial axes that patches are compared in. ``None`` takes the last two long ones.
    autocorrelations
        The noise's autocorrelation in each mixed channel, as `NoiseCurve` gives it. ``None``
        reads them from the image.
    """

    coupling = "separate"
    _has_value = True

    def __str__(self) -> str:
        lags = "..." if self.autocorrelations else None  # They would fill many lines.
        settings = f"softness={self.softness}, mix={self.mix}, plane={self.plane}"
        return f"Patches({settings}, autocorrelations={lags})"

    def _value(self, image: Array, weight: float | Array) -> float:
        return self._cost(image, weight)

    def _completed(self, calibration: Calibration) -> Self:
        return self._for_noise(calibration.autocorrelations or [np.ones(1)])

    def _for_noise(self, autocorrelations: Sequence[NDArray[Any]]) -> Self:
        return replace(self, autocorrelations=self.autocorrelations or tuple(autocorrelations))

    def _split(self, channels: int) -> list[tuple[slice, Self]]:
        parts = super()._split(channels)
        if len(parts) == 1 or not self._complete:
            return parts
        pairs = zip(parts, self._each_autocorrelation(channels), strict=True)
        return [(run, replace(prior, autocorrelations=(lags,))) for (run, prior), lags in pairs]


@dataclass(frozen=True)
class Neighbourhood(LocalWiener, PlugAndPlay):
    """The prior of tissue whose tracts are only a few voxels wide. It is chosen, never asked for.

    Its weight is the variance of the noise.
    """


def within_plane(prior: Prior, plane: tuple[int, int]) -> Prior:
    """Return a prior in which any `Patches` that names no plane has this one."""
    return prior._mapped(
        lambda term: replace(term, plane=term.plane or plane) if isinstance(term, Patches) else term
    )
