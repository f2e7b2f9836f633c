"""The grid that a PSF lies on, and its widths there."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..backend.arrays import as_numbers
from ..backend.memory import to_host
from ..errors import InputError

_MOST_SAMPLES = 2**27


def resampled(
    psf: ArrayLike, spacing: Sequence[float], new_spacing: Sequence[float]
) -> NDArray[np.float64]:
    """Return a PSF on other voxels, each of which gets the light that falls on it.

    Parameters
    ----------
    psf
        The image of a point, with its centre at ``N // 2``.
    spacing, new_spacing
        The sides of its voxels, and of those of the image, in one unit.

    Examples
    --------
    >>> resampled(np.ones(9), [0.1], [0.3]).round(2)
    array([0.33, 0.33, 0.33])
    """
    from scipy.interpolate import PchipInterpolator

    kernel = checked(psf)
    if np.shape(spacing) != (kernel.ndim,) or np.shape(new_spacing) != (kernel.ndim,):
        raise InputError(
            f"spacing and new_spacing must have a number for each of the PSF's {kernel.ndim} axes."
        )
    for axis, (old, new) in enumerate(zip(spacing, new_spacing, strict=True)):
        ratio = checks.positive("new_spacing", new) / checks.positive("spacing", old)
        length = kernel.shape[axis]
        reach = math.ceil((length // 2 + 0.5) / ratio - 0.5 - 1e-6)
        check_size(kernel.size // length * (2 * reach + 1))
        edges = np.arange(length + 1) - length // 2 - 0.5
        new_edges = (np.arange(-reach, reach + 2) - 0.5) * ratio
        light_before = np.insert(kernel.cumsum(axis), 0, 0, axis)
        curve = PchipInterpolator(edges, light_before, axis)
        kernel = np.diff(curve(new_edges.clip(edges[0], edges[-1])), axis=axis)
    return normalized(kernel)


def checked(psf: Any, name: str = "psf") -> NDArray[np.float64]:
    """Return a PSF with a sum of one, or say why it is none."""
    given = to_host(as_numbers(name, psf))
    if given.dtype.kind == "c" or not np.isfinite(given).all():
        raise InputError(f"{name} must be real and finite. Pass its intensity, with 0 for any NaN.")
    kernel = given.astype(float)
    if not kernel.sum() > 1e-6 * abs(kernel).sum():
        found = "does not add up to more than 0" if kernel.any() else "is all zeros"
        raise InputError(
            f"{name} {found}. Pass the image of a point, or a model from tvq_core.psf."
        )
    middle = tuple(slice(n // 2 - n // 4, n // 2 + n // 4 + 1) for n in kernel.shape)
    is_wide = min(kernel.shape, default=0) > 4
    if is_wide and kernel.flat[0] == kernel.max() > 100 * kernel[middle].max():
        raise InputError(f"{name} has its peak in the corner. Centre it with np.fft.fftshift(psf).")
    return normalized(kernel)


def brightest(image: NDArray[Any]) -> tuple[int, ...]:
    """Return the index of the greatest sample."""
    return tuple(map(int, np.unravel_index(image.argmax(), image.shape)))


def half_widths(psf: NDArray[Any], peak: Sequence[int] = ()) -> list[float]:
    """Return the full width at half maximum along each axis through a peak, in voxels."""
    peak, widths = tuple(peak) or brightest(psf), []
    for axis, at in enumerate(peak):
        line = np.pad(np.moveaxis(psf, axis, -1)[peak[:axis] + peak[axis + 1 :]], 1)
        widths.append(_half_reach(line[at + 1 :]) + _half_reach(line[at + 1 :: -1]))
    return widths


def _half_reach(line: NDArray[Any]) -> float:
    """Return where a line, which ends in zero, first falls to half of its first sample."""
    if line[0] <= 0:
        return 0.5
    below = int(np.argmax(line <= line[0] / 2))
    return below - float((line[0] / 2 - line[below]) / (line[below - 1] - line[below]))


def deviation(psf: NDArray[Any], axis: int) -> float:
    """Return the standard deviation along an axis, in voxels."""
    profile = abs(np.moveaxis(psf, axis, 0)).reshape(psf.shape[axis], -1).sum(axis=1)
    return math.sqrt(profile @ (np.arange(len(profile)) - len(profile) // 2) ** 2 / profile.sum())


def centred_axes(reaches: list[int]) -> Sequence[NDArray[Any]]:
    """Return the coordinates of a grid that reaches so far from its centre."""
    check_size(math.prod(2 * reach + 1 for reach in reaches))
    return np.meshgrid(*(np.arange(-n, n + 1.0) for n in reaches), indexing="ij", sparse=True)


def check_size(samples: int) -> None:
    """Refuse a PSF that only a mistake could have made so large."""
    if samples > _MOST_SAMPLES:
        count = f"about 1e{math.log10(samples):.0f}"
        raise InputError(f"The PSF would have {count} samples. Check the units of its sizes.")


def normalized(kernel: Any) -> NDArray[np.float64]:
    """Return a kernel with a sum of one."""
    return np.asarray(kernel / kernel.sum(), float)
