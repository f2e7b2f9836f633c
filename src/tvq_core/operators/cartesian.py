"""MRI on a Cartesian grid: coils, a Fourier transform, and a mask."""

from ..memory import Array, module_of, squared_norm
from .coils import Coils
from .fourier import centred_fft, fft


class Cartesian:
    """The `Observation` of k-space as (coil, *space), of which those in `mask` were taken."""

    def __init__(self, kspace: Array, mask: Array, coils: Coils, axes: tuple[int, ...]) -> None:
        self._kspace, self._mask, self._coils = kspace, mask, coils
        self.fourier_axes, self.gain = axes, coils.gain
        # A product in k-space commutes with shifts of the image, so the loop needs none.
        self._uncentred = module_of(mask).fft.ifftshift(mask[None], axes)
        self.spectrum = self._uncentred if coils.is_uniform else None
        # Along an axis that is sampled in full, the two transforms would cancel.
        self._sparse_axes = tuple(
            axis for axis in axes if (mask != mask.any(axis - 1, keepdims=True)).any()
        )

    def adjoint(self) -> Array:
        """Return ``Aᴴ f``."""
        return self._coils.combine(
            lambda some: centred_fft(
                self._kspace[some] * self._mask, self.fourier_axes, inverse=True
            ),
            any_thread=True,
        )

    def normal(self, image: Array) -> Array:
        """Return ``AᴴA image``."""

        def masked(some: slice) -> Array:
            spectra = fft(self._coils.spread(image, some), self._sparse_axes, spend=True)
            spectra *= self._uncentred
            return fft(spectra, self._sparse_axes, inverse=True, spend=True)

        return self._coils.combine(masked, any_thread=True)

    def misfit(self, image: Array) -> float:
        """Return half the squared distance from the samples."""
        total = 0.0
        for some in self._coils.groups:
            predicted = centred_fft(self._coils.spread(image, some), self.fourier_axes)
            total += squared_norm((predicted - self._kspace[some]) * self._mask)
        return total / 2
