"""Put the samples of straight readouts on a grid, resampling any that were taken on ramps."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .readouts import Readout
from .spaces import Space

_ON_GRID = 0.02  # Steps by which rounding may move a sample that counts as on the grid.
_SLACK = 0.1  # Oversampling by less than this share is not worth a wider grid.
_WEAKEST = 0.3  # Singular values below this stand for what was not sampled, and would add noise.


class Trapezoid(NamedTuple):
    """The readout gradient of an EPI scan and its sampling, with all times in one unit."""

    ramp_up: float
    flat_top: float
    ramp_down: float
    delay: float
    dwell: float
    is_sinusoidal: bool = False

    def area(self, times: Any) -> Any:
        """Return the area up to some times, under a gradient whose flat top is one."""
        rising = np.clip(times, 0, self.ramp_up)
        flat = np.clip(times - self.ramp_up, 0, self.flat_top)
        left = np.clip(self.duration - times, 0, self.ramp_down)
        falling = self._ramp(self.ramp_down, self.ramp_down) - self._ramp(left, self.ramp_down)
        return self._ramp(rising, self.ramp_up) + flat + falling

    @property
    def duration(self) -> float:
        """The length of the whole gradient."""
        return self.ramp_up + self.flat_top + self.ramp_down

    def positions(self, samples: int, size: int) -> NDArray[Any]:
        """Return where a forward readout's samples lie, if together they span `size` steps."""
        times = self.delay + self.dwell * (np.arange(samples) + 0.5)
        spanned = self.area(self.delay + self.dwell * samples) - self.area(self.delay)
        return np.asarray((self.area(times) - self.area(self.duration) / 2) * size / spanned)

    def _ramp(self, time: Any, length: float) -> Any:
        if length == 0:
            return 0 * time
        if self.is_sinusoidal:
            return 2 * length / math.pi * (1 - np.cos(math.pi / 2 * time / length))
        return time**2 / (2 * length)


def off_trapezoid(
    readouts: Sequence[Readout], gradient: Trapezoid, space: Space, shift: float = 0.0
) -> tuple[list[Readout], Space, tuple[str, ...]]:
    """Regrid readouts that were taken under a gradient, and return them with their new space.

    `shift` is how far the receiver's frequency moved the field of view, as a share of it. That
    is right on the flat top only, so the phase of the samples on the ramps is corrected.
    """
    # A reference scan that never turns round is a gradient echo, with no samples on its ramps.
    is_even = not any(each.is_reversed for each in readouts if each.is_calibration)
    corrected, positions = [], []
    for each in readouts:
        length = each.samples.shape[1]
        along = gradient.positions(length, space.size) * space.crop / space.grid
        steady = np.diff(along).max() * (np.arange(length) - (length - 1) / 2)
        if each.is_reversed:
            along = -along[::-1]
        elif is_even and each.is_calibration and not each.is_image:
            along = steady = (np.arange(length) - each.centre) * space.crop / length
        kept = slice(each.discards[0], length - each.discards[1])
        samples = each.samples * np.exp(2j * np.pi * shift * (steady - along)).astype(np.complex64)
        corrected.append(each._replace(samples=samples[:, kept], discards=(0, 0)))
        positions.append(along[kept])
    regridded, size, step, notes = on_common_grid(corrected, positions, 1.0)
    shown_size, shown_fov = space.crop, space.crop * space.voxel
    return regridded, Space(size, shown_fov / step, shown_size, shown_fov), notes


def on_common_grid(
    readouts: Sequence[Readout], positions: Sequence[NDArray[Any]], fov: float
) -> tuple[list[Readout], int, float, tuple[str, ...]]:
    """Return readouts on one grid, its size and its step, and a note if any was resampled.

    `positions` rise along each readout. `fov` is in the inverse of their unit, or zero.
    """
    first = next(along for each, along in zip(readouts, positions, strict=True) if each.is_image)
    step = float(np.ptp(first)) / (len(first) - 1)
    origin = _origin(first[0] / step) * step
    is_even = _is_on_grid((first - origin) / step)
    if not is_even:
        step, origin = float(np.diff(first).max()), 0.0
        if step * fov and step * fov < 1 + _SLACK:
            step = 1 / (fov * math.ceil(1 / (step * fov) - _SLACK))
    places = [(along - origin) / step for along in positions]
    imaged = [along for each, along in zip(readouts, places, strict=True) if each.is_image]
    low, high = -min(along[0] for along in imaged), max(along[-1] for along in imaged)
    size = 2 * math.ceil(max(low, high) - _SLACK)
    if is_even:
        # The two directions of EPI may be a step apart, which is not worth a column.
        start, end = (first[[0, -1]] - origin) / step
        low = round(-start if low + start < 1.5 else low)
        high = round(end if high - end < 1.5 else high)
        size = low + high + 1 if abs(low - high) <= 1 else 2 * max(low, high + 1)
        if high == low + 1:  # A step more of linear phase is better than a lost sample.
            places = [along - 1 for along in places]

    matrices: dict[bytes, NDArray[Any]] = {}
    placed = []
    for each, along in zip(readouts, places, strict=True):
        samples, start = each.samples, round(along[0])
        if not _is_on_grid(along):
            key = np.round(along / _ON_GRID).astype(int).tobytes()
            if key not in matrices:
                matrices[key] = _resampling(along)
            samples = samples @ matrices[key]
            start = round(round(along[0] / _ON_GRID) * _ON_GRID)
        before = max(-(size // 2) - start, 0)
        samples = samples[:, before : size - size // 2 - start]
        placed.append(each._replace(samples=samples, centre=-start - before, discards=(0, 0)))
    notes = ("samples off the readout's grid, as on ramps, were regridded",) if matrices else ()
    return placed, size, step, notes


def _origin(position: float) -> float:
    """Return by what part of a step a grid misses zero. Of two halves, the positive is taken."""
    return position - math.floor(position + 0.5 - _ON_GRID)


def _is_on_grid(along: NDArray[Any]) -> bool:
    return bool(abs(along - round(along[0]) - np.arange(len(along))).max() < _ON_GRID)


def _resampling(along: NDArray[Any]) -> NDArray[Any]:
    """Return the matrix that takes samples to the band-limited signal which fits them best."""
    first, last = (round(round(end / _ON_GRID) * _ON_GRID) for end in along[[0, -1]])
    kernel = np.sinc(along[:, None] - np.arange(first, last + 1))
    left, values, right = np.linalg.svd(kernel, full_matrices=False)
    kept = values > _WEAKEST
    return np.asarray((left[:, kept] / values[kept]) @ right[kept], np.complex64)
