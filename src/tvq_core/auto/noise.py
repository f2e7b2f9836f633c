"""Measure the noise from the image alone: its variance against intensity, and its spectrum.

Small blocks are taken into the cosine basis. Their lowest frequencies tell how flat each block is,
and the highest ones of the flat blocks tell the noise. The two sets are independent, so preferring
flat blocks does not bias the estimate. All choices are soft, so a change of units, which only
changes rounding, cannot tip them.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..backend.arrays import Axes, as_samples, plane_of
from ..backend.memory import Array, module_of
from ..errors import InputError
from ..model.autocorrelation import as_tuples, power_spectrum
from . import noise_spectrum
from .blocks import Blocks, cut_blocks

_FEWEST_FOR_SPECTRUM = 30  # Blocks. With fewer, the noise is taken to be white.
_SLACK = 1.05  # The factor by which the variance may exceed the spectrum's estimate of it.
_DARK = 0.2  # Noise is shot noise if the darkest blocks have less than this share of its variance.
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
    autocorrelation
        The correlation at each lag, as nested tuples with a level for each spatial axis. It is
        zero beyond their ends. `spectrum` gives the same in frequencies.
    """

    sigma: float
    level: float
    gain: float
    correlation: tuple[float, ...]
    autocorrelation: tuple[Any, ...] = field(default=(), repr=False)

    def __call__(self, intensity: ArrayLike) -> NDArray[Any]:
        """Return the standard deviation of the noise at each intensity."""
        slope = self.gain / self.sigma / self.sigma if self.gain and self.sigma else 0.0
        xp = module_of(intensity)
        relative: NDArray[Any] = xp.asarray(xp.asarray(intensity).real - self.level)
        relative *= slope
        relative += 1
        xp.sqrt(xp.maximum(relative, _FLOOR, out=relative), out=relative)
        relative *= self.sigma
        return relative

    def spectrum(self, shape: Sequence[int]) -> NDArray[Any]:
        """Return the noise's power over its variance, at the frequencies of an FFT of a shape."""
        if len(shape) != len(self.correlation):
            raise InputError(
                f"shape must have one length for each of {len(self.correlation)} spatial axes, "
                f"not {shape}."
            )
        lengths = checks.shape("shape", shape)
        return power_spectrum(self._lags, [np.ones(length) for length in lengths])

    @property
    def _lags(self) -> NDArray[Any]:
        """The autocorrelation. Without one, nothing but next neighbours correlates."""
        if self.autocorrelation:
            return np.array(self.autocorrelation)
        along_axes = [np.array([1.0, rho] if rho else [1.0]) for rho in self.correlation]
        return np.asarray(functools.reduce(np.multiply.outer, along_axes))


Curves = tuple[NoiseCurve, ...]  # One for each channel.


def check_channel_count(each: Sequence[Any], arranged: Array, spatial: int) -> None:
    """Refuse what a plan holds for each channel, if the data has another number of channels."""
    if len(each) != (count := arranged.shape[-1 - spatial]):
        raise InputError(
            f"The plan was made for {len(each)} channels, but the data has {count}. Check "
            "channel_axis, or choose a plan for this data."
        )


def estimate_noise(
    image: ArrayLike, *, channel_axis: int | None = None, batch_axes: int | Sequence[int] = ()
) -> NoiseCurve | tuple[NoiseCurve, ...]:
    """Measure how the noise in an image depends on intensity, and how it is correlated.

    Parameters
    ----------
    image
        Real or complex numbers, with any number of axes, in any units. NaN, infinite and masked
        samples are left out.
    channel_axis
        As for `denoise`.
    batch_axes
        Axes, such as time, whose items are separate images. All of them share one curve.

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
    data = as_samples("image", image)
    axes = Axes(data.shape, channel_axis, batch_axes)
    curves = fit_curves(axes.arrange(data), len(axes.spatial))
    return curves if axes.channel else curves[0]


def fit_curves(arranged: Array, spatial: int) -> Curves:
    """Return each channel's curve, for an array whose last `spatial` axes follow the channels."""
    return tuple(
        _fit(channel, spatial)
        for channel in module_of(arranged).moveaxis(arranged, -1 - spatial, 0)
    )


