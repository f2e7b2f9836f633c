"""What a reconstruction asks of a scan, and the scan on a Cartesian grid."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...backend.memory import Array, module_of, to_host
from ...errors import InputError
from ...model.operators.cartesian import Cartesian
from ...model.operators.coils import Coils
from ...model.operators.encoding import Encoding
from ...model.operators.fourier import central_block, centred_fft

_LEAST_CENTRE = 5  # Fewer lines than this give no usable maps.


class Scan(ABC):
    """One item of a batch.

    Attributes
    ----------
    kspace, mask
        The samples as (coil, *frames, *encoded), and which of them were taken.
    frames, plane
        The image's shape along the axes that are only regularized, and along the encoded ones.
    """

    kspace: Array
    mask: Array
    frames: tuple[int, ...]
    plane: tuple[int, ...]

    def check_centred(self) -> None:  # noqa: B027
        """Refuse k-space whose centre is not where it should be, if that can be told."""

    @abstractmethod
    def encoded(self, coils: Coils) -> tuple[Encoding, Array]:
        """Return the operator, and k-space in the shape that the operator gives it."""

    @abstractmethod
    def coil_image(self, coil: int) -> Array:
        """Return one coil's image, with zero for what was not sampled."""

    @abstractmethod
    def averaged(self, sides: Sequence[int]) -> "Scan":
        """Return the centre of k-space of all frames together, as a scan of so many pixels."""

    @abstractmethod
    def centre(self, most: int) -> Array | None:
        """Return a full block of that centre as (coil, *block), unless it is too narrow."""

    @abstractmethod
    def central_coverage(self, side: int) -> float:
        """Return the share of a central block that some frame samples."""

    def sides(self, most: int) -> tuple[int, ...]:
        """Return the shape of a central block."""
        return tuple(min(most, length) for length in self.plane)

    @abstractmethod
    def radii(self) -> Array:
        """Return how far each sample is from the centre, where 1 is the edge along an axis."""

    @abstractmethod
    def areas(self) -> Array:
        """Return the share of a cell of the grid that each sample stands for."""


class GridScan(Scan):
    """Samples on a Cartesian grid."""

    def __init__(self, kspace: Array, mask: Array, encoded: int) -> None:
        self.kspace, self.mask = kspace, mask
        self.frames, self.plane = kspace.shape[1:-encoded], kspace.shape[-encoded:]
        self._axes = tuple(range(kspace.ndim - encoded, kspace.ndim))

    def encoded(self, coils: Coils) -> tuple[Encoding, Array]:
        return Cartesian(self.mask, coils, self._axes), self.kspace

    def coil_image(self, coil: int) -> Array:
        return centred_fft(self.kspace[coil : coil + 1] * self.mask, self._axes, inverse=True)[0]

    def averaged(self, sides: Sequence[int]) -> "GridScan":
        xp, block = module_of(self.kspace), central_block(self.plane, sides)
        mask = xp.broadcast_to(self.mask, self.kspace.shape[1:])[block].reshape(-1, *sides)
        counts = mask.sum(axis=0)
        sums = xp.stack([(coil[block].reshape(mask.shape) * mask).sum(0) for coil in self.kspace])
        means = (sums / xp.maximum(counts, 1)).astype(self.kspace.dtype)
        return GridScan(means, counts > 0, len(sides))

    def centre(self, most: int) -> Array | None:
        widest = self.averaged(self.sides(most))
        block = widest.kspace[(..., *_full_block(to_host(widest.mask)))]
        is_wide = all(np.greater_equal(block.shape[1:], self.sides(_LEAST_CENTRE)))
        return block if is_wide else None

    def central_coverage(self, side: int) -> float:
        return float(self.averaged(self.sides(side)).mask.mean())

    def radii(self) -> Array:
        xp = module_of(self.kspace)
        lines = (
            xp.asarray(((np.arange(n) - n // 2) / (n / 2)).astype(np.float32)) for n in self.plane
        )
        return xp.sqrt(sum(each**2 for each in xp.meshgrid(*lines, indexing="ij", sparse=True)))

    def areas(self) -> Array:
        return self.mask.astype(np.float32)

    def check_centred(self) -> None:
        """Refuse k-space whose energy is at the edges along some axis."""
        power = sum(abs(coil) * self.mask for coil in self.kspace[:4])
        for axis, length in enumerate(self.plane, len(self.frames)):
            if length >= 8:
                others = tuple(each for each in range(self.kspace.ndim - 1) if each != axis)
                peaks, reach = to_host(power.max(others) if others else power), length // 8  # type: ignore[union-attr]
                edge = np.roll(peaks, reach)[: 2 * reach].max()
                if edge > 5 * peaks[length // 2 - reach : length // 2 + reach + 1].max() and (
                    np.roll(peaks, 1)[:3].max() >= 0.5 * peaks.max()
                ):
                    raise InputError(
                        "The centre of kspace is in the corner, as numpy.fft leaves it, but must "
                        "be at index N // 2. Apply numpy.fft.fftshift along the encoded axes; "
                        "and check coil_axis and batch_axes."
                    )


def _full_block(mask: NDArray[Any]) -> tuple[slice, ...]:
    """Grow a block from the centre, a face at a time, for as long as it stays within the mask."""
    block = [
        slice(length // 2, length // 2 + int(mask[tuple(n // 2 for n in mask.shape)]))
        for length in mask.shape
    ]
    rounds = max(mask.shape) if mask[tuple(block)].size else 0
    for _ in range(rounds):
        for axis, length in enumerate(mask.shape):
            for before, after in ((1, 0), (0, 1)):
                wider = slice(
                    max(block[axis].start - before, 0), min(block[axis].stop + after, length)
                )
                if mask[(*block[:axis], wider, *block[axis + 1 :])].all():
                    block[axis] = wider
    return tuple(block)
