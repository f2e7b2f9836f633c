"""Fit the variance of the noise against intensity, from the image alone.

Small blocks are taken into the cosine basis. Their lowest frequencies tell how flat each block is,
and the highest ones of the flat blocks tell the noise. The two sets are independent, so preferring
flat blocks does not bias the estimate. All choices are soft, so a change of units, which only
changes rounding, cannot tip them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Axes, as_numbers
from ..memory import Array, module_of, to_host
from .sampling import cut_patches

_MOST_BLOCKS = 6000
_FLOOR = 0.02  # No intensity is given less than this share of the typical variance.


@dataclass(frozen=True)
class NoiseCurve:
    """The noise of one channel. Call it with intensities for the standard deviation there.

    Attributes
    ----------
    sigma, level
        The standard deviation at the image's mean intensity, and that intensity. For complex
        data, `sigma` is that of the real part.
    gain
        The rise in variance for each unit of intensity: grey levels per photon for shot noise,
        and 0 where the noise does not depend on intensity.
    correlation
        For each spatial axis, the correlation of the noise between neighbours.
    """

    sigma: float
    level: float
    gain: float
    correlation: tuple[float, ...]

    def __call__(self, intensity: ArrayLike) -> NDArray[Any]:
        """Return the standard deviation of the noise at each intensity."""
        slope = self.gain / self.sigma / self.sigma if self.gain else 0.0
        xp = module_of(intensity)
        relative: NDArray[Any] = xp.asarray(xp.asarray(intensity).real - self.level)
        relative *= slope
        relative += 1
        xp.sqrt(xp.maximum(relative, _FLOOR, out=relative), out=relative)
        relative *= self.sigma
        return relative


def estimate_noise(
    image: ArrayLike, *, channel_axis: int | None = None, batch_axes: int | Sequence[int] = ()
) -> NoiseCurve | tuple[NoiseCurve, ...]:
    """Measure how the noise in an image depends on intensity.

    Parameters
    ----------
    image, channel_axis, batch_axes
        As for `denoise`. All items of a batch share one curve.

    Returns
    -------
    NoiseCurve
        Or, with a `channel_axis`, a tuple with one for each channel.

    Examples
    --------
    >>> noise = estimate_noise(np.random.default_rng(0).normal(100, 5, (200, 300)))
    >>> round(noise.sigma), noise.gain
    (5, 0.0)
    """
    data = as_numbers("image", image)
    axes = Axes(data.shape, channel_axis, batch_axes)
    curves = fit_curves(axes.arrange(data), len(axes.spatial))
    return curves if axes.channel else curves[0]


def fit_curves(arranged: Array, spatial: int) -> tuple[NoiseCurve, ...]:
    """Return each channel's curve, for an array whose last `spatial` axes follow the channels."""
    return tuple(
        _fit(channel, spatial)
        for channel in module_of(arranged).moveaxis(arranged, -1 - spatial, 0)
    )


def _fit(channel: Array, spatial: int) -> NoiseCurve:
    blocks, axes = _noisy_blocks(channel, spatial)
    correlation = [0.0] * spatial
    if not len(blocks) or _is_drawn(blocks):
        return NoiseCurve(0.0, 0.0, 0.0, tuple(correlation))
    xp, means = module_of(blocks), blocks.mean(axis=(1, 2))
    blocks, means = blocks - means[:, None, None], to_host(means)
    unit = float(abs(blocks).max())
    rows, columns = blocks.shape[1:]
    cosines = xp.asarray(np.kron(_cosines(rows), _cosines(columns)).T / unit)
    power = (blocks.reshape(len(blocks), -1) @ cosines) ** 2

    frequency = np.add.outer(np.arange(rows) / rows, np.arange(columns) / columns)
    low = (frequency > 0) & (frequency <= np.quantile(frequency, 0.2))
    high = frequency >= np.quantile(frequency, 0.65)
    bands = np.stack([band.ravel() / max(band.sum(), 1) for band in (low, high)])
    structure, noise = to_host(xp.asarray(bands) @ power.T)
    offsets = (means - means.mean()) / (means.std() or 1) * (channel.dtype.kind != "c")
    variance, slope, trust = _fit_line(offsets, noise, structure)

    if (rows, columns) == (8, 8):
        spectrum = to_host(xp.asarray(trust) @ power).reshape(8, 8)
        found = _correlation(spectrum.T), _correlation(spectrum)
        down, across = (1 + 2 * rho * np.cos(np.pi * np.arange(8) / 8) for rho in found)
        shortfall = np.outer(down, across)[high].mean()
        variance, slope = variance / shortfall, slope / shortfall
        correlation[axes[0]], correlation[axes[1]] = found
    gain = slope * unit * (unit / means.std()) if slope else 0.0
    return NoiseCurve(
        math.sqrt(variance) * unit, float(means.mean()), float(gain), tuple(correlation)
    )


