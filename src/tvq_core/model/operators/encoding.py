"""How MRI measures an image: each coil sees it, transforms it, and keeps some samples."""

from abc import abstractmethod

from ...backend.memory import Array, module_of, squared_norm
from .base import Operator, Product, SelfAdjoint
from .coils import Coils
from .fourier import Basis


class Encoding(Product):
    """The product ``sampling @ fourier @ coils``. A subclass knows a faster way to its `gram`.

    Its samples are those of k-space with `sampling` applied. To spare memory, the methods that
    take k-space itself work on a few coils at a time.

    Attributes
    ----------
    gain
        An upper bound on the largest eigenvalue of `gram`.
    spectrum, fourier_axes
        Ones and zeros, if `gram` is the projection onto some frequencies of the FFT along those
        axes. Else `spectrum` is ``None``.
    """

    gain: float
    spectrum: Array | None = None
    fourier_axes: tuple[int, ...]
    is_thread_safe = False  # Whether `fourier` may run on several threads at once.

    def __init__(self, sampling: Operator, fourier: Operator, coils: Coils) -> None:
        super().__init__(sampling, fourier, coils)
        self.sampling, self.fourier, self.coils = sampling, fourier, coils

    @property
    def gram(self) -> Operator:
        """``AᴴA``, without ever forming the samples."""

        def normal(image: Array) -> Array:
            return self.coils.combine(
                lambda some: self._convolved(self.coils.spread(image, some)), self.is_thread_safe
            )

        return SelfAdjoint(normal)

    def basis(self, like: Array) -> Basis:
        return Basis(like.shape, self.fourier_axes, False)

    def curvature(self, basis: Basis, like: Array) -> Array:
        if self.spectrum is not None:
            return self.spectrum.astype(like.real.dtype)
        return module_of(like).full((), self.gain or 1.0, like.real.dtype)

    def first_guess(self, samples: Array) -> Array:
        """Return the `back_projection` of k-space over the `gain`, in the precision of k-space."""
        image = self.back_projection(samples).astype(samples.dtype, copy=False)
        return image / (self.gain or 1.0)

    @abstractmethod
    def _convolved(self, coil_images: Array) -> Array:
        """Return ``(sampling @ fourier).gram`` of some coils' images, which it may overwrite."""

    @abstractmethod
    def zero_filled(self, kspace: Array) -> Array:
        """Return ``fourier.H @ sampling.gram`` of some coils' k-space."""

    def back_projection(self, kspace: Array) -> Array:
        """Return the adjoint of the samples that were taken of k-space."""
        return self.coils.combine(lambda some: self.zero_filled(kspace[some]), self.is_thread_safe)

    def misfit(self, image: Array, kspace: Array) -> float:
        """Return half the squared distance of an image's samples from those of k-space."""
        total = 0.0
        for some in self.coils.groups:
            predicted = self.fourier.forward(self.coils.spread(image, some))
            total += squared_norm(self.sampling.forward(predicted - kspace[some]))
        return total / 2