class _Line(NamedTuple):
    """The variance at a `level`, and its `slope` against intensity, in the square of `unit`."""

    variance: float
    slope: float
    level: float
    unit: float

    def relative(self, intensity: NDArray[Any]) -> NDArray[Any]:
        """Return the variance at some intensities, over that at the level."""
        rise = self.slope / self.variance * (intensity - self.level)
        return np.asarray(np.maximum(1 + rise, _FLOOR))


def _fit(channel: Array, spatial: int) -> NoiseCurve:
    pixels, axes = _noisy_blocks(channel, spatial)
    if not len(pixels) or _is_drawn(pixels):
        return NoiseCurve(0.0, 0.0, 0.0, (0.0,) * spatial)
    blocks, is_real = Blocks.of(pixels), channel.dtype.kind != "c"
    line = _fit_variance(blocks, noise_spectrum.white(), is_real)
    lags = np.ones((1,) * spatial)
    if pixels.shape[1:] == (8, 8) and (large := _large_blocks(channel, spatial, axes)):
        line, in_plane = _with_spectrum(line, blocks, large, is_real)
        lags = np.expand_dims(in_plane, [axis for axis in range(spatial) if axis not in axes])
        for axis in set(range(spatial)) - set(axes):
            lags = lags * _lags_along(axis, axes[-1], channel, spatial, line)

    steps = np.eye(spatial, dtype=int)
    correlation = tuple(float(np.pad(lags, (0, 1))[tuple(step)]) for step in steps)
    sigma, gain = math.sqrt(line.variance) * line.unit, line.slope * line.unit * line.unit
    return NoiseCurve(sigma, line.level, gain, correlation, as_tuples(lags))


def _with_spectrum(
    as_white: _Line, small: Blocks, large: Blocks, is_real: bool
) -> tuple[_Line, NDArray[Any]]:
    """Return the line and the autocorrelation, from a line that took the noise to be white."""
    relative = as_white.relative(large.means)
    spectrum = noise_spectrum.fit_spectrum(large, relative)
    line = as_white
    if np.count_nonzero(spectrum.autocorrelation) > 1:
        line = _fit_variance(small, spectrum.autocorrelation, is_real)
    # For coloured noise, that fit reaches down to frequencies that may hold some of the picture.
    # The spectrum's fit does not count those, but is less sure, so it is a bound with some slack.
    rescaling = float(spectrum.shares @ (relative / line.relative(large.means)))
    bound = _SLACK * spectrum.variance * rescaling * (large.unit / line.unit) ** 2
    least = as_white.variance * max(1 - spectrum.crowding, _FLOOR)
    share = min(max(bound, least) / line.variance, 1.0) * spectrum.purity
    line = line._replace(variance=share * line.variance, slope=share * line.slope)
    return line, spectrum.autocorrelation


def _lags_along(axis: int, row: int, channel: Array, spatial: int, line: _Line) -> NDArray[Any]:
    """Return the autocorrelation along an axis that leaves the plane, from blocks across it."""
    blocks = _large_blocks(channel, spatial, sorted([axis, row]))
    if blocks is None:
        return np.ones(())
    across = noise_spectrum.fit_spectrum(blocks, line.relative(blocks.means)).autocorrelation
    lags = across[:, 0] if axis < row else across[0]
    if lags[1] < 0:  # Resampling cannot do that, but a picture that changes between planes can.
        return np.ones(())
    return np.expand_dims(lags, [other for other in range(spatial) if other != axis])


