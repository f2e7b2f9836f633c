"""Solve data that is lazy, or too large for the memory at hand, tile by tile."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from .. import checks
from ..backend.arrays import Axes, may_need_float64, working_dtype
from ..backend.memory import Array, is_lazy, on_gpu
from ..errors import InputError, warn
from ..model.priors import TV, Prior
from ..result import Callback, Result
from ..solvers.problem import Solution
from .devices import LEAST_ITEM, GpuFull, as_part_of
from .resources import room, takes_gpu
from .tile_solver import TileSolver
from .tiling import MOST_SAMPLES, Arrays, Tiling

_MOST_OVERLAP = 192  # In pixels.
_EXPONENT_REACH = 16  # That of the filters which make a map of exponents, in pixels.
_SPLITTING_PLANES = 20  # The arrays that a splitting solver keeps, whatever the prior.
_Outcome = TypeVar("_Outcome")


def bytes_per_sample(data: Array, axes: Axes, prior: Any, has_operator: bool = False) -> int:
    """Return about how much memory a solve needs for each sample, the data itself aside."""
    priors = (prior if isinstance(prior, Prior) else TV())._priors
    planes = sum(term._planes(len(axes.spatial)) for term in priors)
    if has_operator or len(priors) > 1:
        planes = 2 * planes + _SPLITTING_PLANES
    return (2 + planes) * working_dtype(data.dtype).itemsize


def overlap_for(prior: Prior, smoothing: float, tol: Any, dimensions: int) -> float:
    """Return how many of the finest pixels away a border is still felt.

    `smoothing` is the weight with the noise as the unit of intensity and a pixel as that of length.
    """
    care = 1 if tol is None else min(max(math.log10(3e-3 / max(float(tol), 1e-7)), 1), 4)
    reach = (16 if dimensions < 3 else 11) * care * max(smoothing, 0.6) ** 0.8
    if any(term._order > 1 for term in prior._priors):
        reach *= 1.5
    reach = max(min(reach, _MOST_OVERLAP), *(term._support() for term in prior._priors))
    return float(reach + _EXPONENT_REACH if prior._needs_exponents else reach)


@dataclass(frozen=True, eq=False)
class Spread:
    """Named `arrays` with the axes of the first, the data, whose roles are `axes`.

    Attributes
    ----------
    tiled
        The axes that may be cut, besides those of the batch.
    cost
        The bytes that a solve needs for each sample.
    """

    arrays: Arrays
    axes: Axes
    tiled: Sequence[int]
    cost: int
    device: Any

    @property
    def data(self) -> Array:
        """The first array."""
        return next(iter(self.arrays.values()))

    def at_once(self, solve: Callable[[], _Outcome]) -> _Outcome | int:
        """Return what `solve` makes of all the data, or else the most samples for a tile."""
        if is_lazy(self.data):
            return min(MOST_SAMPLES, 40 * MOST_SAMPLES // self.cost * 2)
        samples = self.data.size // self.axes.items
        if self.tiled and (free := room(self.cost * samples, self.device)) is not None:
            warn(
                f"Solving at once would need about {self.cost * samples / 2**30:.1f} GiB, but "
                f"{free / 2**30:.1f} are free, so the image is solved in overlapping tiles."
            )
            if on_gpu(self.data) == takes_gpu(self.device):  # The result takes the same memory.
                free -= self.data.size * working_dtype(self.data.dtype).itemsize
            return int(min(max(free / 2 / self.cost, LEAST_ITEM), MOST_SAMPLES))
        try:
            with as_part_of(0, can_shrink=bool(self.tiled) and samples >= 2 * LEAST_ITEM):
                return solve()
        except GpuFull as full:
            warn(f"{full}, so the image is solved in overlapping tiles.")
        return min(samples // 2, MOST_SAMPLES)

    def result_dtype(self, sample: Array) -> np.dtype[Any]:
        """Return the type of the result, given the sample that the model was chosen from.

        It has to be named before lazy data is read, so it must hold whatever the sample left out.
        Each tile is still solved in single precision if that holds its values.
        """
        dtype, is_unseen = working_dtype(sample.dtype), self.data.size > MOST_SAMPLES
        if is_lazy(self.data) and is_unseen and may_need_float64(self.data.dtype):
            return np.promote_types(dtype, np.float64)
        return dtype

    def shared(self, keywords: Mapping[str, Any]) -> dict[str, Any]:
        """Return the keywords that are the same for each tile. None has a callback of its own."""
        uncut = {name: value for name, value in keywords.items() if name not in self.arrays}
        return uncut | {"callback": None}

    def sampled(self, prior: Any) -> dict[str, Any]:
        """Return the keywords that name axes, for a sample, which has a new first one."""
        if isinstance(prior, Prior):
            if self.tiled:  # Any error then names the axes as the caller did.
                prior._laid_out(self.axes.item_layout)
            prior = prior._shifted(1)
        channel = self.axes.channel[0] + 1 if self.axes.channel else None
        batch = (0, *(axis + 1 for axis in self.axes.batch))
        return {"prior": prior, "channel_axis": channel, "batch_axes": batch}

    def tiling(
        self, overlap: Any, automatic: Callable[[], Mapping[int, float]], most: int, period: int = 1
    ) -> Tiling:
        """Return the tiles, for the caller's overlap or else the `automatic` one of each axis.

        With their overlap, they start at multiples of the `period`.
        """
        reaches = check_overlap(overlap, self.axes) or (automatic() if self.tiled else {})
        overlaps = {axis: period * math.ceil(reaches[axis] / period) for axis in self.tiled}
        return Tiling.of(self.data, self.axes.batch, overlaps, most, period)

    def solved(
        self,
        solve: Callable[..., Result],
        tiling: Tiling,
        like: Array,
        sources: Sequence[int | None],
        callback: Callback | None,
    ) -> dict[str, Any]:
        """Return the image, and any diagnostics. The arguments are those of `Tiling.lazily`."""
        fitted = TileSolver(
            solve, self.axes.batch, tuple(self.tiled), tiling, like.dtype, self.data.size
        )
        if is_lazy(self.data):

            def image_of(**tiles: Array) -> Array:
                return fitted(**tiles).image.astype(like.dtype, copy=False)

            image = tiling.lazily(image_of, self.arrays, like, sources, self.cost)
            return dict.fromkeys(Solution._fields) | {"image": image}
        return fitted.in_turn(self.arrays, callback)._asdict()


def check_overlap(overlap: Any, axes: Axes) -> dict[int, float]:
    """Return the overlap of each spatial axis, if one is given."""
    if overlap is None:
        return {}
    given = [overlap] * len(axes.spatial) if np.ndim(overlap) == 0 else list(overlap)
    if len(given) != len(axes.spatial):
        raise InputError(
            f"overlap must be one number, or one for each of {len(axes.spatial)} axes."
        )
    return {
        axis: checks.number("overlap", width, 0)
        for axis, width in zip(axes.spatial, given, strict=True)
    }
