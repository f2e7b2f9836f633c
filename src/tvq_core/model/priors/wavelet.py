"""Sparse wavelet coefficients."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ... import checks
from ...backend.arrays import ItemLayout
from ...backend.kernels.fusion import fused
from ...backend.memory import Array, module_of
from ...errors import InputError
from ..operators.wavelet import WaveletTransform, filters_of
from .along_axes import AlongAxes, spatial_axes
from .base import FROM_DATA, Calibration, DirectPrior, Footprint, Proximal
from .thresholding import Threshold

_MOST_LEVELS = 4  # Coarser details are too large to be shrunk by much.
_LONGEST_FILTER = 8  # The taps of the default wavelet.


@dataclass(frozen=True, repr=False)
class Wavelet(AlongAxes, DirectPrior):
    """Few large wavelet coefficients: keeps texture and gentle shading, as anatomy needs.

    The term is the sum of the detail coefficients' magnitudes to the `q`, for each channel alone.
    The image is taken to be periodic, and the spacing plays no part. Solvers average the shrinkage
    over all shifts of the image, which avoids blocks; the energy that they report is unshifted.

    Parameters
    ----------
    name
        An orthogonal wavelet of PyWavelets, such as haar, db2 or sym8.
    q
        From 0 to 1. Below 1, large coefficients lose less, but the problem is no longer convex.
    levels
        How many scales are shrunk. ``None`` sets it from the image's size.
    axes
        The axes that it acts along, such as time alone, numbered as those of the result's image.
        ``None`` takes all but the channels and the batch.
    """

    name: str = "db4"
    q: float = 1.0
    levels: int | None = field(default=None, metadata=FROM_DATA)
    coupling = "separate"

    def __post_init__(self) -> None:
        super().__post_init__()
        # The usual names need no import of PyWavelets.
        if self.name not in ("db4", "db2", "haar") and filters_of(str(self.name)) is None:
            raise InputError(
                f"name must be an orthogonal wavelet, such as 'haar', 'db4' or 'sym8', not "
                f"{self.name!r}."
            )
        checks.set_fields(self, q=checks.number("q", self.q, 0, 1))
        if self.levels is not None:
            levels = checks.count("levels", self.levels)
            checks.set_fields(self, levels=int(checks.number("levels", levels, 1, 16)))

    @property
    def _degree(self) -> float:
        return self.q

    def _completed(self, calibration: Calibration) -> Self:
        shape, layout = calibration.shape, calibration.layout
        longest = max(shape[axis] for axis in spatial_axes(self, layout, len(shape)))
        levels = min(max(int(math.log2(longest / 8)), 1), _MOST_LEVELS)
        return replace(self, levels=self.levels or levels)

    def _footprint(self, dimensions: int) -> Footprint:
        return Footprint(12, support=int(_LONGEST_FILTER * 2 ** (self.levels or 1)))

    def _proximal(
        self, weight: float | Array, unit: float, origin: Array, layout: ItemLayout
    ) -> Proximal:
        scaled = weight * unit ** (self.q - 2)  # No detail coefficient sees the origin.
        return Proximal(
            lambda image, step: self._removed(image, scaled * step, layout),
            lambda image: self._value(image, scaled, layout),
            scaled if isinstance(scaled, float) else float(scaled.mean()),
        )

    def _removed(self, image: Array, weight: float | Array, layout: ItemLayout) -> Array:
        """Return what the prox takes off an image whose values are of about one."""
        xp, planes = module_of(image), _real_parts(image)
        if not (transform := self._transform(planes, layout)):
            return xp.zeros_like(image)
        weights = weight if isinstance(weight, float) else xp.broadcast_to(weight, image.shape)
        shrinkage = transform.averaged(planes, Threshold(self.q, weights, planes).removed)
        return _complex(*shrinkage) if len(shrinkage) == 2 else shrinkage[0]

    def _value(self, image: Array, weight: float | Array, layout: ItemLayout) -> float:
        """Return the weighted term. For a small q, mere rounding would count as much as detail."""
        planes, total = _real_parts(image), 0.0
        transform = self._transform(planes, layout)
        rounding = (8 * float(np.finfo(planes.dtype).eps)) ** 2
        for band, level in transform.details(planes) if transform else ():
            squares, band_weight = (band * band).sum(axis=0), weight
            if not isinstance(weight, float):
                along = spatial_axes(self, layout, image.ndim - 1)
                steps = (2**level if axis in along else 1 for axis in range(image.ndim - 1))
                band_weight = weight[(slice(None), *(slice(None, None, step) for step in steps))]
            total += float(
                (band_weight * (squares > rounding) * squares ** (self.q / 2)).sum(dtype=float)
            )
        return total

    def _transform(self, planes: Array, layout: ItemLayout) -> WaveletTransform | None:
        along = (2 + axis for axis in spatial_axes(self, layout, planes.ndim - 2))
        axes = tuple(axis for axis in along if planes.shape[axis] > 1)
        filters = filters_of(self.name)
        assert filters is not None
        return WaveletTransform(filters, self.levels or 1, axes) if axes else None


def _real_parts(image: Array) -> Array:
    if image.dtype.kind != "c":
        return image[None]
    parts = module_of(image).empty((2, *image.shape), image.real.dtype)
    _separate(image, *parts)
    return parts


@fused
def _separate(xp: Any, image: Array, real: Array, imaginary: Array) -> None:
    real[...] = xp.real(image)
    imaginary[...] = xp.imag(image)


@fused
def _complex(xp: Any, real: Array, imaginary: Array) -> Array:
    return real + 1j * imaginary
