"""Convolution with a point-spread function, which also sees a margin around the image."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..memory import Array, module_of
from .base import Operator
from .fourier import Basis

_WHOLE_MARGIN = 16  # A PSF that reaches no further always gets all of its margin.


class Blur(Operator):
    """A PSF whose sum is one and whose centre is at ``N // 2``, on images of a `shown` shape.

    The convolution is periodic on the image with its margin, where there are no samples. A wider
    PSF's margin stops at a quarter of the image, and what lies beyond is folded back into it.
    Along an axis that is `periodic` itself, there is none.
    """

    keeps_constants = True

    def __init__(self, psf: NDArray[Any], shown: tuple[int, ...], periodic: Sequence[bool]) -> None:
        from scipy.fft import next_fast_len

        self._psf, self._shown, self._margins = psf, shown, [(0, 0)]
        fast = self._fast = [1]
        for length, width, wraps in zip(shown, psf.shape, periodic, strict=True):
            most = 0 if wraps else max(_WHOLE_MARGIN, length // 4)
            before, after = min((width - 1) // 2, most), min(width // 2, most)
            total = length + before + after
            fast.append(next_fast_len(total, real=True) if total > length else total)
            spare = fast[-1] - total if after < width // 2 else 0  # A folded PSF would see padding.
            self._margins.append((before + spare // 2, after + spare - spare // 2))
        pairs = list(zip(shown, self._margins[1:], strict=True))
        self.shape = tuple(length + sum(margin) for length, margin in pairs)
        self._inside = (..., *(slice(margin[0], margin[0] + length) for length, margin in pairs))
        self.column_norm = float(np.linalg.norm(psf))
        self._spectra: dict[Any, tuple[Basis, Array]] = {}

    def forward(self, image: Array) -> Array:
        basis, transfer = self._spectrum(image)
        return basis.inverse(basis.forward(image) * transfer, overwrite=True)

    def adjoint(self, samples: Array) -> Array:
        basis, transfer = self._spectrum(samples)
        return basis.inverse(basis.forward(samples) * transfer.conj(), overwrite=True)

    def curvature(self, basis: Basis, like: Array) -> Array:
        gains = abs(self._spectrum(like)[1]) ** 2
        return gains if basis.axes else gains.max()

    def first_guess(self, samples: Array) -> Array:
        return self.extended(samples)

    def basis(self, like: Array) -> Basis:
        return self._spectrum(like)[0]

    def transfer(self, basis: Basis, like: Array) -> Array | None:
        return self._spectrum(like)[1] if basis.axes else None

    def extended(self, shown: Array) -> Array:
        full = (len(shown), *self._shown)
        xp = module_of(shown)
        return xp.pad(xp.broadcast_to(shown, full), self._margins, mode="edge")

    def shown(self, image: Array) -> Array:
        return image[self._inside]

    def laid_out(self, samples: Array) -> Array:
        whole = module_of(samples).full((len(samples), *self.shape), math.nan, samples.dtype)
        whole[self._inside] = samples
        return whole

    def _spectrum(self, like: Array) -> tuple[Basis, Array]:
        if (key := (like.dtype, module_of(like))) not in self._spectra:
            is_real = like.dtype.kind != "c"
            basis = Basis((1, *self.shape), range(1, like.ndim), is_real, tuple(self._fast))
            folded = np.zeros(basis.shape[1:], like.dtype)
            pairs = zip(self._psf.shape, folded.shape, strict=True)
            places = ((np.arange(width) - width // 2) % length for width, length in pairs)
            np.add.at(folded, np.ix_(*places), self._psf * math.sqrt(folded.size))
            self._spectra[key] = basis, basis.forward(module_of(like).asarray(folded[None]))
        return self._spectra[key]
