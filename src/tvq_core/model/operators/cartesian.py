"""MRI on a Cartesian grid: coils, a Fourier transform, and a mask."""

import math

from ...backend.memory import Array, module_of
from .base import Operator
from .coils import Coils
from .diagonal import Diagonal
from .encoding import Encoding
from .fourier import centred_fft, convolved


class CentredFourier(Operator):
    """The unitary transform along some axes, with the centre of either side at ``N // 2``."""

    def __init__(self, axes: tuple[int, ...]) -> None:
        self._axes = axes

    def forward(self, image: Array) -> Array:
        return centred_fft(image, self._axes)

    def adjoint(self, samples: Array) -> Array:
        return centred_fft(samples, self._axes, inverse=True)


class Cartesian(Encoding):
    """Gives k-space as (coil, *space), of which the samples in `mask` are taken."""

    is_thread_safe = True

    def __init__(self, mask: Array, coils: Coils, axes: tuple[int, ...]) -> None:
        super().__init__(Diagonal(mask), CentredFourier(axes), coils)
        self.fourier_axes, self.gain = axes, coils.gain
        # A product in k-space commutes with shifts of the image, so the loop needs none.
        self._uncentred = module_of(mask).fft.ifftshift(mask[None], axes)
        self.spectrum = self._uncentred if coils.is_uniform else None
        # Along an axis that is sampled in full, the two transforms would cancel.
        self._sparse_axes = tuple(
            axis for axis in axes if (mask != mask.any(axis - 1, keepdims=True)).any()
        )
        self._gains: Array = None

    def zero_filled(self, kspace: Array) -> Array:
        return (self.sampling @ self.fourier).adjoint(kspace)  # A mask is its own square.

    def _convolved(self, coil_images: Array) -> Array:
        if self._gains is None:
            samples = math.prod(coil_images.shape[axis] for axis in self._sparse_axes)
            self._gains = self._uncentred.astype(coil_images.real.dtype) / samples
        return convolved(coil_images, self._gains, self._sparse_axes)
