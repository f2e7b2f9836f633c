"""Convolution with a point-spread function, which also sees a margin around the image."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...backend.memory import Array, module_of
from ...psf.shape import half_widths
from .base import Operator
from .fourier import Basis

_WHOLE_MARGIN = 16  # A PSF that reaches no further always gets all of its margin.
# On simulated widefield stacks, a margin of 12 voxels loses 0.05 dB to the whole, and 8 lose 0.3.
_NARROW_MARGIN = 12
_NARROW_WIDTHS = 3  # A finely sampled PSF's narrow margin, in full widths at half maximum.


class Blur(Operator):
    """PSFs whose sums are one and whose centres are at ``N // 2``, on images of a `shown` shape.

    There is one PSF for all channels, or one for each. The convolution is periodic on the image
    with its margin, where there are no samples. A wider PSF's margin stops at a quarter of the
    image, or soon beyond its core if it is to be `narrow`, and what lies further is folded back
    into it. Along an axis that is `periodic` itself, there is none.
    """

    keeps_constants = True

    def __init__(
        self,
        psfs: Sequence[NDArray[Any]],
        shown: tuple[int, ...],
        periodic: Sequence[bool],
        narrow: bool = False,
    ) -> None:
        self._psfs, self._shown, self._periodic, self.narrow = psfs, shown, periodic, narrow
        widths = np.max([psf.shape for psf in psfs], axis=0).tolist()
        cores = np.max([half_widths(psf) for psf in psfs], axis=0)
        self._margins, self._fast = [(0, 0)], [1]
        for axis, (length, width) in enumerate(zip(shown, widths, strict=True)):
            most = 0 if periodic[axis] else max(_WHOLE_MARGIN, length // 4)
            if narrow:
                most = min(most, max(_NARROW_MARGIN, math.ceil(_NARROW_WIDTHS * cores[axis])))
            before, after = min((width - 1) // 2, most), min(width // 2, most)
            total = length + before + after
            is_real = not narrow or axis == len(shown) - 1
            self._fast.append(_fast_length(total, is_real) if total > length else total)
            is_folded = after < width // 2  # Then the PSF would see any padding.
            spare = self._fast[-1] - total if is_folded or narrow else 0
            self._margins.append((before + spare // 2, after + spare - spare // 2))
        pairs = list(zip(shown, self._margins[1:], strict=True))
        self.shape = tuple(length + sum(margin) for length, margin in pairs)
        self._inside = (..., *(slice(margin[0], margin[0] + length) for length, margin in pairs))
        self.column_norm = math.sqrt(np.mean([np.sum(psf**2) for psf in psfs]))
        self._spectra: dict[Any, tuple[Basis, Array]] = {}

    def forward(self, image: Array) -> Array:
        basis, transfer = self._spectrum(image)
        return basis.inverse(basis.forward(image) * transfer, overwrite=True, corner=self._shown)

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

    def of_channels(self, channels: slice) -> "Blur":
        if len(self._psfs) == 1:
            return self
        return Blur(self._psfs[channels], self._shown, self._periodic, self.narrow)

    def extended(self, shown: Array) -> Array:
        full = (len(shown), *self._shown)
        xp = module_of(shown)
        return xp.pad(xp.broadcast_to(shown, full), self._margins, mode="edge")

    def shown(self, image: Array) -> Array:
        return image[self._inside]

    def _spectrum(self, like: Array) -> tuple[Basis, Array]:
        """Return the transfer function, with the shift that brings the samples to the corner."""
        if (key := (like.dtype, module_of(like))) not in self._spectra:
            is_real = like.dtype.kind != "c"
            basis = Basis((1, *self.shape), range(1, like.ndim), is_real, tuple(self._fast))
            folded = np.zeros((len(self._psfs), *basis.shape[1:]), like.dtype)
            for psf, target in zip(self._psfs, folded, strict=True):
                places = (
                    (np.arange(width) - width // 2 - before) % length
                    for width, length, (before, _) in zip(
                        psf.shape, target.shape, self._margins[1:], strict=True
                    )
                )
                np.add.at(target, np.ix_(*places), psf * math.sqrt(target.size))
            self._spectra[key] = basis, basis.forward(module_of(like).asarray(folded))
        return self._spectra[key]


def _fast_length(length: int, is_real: bool) -> int:
    from scipy.fft import next_fast_len

    return int(next_fast_len(length, real=is_real))
