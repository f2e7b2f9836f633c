"""The two kinds of scan, on a grid and along a trajectory, behind one interface."""

import functools
import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..memory import Array, module_of, to_host
from ..operators.cartesian import Cartesian
from ..operators.coils import Coils
from ..operators.fourier import central_block, centred_fft
from ..operators.nufft import Nufft
from ..operators.scattered import Sampling, Scattered
from ..solvers.problem import Observation

_LEAST_CENTRE = 5  # Fewer lines than this give no usable maps.
_LEAST_GRIDDED = 14  # The least side of the centre that scattered samples are gridded to.
_GRIDDING_ITERATIONS = 30  # Those that fit that centre to the samples.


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
    def observation(self, coils: Coils) -> Observation:
        """Return the least-squares term."""

    @abstractmethod
    def coil_image(self, coil: int) -> Array:
        """Return one coil's image, with zero for what was not sampled."""

    @abstractmethod
    def centre(self, most: int) -> Array:
        """Return a full block of the centre of k-space, over all frames, as (coil, *block)."""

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

    def observation(self, coils: Coils) -> Observation:
        return Observation(Cartesian(self.mask, coils, self._axes), self.kspace)

    def coil_image(self, coil: int) -> Array:
        return centred_fft(self.kspace[coil : coil + 1] * self.mask, self._axes, inverse=True)[0]

    def centre(self, most: int) -> Array:
        xp = module_of(self.kspace)
        widest = central_block(self.plane, [min(most, n) for n in self.plane])
        mask = xp.broadcast_to(self.mask, self.kspace.shape[1:])[widest]
        frames = tuple(range(len(self.frames)))
        counts = mask.sum(frames) if frames else mask
        sums = self.kspace[widest] * mask
        sums = sums.sum(tuple(1 + axis for axis in frames)) if frames else sums
        inner = _full_block(to_host(counts) > 0)
        sides = [each.stop - each.start for each in inner]
        if any(side < min(_LEAST_CENTRE, n) for side, n in zip(sides, self.plane, strict=True)):
            raise InputError(
                f"Coil maps need a fully sampled centre of k-space, at least {_LEAST_CENTRE} wide, "
                f"but it is only {' x '.join(map(str, sides))}. Pass maps, or a reference scan as "
                "calibration; and check coil_axis."
            )
        return (sums[(..., *inner)] / counts[inner]).astype(self.kspace.dtype)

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


class TrajectoryScan(Scan):
    """Samples at `points`, which are (*frames or ones, *encoded, axes) in cycles per pixel."""

    def __init__(
        self,
        kspace: Array,
        mask: Array,
        points: Array,
        frames: tuple[int, ...],
        plane: tuple[int, ...],
    ) -> None:
        self.kspace, self.mask, self.frames, self.plane = kspace, mask, frames, plane
        self._points, self._xp = points, module_of(kspace)

    @functools.cached_property
    def _samplings(self) -> list[Sampling]:
        count, (points, mask) = math.prod(self.frames), self._everywhere()
        points, mask = points.reshape(count, -1, len(self.plane)), mask.reshape(count, -1)
        distinct = 1 if (points == points[0]).all() and (mask == mask[0]).all() else count
        nuffts = (
            Nufft(trajectory, self.plane, self.kspace.dtype) for trajectory in points[:distinct]
        )
        return list(map(Sampling, nuffts, mask)) * (count // distinct)

    def observation(self, coils: Coils) -> Observation:
        count, xp = math.prod(self.frames), self._xp
        samples = xp.ascontiguousarray(self.kspace).reshape(len(self.kspace), count, -1)
        return Observation(Scattered(self._samplings, coils, self.frames + self.plane), samples)

    def coil_image(self, coil: int) -> Array:
        encoding, samples = self.observation(Coils(None, 1))
        return encoding.zero_filled(samples[coil : coil + 1])[0]

    def centre(self, most: int) -> Array:
        """Fit small coil images to the central samples, and return their k-space."""
        xp, (points, mask) = self._xp, self._everywhere()
        widest = min(most, self._dense_side())
        sides = [min(widest, length) for length in self.plane]
        small = tuple(min(side + 8, length) for side, length in zip(sides, self.plane, strict=True))
        points = points * xp.asarray(np.divide(self.plane, small))
        near = mask & (abs(points) <= 0.5).all(axis=-1)
        if int(near.sum()) < math.prod(sides) / 4:
            raise InputError("Coil maps need more samples near the centre of k-space. Pass maps.")
        sampling = Sampling(Nufft(points[near], small, self.kspace.dtype), near[near])
        target = sampling.nufft.adjoint(self.kspace[:, near] * sampling.weights)
        images = target / sampling.gain
        for _ in range(_GRIDDING_ITERATIONS):
            images += (target - sampling.normal(images)) / sampling.gain
        return centred_fft(images, range(1, images.ndim))[central_block(small, sides)]

    def radii(self) -> Array:
        return 2 * self._xp.sqrt((self._points**2).sum(axis=-1))

    def areas(self) -> Array:
        return self._xp.stack([sampling.weights for sampling in self._samplings]).reshape(
            self.kspace.shape[1:]
        )

    def _dense_side(self) -> int:
        """Return the width of the centre that all frames together sample nearly in full."""
        points, areas = self._everywhere()[0], self.areas()
        reach = abs(points * self._xp.asarray(np.array(self.plane, float))).max(axis=-1)
        for side in range(_LEAST_GRIDDED, max(self.plane), 2):
            cells = math.prod(min(side + 3, length) for length in self.plane)
            if side >= 64 or float(areas[reach <= (side + 3) / 2].sum()) < 0.9 * cells:
                return side
        return max(self.plane)

    def _everywhere(self) -> tuple[Array, Array]:
        shape, spread = self.kspace.shape[1:], self._xp.broadcast_to
        return spread(self._points, (*shape, len(self.plane))), spread(self.mask, shape)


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
