"""MRI along a trajectory: coils, and a Fourier transform at scattered points."""

import math
from collections.abc import Sequence

import numpy as np

from ...backend.forks import cached_property
from ...backend.kernels.threads import run_together, shares, threads_for
from ...backend.memory import Array, module_of, on_gpu, squared_norm
from .base import Operator
from .coils import Coils
from .diagonal import Diagonal
from .encoding import Encoding
from .fourier import fft, transformed
from .nufft import Nufft

_POWER_ITERATIONS = 8
_MARGIN = 1.1  # By which so few iterations may fall short of the largest eigenvalue.


class Sampling:
    """The points of one frame, their density `weights`, and the spectrum of their normal operator.

    That operator is a convolution (it is Toeplitz), so two FFTs of twice the size apply it.
    """

    def __init__(self, nufft: Nufft, taken: Array) -> None:
        self.nufft, self.weights = nufft, nufft.density_weights(taken)
        self._dtype = np.result_type(self.weights.dtype, np.complex64)

    @cached_property
    def _spectrum(self) -> Array:
        xp, axes = module_of(self.weights), tuple(range(len(self.nufft.shape)))
        spread = self.nufft.doubled().adjoint(self.weights[None])[0]
        return fft(xp.fft.ifftshift(spread), axes, overwrite=True).real * 2 ** len(axes)

    @cached_property
    def gain(self) -> float:
        """A bound on the largest eigenvalue of `normal`."""
        probe = np.random.default_rng(0).standard_normal((1, *self.nufft.shape))
        image = module_of(self.weights).asarray(probe, self._dtype)
        for _ in range(_POWER_ITERATIONS):
            image = self.normal(image / (math.sqrt(squared_norm(image)) or 1.0))
        return _MARGIN * math.sqrt(squared_norm(image))

    def normal(self, images: Array) -> Array:
        """Return the weighted normal operator of (batch, *shape).

        Each axis is padded only when its turn comes, which saves a quarter of the work.
        """
        shape = self.nufft.shape
        for axis, length in enumerate(shape, 1):
            images = transformed("fft", images, n=2 * length, axis=axis)
        images *= self._spectrum
        for axis in range(len(shape), 0, -1):
            images = fft(images, (axis,), inverse=True, overwrite=True)
            images = images[(slice(None),) * axis + (slice(shape[axis - 1]),)]
        return images


class FrameByFrame(Operator):
    """Takes (coil, *frames, *plane) to (coil, frame, sample), with a transform for each frame."""

    def __init__(self, transforms: Sequence[Nufft], shape: tuple[int, ...]) -> None:
        self._transforms, self.shape = transforms, shape

    def forward(self, image: Array) -> Array:
        pairs = zip(self._transforms, self.split(image), strict=True)
        return module_of(image).stack([nufft.forward(frame) for nufft, frame in pairs], axis=1)

    def adjoint(self, samples: Array) -> Array:
        pairs = zip(self._transforms, samples.swapaxes(0, 1), strict=True)
        return self.joined([nufft.adjoint(frame) for nufft, frame in pairs])

    def split(self, images: Array) -> Array:
        """Return images as (frame, coil, *plane)."""
        plane = self._transforms[0].shape
        return images.reshape(-1, len(self._transforms), *plane).swapaxes(0, 1)

    def joined(self, frames: list[Array]) -> Array:
        """Undo `split`."""
        return module_of(frames[0]).stack(frames, axis=1).reshape(-1, *self.shape)


class Scattered(Encoding):
    """Gives k-space as (coil, frame, sample), with a `Sampling` for each frame.

    Each sample counts by its density weight. Images are (set, *frames, *plane), in that `shape`.
    """

    def __init__(self, samplings: Sequence[Sampling], coils: Coils, shape: tuple[int, ...]) -> None:
        xp, encoded = module_of(samplings[0].weights), len(samplings[0].nufft.shape)
        self._samplings = samplings
        self._frames = FrameByFrame([sampling.nufft for sampling in samplings], shape)
        self._weights = xp.stack([sampling.weights for sampling in samplings])
        super().__init__(Diagonal(xp.sqrt(self._weights)), self._frames, coils)
        self.fourier_axes = tuple(range(1 + len(shape) - encoded, 1 + len(shape)))

    @cached_property
    def gain(self) -> float:
        return self.coils.gain * max(sampling.gain for sampling in self._samplings)

    def zero_filled(self, kspace: Array) -> Array:
        return self.fourier.adjoint(kspace * self._weights)

    def _convolved(self, coil_images: Array) -> Array:
        frames = self._frames.split(coil_images)

        def convolve(start: int, stop: int) -> None:
            for index in range(start, stop):
                frames[index] = self._samplings[index].normal(frames[index])

        threads = 1 if on_gpu(frames) else threads_for(len(frames))
        run_together(convolve, shares(len(frames), threads))
        return frames.swapaxes(0, 1).reshape(coil_images.shape)
