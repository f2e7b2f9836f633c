"""MRI along a trajectory: coils, and a Fourier transform at scattered points."""

import math
from collections.abc import Sequence

import numpy as np

from ..memory import Array, module_of, squared_norm
from .coils import Coils
from .fourier import fft
from .nufft import Nufft

_POWER_ITERATIONS, _MARGIN = 8, 1.1


class Sampling:
    """The points of one frame, their density `weights`, and the spectrum of their normal operator.

    That operator is a convolution (it is Toeplitz), so two FFTs of twice the size apply it.
    """

    def __init__(self, nufft: Nufft, taken: Array) -> None:
        self.nufft, self.weights = nufft, nufft.density_weights(taken)
        xp, axes = module_of(self.weights), tuple(range(len(nufft.shape)))
        spread = nufft.doubled().adjoint(self.weights[None])[0]
        self._spectrum = fft(xp.fft.ifftshift(spread), axes, spend=True).real * 2 ** len(axes)
        probe = np.random.default_rng(0).standard_normal((1, *nufft.shape))
        image = xp.asarray(probe, spread.dtype)
        for _ in range(_POWER_ITERATIONS):
            image = self.normal(image / (math.sqrt(squared_norm(image)) or 1.0))
        self.gain = _MARGIN * math.sqrt(squared_norm(image))

    def normal(self, images: Array) -> Array:
        """Return the weighted normal operator of (batch, *shape).

        Each axis is padded only when its turn comes, which saves a quarter of the work.
        """
        xp, shape = module_of(images), self.nufft.shape
        for axis in range(1, images.ndim):
            padded = xp.concatenate([images, xp.zeros_like(images)], axis=axis)
            images = fft(padded, (axis,), spend=True)
        images *= self._spectrum
        for axis in range(len(shape), 0, -1):
            images = fft(images, (axis,), inverse=True, spend=True)
            images = images[(slice(None),) * axis + (slice(shape[axis - 1]),)]
        return images


class Scattered:
    """The `Observation` of k-space as (coil, frame, sample), with a `Sampling` for each frame.

    Each sample counts by its density weight. Images are (set, *frames, *shape).
    """

    spectrum = None

    def __init__(
        self, kspace: Array, samplings: Sequence[Sampling], coils: Coils, shape: tuple[int, ...]
    ) -> None:
        self._kspace, self._samplings, self._coils, self._shape = kspace, samplings, coils, shape
        self._plane, self._xp = samplings[0].nufft.shape, module_of(kspace)
        self.fourier_axes = tuple(range(1 + len(shape) - len(self._plane), 1 + len(shape)))
        self.gain = coils.gain * max(each.gain for each in samplings)

    def coil_images(self, some: slice) -> Array:
        """Return the gridded images of some coils."""
        pairs = zip(self._samplings, self._kspace[some].swapaxes(0, 1), strict=True)
        return self._joined([own.nufft.adjoint(data * own.weights) for own, data in pairs])

    def adjoint(self) -> Array:
        """Return ``Aᴴ f``, with the density weights."""
        return self._coils.combine(self.coil_images)

    def normal(self, image: Array) -> Array:
        """Return ``AᴴA image``."""
        return self._coils.combine(
            lambda some: self._joined([own.normal(seen) for own, seen in self._frames(image, some)])
        )

    def misfit(self, image: Array) -> float:
        """Return half the weighted squared distance from the samples."""
        total = 0.0
        for some in self._coils.groups:
            for frame, (own, seen) in enumerate(self._frames(image, some)):
                residual = own.nufft.forward(seen) - self._kspace[some, frame]
                total += squared_norm(residual * self._xp.sqrt(own.weights))
        return total / 2

    def _frames(self, image: Array, some: slice) -> list[tuple[Sampling, Array]]:
        seen = self._coils.spread(image, some).reshape(-1, len(self._samplings), *self._plane)
        return list(zip(self._samplings, seen.swapaxes(0, 1), strict=True))

    def _joined(self, frames: list[Array]) -> Array:
        return self._xp.stack(frames, axis=1).reshape(-1, *self._shape)
