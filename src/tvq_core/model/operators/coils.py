"""Receive coils, each of which sees the image times its map."""

import functools
import itertools
import operator
from collections.abc import Callable, Iterator
from typing import Any

from ...backend.kernels.fusion import fused
from ...backend.kernels.threads import run_together, shares, threads_for
from ...backend.memory import Array, on_gpu
from .base import Operator

# A group of coils stays in one core's cache, but has to be large to fill a GPU.
_SAMPLES_AT_ONCE = 100_000
_SAMPLES_ON_GPU = 2_000_000


class Coils(Operator):
    """Maps as (set, coil, *space), or ``None`` for one uniform coil. An image has a channel a set.

    Attributes
    ----------
    groups
        Runs of coils that are small enough to be worked on at once.
    gain
        The most that the coils together amplify the energy of a pixel.
    """

    def __init__(self, maps: Array | None, pixels: int) -> None:
        self._maps, self.is_uniform = maps, maps is None
        self.sets = 1 if maps is None else len(maps)
        count = 1 if maps is None else maps.shape[1]
        size = max((_SAMPLES_ON_GPU if on_gpu(maps) else _SAMPLES_AT_ONCE) // pixels, 1)
        self._is_light = not on_gpu(maps) and pixels < 2 * _SAMPLES_AT_ONCE
        self.groups = [slice(start, start + size) for start in range(0, count, size)]
        self.gain = 1.0
        if maps is not None:
            # Gershgorin's bound on the sets' Gram matrix, which is exact if they are orthogonal.
            rows = (sum(abs(_overlap(first, second)) for second in maps) for first in maps)
            self.gain = max(float(row.max()) for row in rows)  # type: ignore[union-attr]

    def forward(self, image: Array) -> Array:
        return self.spread(image, slice(None))

    def adjoint(self, samples: Array) -> Array:
        return self.combine(lambda some: samples[some].copy())

    def spread(self, image: Array, some: slice) -> Array:
        """Return what some coils see, as a new array."""
        if self._maps is None:
            return image.copy()
        seen = self._maps[0, some] * image[0]
        for maps, channel in zip(self._maps[1:, some], image[1:], strict=True):
            seen += maps * channel
        return seen

    def combine(self, images_of: Callable[[slice], Array], any_thread: bool = False) -> Array:
        """Return the adjoint of `spread`, given new images for each group of coils.

        If `any_thread` may make those, groups too small to be shared out take a thread each.
        """
        if (maps := self._maps) is None:
            return images_of(self.groups[0])

        def sums(start: int, stop: int) -> Iterator[Array]:
            for some in self.groups[start:stop]:
                yield _conjugate_times(maps[:, some], images_of(some)).sum(axis=1)

        parts = sums(0, len(self.groups))
        if any_thread and self._is_light:
            cuts = shares(len(self.groups), threads_for(len(self.groups)))
            parts = itertools.chain(*run_together(lambda *cut: list(sums(*cut)), cuts))
        return functools.reduce(operator.iadd, parts)


@fused
def _conjugate_times(xp: Any, maps: Array, images: Array) -> Array:
    return xp.conjugate(maps) * images


def _overlap(first: Array, second: Array) -> Array:
    """Return the inner product of two sets of maps over the coils, at each pixel."""
    return sum(left.conj() * right for left, right in zip(first, second, strict=True))
