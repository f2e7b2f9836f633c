"""Find the beads in a recording, as (z, y, x), and tell a recording from a finished PSF."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..backend.robust import robust_deviation
from .shape import brightest, half_widths

_FAINTEST = 0.1  # As a share of the brightest spot, which may be a clump.
_SIGNIFICANT = 4.0  # The least height after smoothing, in deviations of the unsmoothed noise.
_LOBE = 0.3  # A spot that is fainter than this share of one beside it is a ring of that one.
APART = 5.0  # In widths at half maximum: the least distance between beads that count as isolated.
_TRAIL = 0.15  # As a share of a spot's height. It lies above the rings around a focus.
_COMPACT = 3.0  # In widths at half maximum: the most that a bead spans at the `_TRAIL` height.
_SMALLEST = 9  # The side of a plane that has room for a background beside a bead.
_MOST_BACKGROUND = 0.1  # The share of a finished PSF's sum that an even level may hold.
_MOST_OFFSET = 1.5  # In voxels. Conventions for the centre of an even side differ by one.


class Spot(NamedTuple):
    """A bead's brightest voxel, and its `height` and `widths` at half of that, after smoothing."""

    peak: tuple[int, ...]
    height: float
    widths: list[float]

    @property
    def lateral_width(self) -> float:
        """The greater of the two widths in the plane."""
        return max(self.widths[1:])

    def distance(self, other: "Spot") -> float:
        """Return how far another lies from it, as seen along the optical axis."""
        return math.dist(self.peak[1:], other.peak[1:])


def noise_of(stack: NDArray[Any]) -> float:
    """Return the noise's standard deviation in the background, from second differences."""
    some = stack[:: 1 + stack.size // 2_000_000]
    return robust_deviation(np.diff(some, 2)) / math.sqrt(6)


def find_spots(light: NDArray[Any], noise: float) -> list[Spot]:
    """Return the spots of a stack without its background, the brightest first."""
    from scipy import ndimage

    smooth = ndimage.gaussian_filter(light, 0.7)
    from_above = smooth.max(axis=0)
    least = max(_FAINTEST * float(from_above.max()), _SIGNIFICANT * noise)
    is_peak = (from_above == ndimage.maximum_filter(from_above, 5)) & (from_above > least)
    spots: list[Spot] = []
    for y, x in sorted(np.argwhere(is_peak).tolist(), key=lambda at: -from_above[tuple(at)])[:2000]:
        peak = int(smooth[:, y, x].argmax()), y, x
        spot = Spot(peak, float(smooth[peak]), half_widths(smooth, peak))
        if not any(_is_part_of(spot, brighter) for brighter in spots):
            spots.append(spot)
    return spots


def _is_part_of(spot: Spot, brighter: Spot) -> bool:
    reach = APART if spot.height < _LOBE * brighter.height else 0.5
    return spot.distance(brighter) < reach * brighter.lateral_width


def signs_of_raw(psf: NDArray[Any]) -> list[str]:
    """Return what a PSF has that only a raw recording of beads would, as phrases."""
    if psf.ndim not in (2, 3):
        return []
    # The optical axis may be anywhere, so it is taken to be the shortest if the others are alike.
    is_last = psf.ndim == 3 and psf.shape[0] == psf.shape[1] != psf.shape[2]
    stack = np.moveaxis(psf, -1, 0) if is_last else psf.reshape(-1, *psf.shape[-2:])
    if min(stack.shape[1:]) < _SMALLEST:
        return []
    focus = stack[brightest(stack)[0]]
    rim, next_rim = (_frame(focus, depth) for depth in (0, max(min(focus.shape) // 10, 1)))
    level, noise = _trimmed_mean(rim), noise_of(stack)
    is_even = _trimmed_mean(next_rim) - level <= 0.1 * level + 3 * noise / math.sqrt(rim.size)
    light = stack - level * is_even
    spots = find_spots(light, noise)
    if not spots or np.mean(focus - level > (focus.max() - level) / 2) > 0.15:
        return []

    signs, first = [], spots[0]
    if is_even and (share := level * stack.size / stack.sum()) > _MOST_BACKGROUND:
        signs.append(f"{min(share, 0.99):.0%} of its sum is background")
    if not _is_compact(light[first.peak[0]], first):
        return signs
    if any(first.distance(other) > APART * first.lateral_width for other in spots[1:]):
        signs.append(f"it shows {len(spots)} beads")
    elif len(spots) == 1:
        offset = abs(centre_of(light, first) - np.array(stack.shape) // 2).max()
        if offset > _MOST_OFFSET:
            signs.append(f"it is {offset:.0f} voxels off centre")
    return signs


def _is_compact(plane: NDArray[Any], spot: Spot) -> bool:
    """Return whether a spot is round and has no trail, unlike the blur of a shaken camera."""
    from scipy import ndimage

    regions, _ = ndimage.label(plane > _TRAIL * spot.height, np.ones((3, 3)))
    places = np.argwhere(regions == regions[spot.peak[1:]])
    narrowest = min(spot.widths[1:])
    is_round = spot.lateral_width < 2 * narrowest
    return bool(is_round and np.ptp(places, axis=0).max() < _COMPACT * narrowest)


def centre_of(light: NDArray[Any], spot: Spot) -> NDArray[np.float64]:
    """Return the centre of mass of what is above a third of a spot's height."""
    box = tuple(
        slice(max(at - math.ceil(width), 0), at + math.ceil(width) + 1)
        for at, width in zip(spot.peak, spot.widths, strict=True)
    )
    top = (light[box] - light[box].max() / 3).clip(0)
    places = np.indices(top.shape).reshape(top.ndim, -1)
    return np.asarray(places @ top.ravel() / top.sum() + [side.start for side in box])


def _frame(plane: NDArray[Any], depth: int) -> NDArray[Any]:
    """Return the samples that lie so far from the border."""
    inner = plane[depth : len(plane) - depth, depth : plane.shape[1] - depth]
    return np.concatenate([inner[0], inner[-1], inner[1:-1, 0], inner[1:-1, -1]])


def _trimmed_mean(values: NDArray[Any]) -> float:
    """Return the mean without the brightest tenth, where a bead may lie."""
    return float(np.minimum(values, np.quantile(values, 0.9)).mean())
