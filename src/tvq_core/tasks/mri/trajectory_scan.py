"""A scan whose samples lie along a trajectory."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...backend.forks import cached_property
from ...backend.memory import Array, module_of
from ...errors import InputError
from ...model.operators.coils import Coils
from ...model.operators.encoding import Encoding
from ...model.operators.fourier import central_block, centred_fft
from ...model.operators.nufft import Nufft
from ...model.operators.scattered import Sampling, Scattered
from .scans import Scan

_LEAST_GRIDDED = 14  # The least side of the centre that scattered samples are gridded to.
_MARGIN = 8  # The cells around that centre, whose samples help to fit its edge.
_GRIDDING_ITERATIONS = 30  # The iterations that fit the gridded centre to the samples.
_DENSE = 0.9  # The share of its cells that samples cover, where the centre counts as full.
_USABLE = 0.7  # The share that the least centre needs, for gridding to fill its gaps.


class SamplingCache:
    """Keeps the last scan's density weights and transforms, which the next slice mostly shares."""

    def __init__(self) -> None:
        self._key: tuple[Array, ...] = ()
        self._samplings: list[Sampling] = []

    def samplings(
        self, points: Array, mask: Array, plane: tuple[int, ...], dtype: np.dtype[Any]
    ) -> list[Sampling]:
        """Return one for each frame, given points as (frame, sample, axis) and their mask."""
        if self._key and (points == self._key[0]).all() and (mask == self._key[1]).all():
            return self._samplings
        distinct = 1 if (points == points[0]).all() and (mask == mask[0]).all() else len(points)
        nuffts = (Nufft(trajectory, plane, dtype) for trajectory in points[:distinct])
        self._samplings = list(map(Sampling, nuffts, mask)) * (len(points) // distinct)
        self._key = points, mask
        return self._samplings


class TrajectoryScan(Scan):
    """Samples at `points`, which are (*frames or ones, *encoded, axes) in cycles per pixel."""

    def __init__(
        self,
        kspace: Array,
        mask: Array,
        points: Array,
        frames: tuple[int, ...],
        plane: tuple[int, ...],
        cache: SamplingCache | None = None,
    ) -> None:
        self._cache = cache or SamplingCache()
        self.kspace, self.mask, self.frames, self.plane = kspace, mask, frames, plane
        self._points, self._xp = points, module_of(kspace)

    @cached_property
    def _samplings(self) -> list[Sampling]:
        count, (points, mask) = math.prod(self.frames), self._everywhere()
        points, mask = points.reshape(count, -1, len(self.plane)), mask.reshape(count, -1)
        return self._cache.samplings(points, mask, self.plane, self.kspace.dtype)

    def encoded(self, coils: Coils) -> tuple[Encoding, Array]:
        count, xp = math.prod(self.frames), self._xp
        samples = xp.ascontiguousarray(self.kspace).reshape(len(self.kspace), count, -1)
        return Scattered(self._samplings, coils, self.frames + self.plane), samples

    def coil_image(self, coil: int) -> Array:
        encoding, samples = self.encoded(Coils(None, 1))
        return encoding.zero_filled(samples[coil : coil + 1])[0]

    def averaged(self, sides: Sequence[int]) -> "TrajectoryScan":
        points, mask = self._everywhere()
        points = points * self._xp.asarray(np.divide(self.plane, sides))
        near = mask & (abs(points) <= 0.5).all(axis=-1)
        if not near.any():
            raise InputError("Coil maps need more samples near the centre of k-space. Pass maps.")
        return TrajectoryScan(self.kspace[:, near], near[near], points[near], (), tuple(sides))

    def centre(self, most: int) -> Array | None:
        """Fit small coil images to the central samples, and return their k-space."""
        if self.central_coverage(_LEAST_GRIDDED) < _USABLE:
            return None
        widest = min(most, max(self.plane))
        sparse = (
            side
            for side in range(_LEAST_GRIDDED, min(widest, 64), 2)
            if self.central_coverage(side + 3) < _DENSE
        )
        sides = self.sides(next(sparse, min(widest, 64)))
        small = self.averaged(self.sides(max(sides) + _MARGIN))
        (sampling,) = small._samplings
        target = sampling.nufft.adjoint(small.kspace * sampling.weights)
        images = target / sampling.gain
        for _ in range(_GRIDDING_ITERATIONS):
            images += (target - sampling.normal(images)) / sampling.gain
        return centred_fft(images, range(1, images.ndim))[central_block(small.plane, sides)]

    def central_coverage(self, side: int) -> float:
        areas = self.areas()[self._reach <= side / 2]
        if len(set(self._samplings)) == 1:  # Frames that repeat a trajectory add nothing to it.
            areas = areas / math.prod(self.frames)
        return min(float(areas.sum()) / math.prod(self.sides(side)), 1.0)

    def radii(self) -> Array:
        return 2 * self._xp.sqrt((self._points**2).sum(axis=-1))

    def areas(self) -> Array:
        return self._xp.stack([sampling.weights for sampling in self._samplings]).reshape(
            self.kspace.shape[1:]
        )

    @cached_property
    def _reach(self) -> Array:
        """How many cells each sample is from the centre, along the axis where that is most."""
        points = self._everywhere()[0]
        return abs(points * self._xp.asarray(np.array(self.plane, np.float32))).max(axis=-1)

    def _everywhere(self) -> tuple[Array, Array]:
        shape, spread = self.kspace.shape[1:], self._xp.broadcast_to
        return spread(self._points, (*shape, len(self.plane))), spread(self.mask, shape)