def _noisy_blocks(channel: Array, spatial: int) -> tuple[Array, list[int]]:
    """Return complete blocks that are not constant, and the two spatial axes that they span."""
    shape = channel.shape[-spatial:]
    # The last two axes are the scanned plane, unless others have more room for a block.
    axes = sorted(sorted(range(spatial), key=lambda axis: (min(shape[axis], 8), axis))[-2:])
    is_line = sum(length > 1 for length in shape) < 2
    xp, best = module_of(channel), np.empty((0, 1, 1))
    for side in (16, 4, 2) if is_line else (8, 4, 2):
        size = tuple(min(n, side) if axis in axes else 1 for axis, n in enumerate(shape))
        step = tuple(max(each // 2, 1) for each in size)
        blocks = cut_patches(channel, size, step, _MOST_BLOCKS)
        blocks = blocks.reshape(len(blocks), -1, size[axes[-1]])
        if blocks.dtype.kind == "c":
            blocks = xp.concatenate([blocks.real, blocks.imag])
        blocks = blocks.astype(float)
        complete = blocks[xp.isfinite(blocks).all(axis=(1, 2))]
        usable = complete[(complete != complete[:, :1, :1]).any(axis=(1, 2))]
        best = max(best, usable, key=len)
        if len(complete) >= min(200, len(blocks) / 2):
            break
    return best, axes


def _is_drawn(blocks: Array) -> bool:
    """Return whether the blocks hold only edges between exactly flat areas, and no lone pixels."""
    if blocks.shape[2] < 8:
        return False
    steps = blocks[:, :, 1:] != blocks[:, :, :-1]
    lone = steps[:, :, 1:] & steps[:, :, :-1]
    if blocks.shape[1] > 2:
        steps = blocks[:, 1:, 1:-1] != blocks[:, :-1, 1:-1]
        lone = lone[:, 1:-1] & steps[:, 1:] & steps[:, :-1]
    return bool(lone.any(axis=(1, 2)).mean() < 0.05)


def _cosines(size: int) -> NDArray[Any]:
    basis = np.cos(np.pi / size * np.outer(np.arange(size), np.arange(size) + 0.5))
    return np.asarray(basis / np.linalg.norm(basis, axis=1, keepdims=True))


def _fit_line(
    x: NDArray[Any], variances: NDArray[Any], structure: NDArray[Any]
) -> tuple[float, float, NDArray[Any]]:
    """Fit ``intercept + slope * x`` robustly, and return each block's weight in a mean spectrum."""
    design = np.stack([np.ones_like(x), x], axis=1)
    for terms in (2, 1):
        line = np.array([np.median(variances), 0.0])
        for _ in range(12):
            line[0] = max(line[0], 1e-24)
            fitted = np.maximum(design @ line, _FLOOR * line[0])
            flatness = 1 / (1 + (structure / fitted) ** 2)
            trust = flatness / (1 + (variances / (3 * fitted)) ** 4)
            weights = trust / (fitted / line[0] + 0.3) ** 2
            weighted = design[:, :terms].T * (weights / weights.sum())
            inverse = np.linalg.pinv(weighted @ design[:, :terms], 1e-10)
            line[:terms] = inverse @ weighted @ variances
        # Overlapping blocks count twice, and texture mimics a slight slope. Ask for a clear one.
        error = np.linalg.norm((inverse @ weighted)[-1] * (variances - fitted))
        least, most = np.sort(np.maximum(line[0] + line[1] * np.quantile(x, [0.01, 0.999]), 0))
        if len(x) > 30 and abs(line[1]) > 6 * error and most > 1.6 * least and line[0] > 0:
            break
    return max(float(line[0]), 0.0), float(line[1]), trust * flatness / fitted


def _correlation(spectrum: NDArray[Any]) -> float:
    """Return the correlation along the last axis, from rows too fine to hold much of the image."""
    profile = spectrum[4:, 1:].mean(axis=0)
    if not profile.all():
        return 0.0
    slope, mean = np.polyfit(2 * np.cos(np.pi * np.arange(1, 8) / 8), profile, 1)
    return float(np.clip(slope / mean, 0, 0.45))
