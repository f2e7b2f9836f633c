"""Make a PSF of beads as they were recorded. Within this file, a stack is (z, y, x)."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..backend.arrays import as_numbers
from ..backend.memory import to_host
from ..errors import InputError
from .shape import centred_axes, normalized
from .spots import APART, Spot, centre_of, find_spots, noise_of

_WINDOW = 16  # How far a PSF may reach across the axis, in its widths at half maximum.
_CLEAR_OF_BORDER = (0.7, 1.5, 1.5)  # How far inside a bead has to lie, in the same widths.
_ALIKE = 1.5  # The most by which a single bead is brighter than the typical one.
_ALIKE_IN_WIDTH = 1.25
_TAIL_BLUR = (1.0, 2.5, 2.5)  # In voxels: what brings the faint tails out of the noise.
_NEGLIGIBLE = 1e-6  # As a share of the peak.


class Distilled(NamedTuple):
    """A `psf`, and what was done to get it: `used` of the `found` beads were averaged."""

    psf: NDArray[np.float64]
    background: float
    found: int
    used: int
    offset: float  # How far the first bead lay from the centre, in voxels.

    @property
    def in_words(self) -> str:
        """A sentence for the user."""
        centred = f"averaged {self.used} of {self.found} beads"
        if self.found == 1:
            centred = f"moved the bead by {self.offset:.1f} voxels to the centre"
        shape = " \N{MULTIPLICATION SIGN} ".join(map(str, self.psf.shape))
        return f"PSF: removed a background of {self.background:.4g}, {centred}, and cut to {shape}."


def from_beads(image: ArrayLike) -> NDArray[np.float64]:
    """Return the PSF that a raw recording of one bead, or of a field of them, shows.

    The background and hot pixels are removed. The beads that are isolated, whole, not saturated
    and no clumps are centred to a fraction of a voxel and averaged. The tails are smoothed, and
    cut where they sink into the noise. The beads are taken to be much smaller than the PSF.

    Parameters
    ----------
    image
        One channel, as (z, y, x) or (y, x).

    Raises
    ------
    InputError
        If no bead can be used. The message says why.

    Examples
    --------
    >>> y, x = np.ogrid[:40, :40]
    >>> psf = from_beads(100 + 900 * np.exp(-((y - 12.3) ** 2 + (x - 25) ** 2) / 8))
    >>> bool(psf.argmax() == psf.size // 2)
    True
    """
    return distil(image).psf


def distil(image: Any) -> Distilled:
    """Do the work of `from_beads`, and keep its account."""
    given = to_host(as_numbers("image", image))
    if given.ndim not in (2, 3) or min(given.shape[-2:]) < 5 or given.dtype.kind == "c":
        raise InputError(
            f"The beads must be real and one channel, as (z, y, x) or (y, x), not {given.dtype} "
            f"of shape {given.shape}. Pick a channel, and put the optical axis first."
        )
    if not np.isfinite(given).all():
        raise InputError("The beads have NaN or infinite samples. Crop those away.")
    stack = given.reshape(-1, *given.shape[-2:])
    unit = float(stack.max()) - float(stack.min()) or 1.0
    level = float(np.median(stack))
    light = np.subtract(stack, level, dtype=np.result_type(stack, np.float32)) / unit
    noise = noise_of(light)
    _fill_hot_pixels(light, noise)
    spots = find_spots(light, noise)
    if not spots:
        raise InputError("No bead stands out from the noise. Record brighter ones, or use a model.")
    level += unit * _remove_background(light, spots)
    usable = _usable(spots, stack)
    mean = _average(light, usable, spots)
    psf = _without_noise(mean, noise / math.sqrt(len(usable)))
    offset = math.dist(centre_of(light, usable[0]), np.array(stack.shape) // 2)
    return Distilled(psf if given.ndim == 3 else psf[0], level, len(spots), len(usable), offset)


def _fill_hot_pixels(light: NDArray[Any], noise: float) -> None:
    """Replace the samples that stand far above four neighbours which have no light."""
    for plane in light:
        padded = np.pad(plane, 1, "reflect")
        around = (padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:]) / 4
        is_hot = (plane > 10 * noise) & (around < 0.03 * plane + 1.5 * noise) & (noise > 0)
        plane[is_hot] = around[is_hot]


def _remove_background(light: NDArray[Any], spots: list[Spot]) -> float:
    """Subtract a tilted level, as it is far from the beads where they are sharp, and return it.

    Out of focus, their light reaches everywhere. That is alike on both sides, unlike bleaching.
    """
    from scipy import ndimage

    is_empty = np.ones(light.shape[1:], bool)
    is_empty[tuple(np.transpose([spot.peak[1:] for spot in spots]))] = False
    distances = ndimage.distance_transform_edt(is_empty)
    is_far = distances >= min(np.quantile(distances, 0.7), _WINDOW * spots[0].lateral_width)
    focus = int(np.median([spot.peak[0] for spot in spots]))

    z, y, x = np.ogrid[tuple(map(slice, light.shape))]
    rows, columns = np.nonzero(is_far)
    values = light[max(focus - 1, 0) : focus + 2, rows, columns].mean(axis=0)
    values = np.minimum(values, np.quantile(values, 0.99))
    design = np.stack([np.ones(len(rows)), rows - rows.mean(), columns - columns.mean()], axis=1)
    level, down, across = np.linalg.lstsq(design, values, rcond=None)[0]
    light -= level + down * (y - rows.mean()) + across * (x - columns.mean())

    if len(steps := np.arange(1, min(focus + 1, len(light) - focus))):
        levels = np.array([plane[is_far].mean() for plane in light])
        drift = np.median((levels[focus + steps] - levels[focus - steps]) / (2 * steps))
        light -= drift * (z - focus)
    return float(level)


def _usable(spots: list[Spot], stack: NDArray[Any]) -> list[Spot]:
    """Return the spots that show the PSF, or say why none does."""
    width, top = float(np.median([spot.lateral_width for spot in spots])), stack.max()

    def is_isolated(spot: Spot) -> bool:
        return all(other is spot or spot.distance(other) > APART * width for other in spots)

    def is_whole(spot: Spot) -> bool:
        axes = zip(spot.peak, stack.shape, spot.widths, _CLEAR_OF_BORDER, strict=True)
        return all(n == 1 or min(at, n - 1 - at) + 0.5 >= share * w for at, n, w, share in axes)

    def is_unclipped(spot: Spot) -> bool:
        core = stack[tuple(slice(max(at - 2, 0), at + 3) for at in spot.peak)]
        # A bead without noise that lies between voxels has up to two equal ones along each axis.
        return all(len(np.unique(places)) < 3 for places in np.nonzero(core == top))

    usable = spots
    for test, fault in (
        (is_isolated, "has another close by. Record a sparser field, or crop to one bead"),
        (is_whole, "is cut by the border. Record the whole of it, above and below its focus too"),
        (is_unclipped, "is saturated. Record it with less light"),
    ):
        if not (usable := list(filter(test, usable))):
            raise InputError(f"No bead can serve as the PSF: each that is left {fault}.")
    # Clumps are brighter or wider, so the lower median is a single bead's.
    height = np.quantile([spot.height for spot in usable], 0.5, method="lower")
    usable = [spot for spot in usable if spot.height <= _ALIKE * height]
    width = float(np.quantile([spot.lateral_width for spot in usable], 0.5, method="lower"))
    return [spot for spot in usable if spot.lateral_width <= _ALIKE_IN_WIDTH * width]


def _average(light: NDArray[Any], usable: list[Spot], spots: list[Spot]) -> NDArray[Any]:
    """Return the mean of some beads. Each counts where it is the nearest of all the `spots`."""
    from scipy import ndimage

    lateral = math.ceil(_WINDOW * usable[0].lateral_width)
    most = (len(light), lateral, lateral)
    peaks = np.array([spot.peak for spot in usable])
    reaches = np.minimum(np.maximum(peaks, light.shape - peaks - 1).max(axis=0), most)
    z, y, x = (axis.astype(int) for axis in centred_axes(reaches.tolist()))
    total, heights = np.zeros((2, *(2 * reaches + 1)))
    for spot in usable:
        centre = centre_of(light, spot)
        places = [axis + round(at) for axis, at in zip((z, y, x), centre, strict=True)]
        inside = [at.clip(0, length - 1) for at, length in zip(places, light.shape, strict=True)]
        counts = (places[0] == inside[0]) & (places[1] == inside[1]) & (places[2] == inside[2])
        for other in spots:
            if other is not spot and spot.distance(other) < 3 * lateral:
                down, across = np.subtract(other.peak, spot.peak)[1:]
                counts &= np.hypot(y, x) < np.hypot(y - down, x - across)
        window = light[tuple(inside)].astype(float)
        total += counts * ndimage.shift(window, centre.round() - centre, order=5, mode="nearest")
        heights += counts * spot.height
    return np.asarray(total / np.where(heights > 0, heights, np.inf) * heights.max() / len(usable))


def _without_noise(mean: NDArray[Any], noise: float) -> NDArray[np.float64]:
    """Keep what is joined to the centre and above the noise, and crop it evenly."""
    from scipy import ndimage

    blur = np.where(np.array(mean.shape) > 1, _TAIL_BLUR, 0)
    smooth, centre = ndimage.gaussian_filter(mean, blur), tuple(np.array(mean.shape) // 2)
    smooth_noise = noise / math.sqrt(np.prod(2 * math.sqrt(math.pi) * blur[blur > 0]))
    regions, _ = ndimage.label(smooth > max(3 * smooth_noise, _NEGLIGIBLE * smooth.max()))
    # Clipping noisy tails at zero would add light. So they are smoothed, apart from the core.
    is_core = ndimage.binary_dilation(ndimage.gaussian_filter(mean, 0.7) > 2 * noise)
    tails, share = (ndimage.gaussian_filter(~is_core * a, blur / 2) for a in (mean, 1.0))
    psf = np.where(is_core, mean, tails / np.maximum(share, 1e-6)).clip(0)
    psf *= (regions == regions[centre]) & (psf > _NEGLIGIBLE * psf.max())
    reaches = abs(np.argwhere(psf) - centre).max(axis=0)
    return normalized(
        psf[tuple(slice(c - r, c + r + 1) for c, r in zip(centre, reaches, strict=True))]
    )