def _large_blocks(channel: Array, spatial: int, axes: list[int]) -> Blocks | None:
    """Return the blocks for a spectrum, if there are enough."""
    if min(channel.shape[axis - spatial] for axis in axes) < 8:
        return None
    pixels, _ = cut_blocks(channel, spatial, axes, noise_spectrum.SIDE)
    return Blocks.of(pixels) if len(pixels) >= _FEWEST_FOR_SPECTRUM else None


def _fit_variance(blocks: Blocks, autocorrelation: NDArray[Any], is_real: bool) -> _Line:
    """Fit the variance against intensity, for noise of a known autocorrelation."""
    rows, columns = blocks.power.shape[1:]
    power = np.maximum(noise_spectrum.cosine_power(autocorrelation, (rows, columns)), 1e-3)
    frequency = np.add.outer(np.arange(rows) / rows, np.arange(columns) / columns)
    low = (frequency > 0) & (frequency <= np.quantile(frequency, 0.2))
    # The highest frequencies that hold a third of the noise between them.
    share_below = (power * (frequency <= frequency[..., None, None])).sum(axis=(2, 3)) / power.sum()
    high = np.clip((share_below - 0.6) / 0.1, 0, 1) * (frequency > 0)
    structure, noise = (blocks.band(band / ((band * power).sum() or 1)) for band in (low, high))

    level, spread = float(blocks.means.mean()), float(blocks.means.std()) or 1.0
    offsets = (blocks.means - level) / spread if is_real else np.zeros_like(blocks.means)
    variance, slope = _fit_line(offsets, noise, structure, blocks.unclipped())
    if variance + slope * offsets.min() < _DARK * variance:
        # Noise that fades out by itself was not cut off, and the dark blocks tell it best.
        variance, slope = _fit_line(offsets, noise, structure, blocks.unclipped(counts_floor=False))
    return _Line(max(variance, 1e-24), slope / spread, level, blocks.unit)


def _noisy_blocks(channel: Array, spatial: int) -> tuple[Array, list[int]]:
    """Return complete blocks that are not constant, and the two spatial axes that they span."""
    shape = channel.shape[-spatial:]
    axes = list(plane_of(shape, 8))
    is_line = sum(length > 1 for length in shape) < 2
    best = np.empty((0, 1, 1))
    for side in (16, 4, 2) if is_line else (8, 4, 2):
        usable, are_enough = cut_blocks(channel, spatial, axes, side)
        best = max(best, usable, key=len)
        if are_enough:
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


def _fit_line(
    x: NDArray[Any], variances: NDArray[Any], structure: NDArray[Any], usable: NDArray[Any]
) -> tuple[float, float]:
    """Fit ``intercept + slope * x`` robustly, to blocks that are as `usable` as these weights."""
    design = np.stack([np.ones_like(x), x], axis=1)
    span = np.quantile(x[usable > 0.5], [0.01, 0.999])
    for terms in (2, 1):
        line = np.array([np.median(variances[usable > 0.5]), 0.0])
        for _ in range(12):
            line[0] = max(line[0], 1e-24)
            fitted = np.maximum(design @ line, _FLOOR * line[0])
            flatness = 1 / (1 + (structure / fitted) ** 2)
            trust = usable * flatness / (1 + (variances / (3 * fitted)) ** 4)
            weights = trust / (fitted / line[0] + 0.3) ** 2
            weighted = design[:, :terms].T * (weights / weights.sum())
            inverse = np.linalg.pinv(weighted @ design[:, :terms], 1e-10)
            line[:terms] = inverse @ weighted @ variances
        # Overlapping blocks count twice, and texture mimics a slight slope. Ask for a clear one.
        error = np.linalg.norm((inverse @ weighted)[-1] * (variances - fitted))
        least, most = np.sort(np.maximum(line[0] + line[1] * span, 0))
        if len(x) > 30 and abs(line[1]) > 6 * error and most > 1.6 * least and line[0] > 0:
            break
    return max(float(line[0]), 0.0), float(line[1])
