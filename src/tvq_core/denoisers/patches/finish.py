"""Blend two results into one, and give spots back the light that denoising took from them."""

import math
from collections.abc import Callable

import numpy as np

from ...backend.kernels.correlation import correlate_pixel
from ...backend.kernels.pixels import run_loops
from ...backend.memory import Array, module_of
from .noise import SPOT, Noise
from .pieces import Box, by_strips, grown, mirrored
from .smooth_step import smooth_step

_COARSE = 3.0  # The width of the Gaussian that parts fine from coarse, in pixels.
_SPREAD = 2.0  # The width of the Gaussian over which a spot's light is put back.
_REACH = 3  # How many of its widths a Gaussian reaches.
_MARGIN = 15  # How many pixels those two Gaussians reach, one after the other.
# By trial on the spots of `benchmarks/denoise_quality.py`, at 0.01 dB on the real pairs there.
_FAINTEST = 0.3  # The height of a spot in the result, in standard deviations of the noise.
_LEAST_LOSS = 3.2  # The light that is missing there, in its own standard deviations.
_COVER = 40.0  # This many times the blurred mark of a spot covers all of it.


def finished(
    noisy: Array,
    waves: Array,
    means: Array,
    noise: Noise,
    share: float,
    restores_light: bool,
    advance: Callable[[float], None],
) -> Array:
    """Return the result of the `waves`, with a `share` of the non-local `means` in its detail.

    The means move light from a spot into its surroundings, so they have no say in anything coarse.
    """
    xp = module_of(noisy)

    def finish_strip(box: Box) -> Array:
        padded = grown(box, _MARGIN)
        noisy_part, waves_part, change = (
            _plane(mirrored(a, padded)) for a in (noisy, waves, means)
        )
        variance = noise.in_box(padded)
        sigma = math.sqrt(variance) if isinstance(variance, float) else xp.sqrt(_plane(variance))

        change = change - waves_part
        change -= _blurred(change, _COARSE)
        result = waves_part + share * change
        if restores_light:
            cover = _dimmed_spots(noisy_part, waves_part, sigma, noise.share_in_spot)
            result += cover * _blurred(noisy_part - result, SPOT)
        return result[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN]

    return by_strips(finish_strip, noisy, advance)


def _dimmed_spots(noisy: Array, denoised: Array, sigma: float | Array, share: float) -> Array:
    """Return one around each spot that has lost light. A blur leaves this `share` of the noise."""
    height = denoised - _blurred(denoised, _COARSE)
    is_spot = smooth_step(height / (_FAINTEST * sigma), 4)
    has_lost = smooth_step(_blurred(noisy - denoised, SPOT) / (_LEAST_LOSS * share * sigma), 8)
    return module_of(noisy).minimum(_COVER * _blurred(is_spot * has_lost, _SPREAD), 1)


def _plane(piece: Array) -> Array:
    return piece.reshape(piece.shape[-2:])


def _blurred(plane: Array, width: float) -> Array:
    """Blur a contiguous plane by a Gaussian. Within its reach of the border, the result is junk."""
    xp, reach = module_of(plane), round(_REACH * width)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    taps = xp.asarray((taps / taps.sum()).astype(plane.dtype))
    source = plane.ravel()
    for stride in (1, plane.shape[1]):
        target, first = xp.zeros_like(source), reach * stride
        arguments = target[first:], source, taps, np.uint64(stride)
        run_loops(
            correlate_pixel, arguments, 1, len(source) - 2 * first, in_step=True, on_threads=False
        )
        source = target
    return source.reshape(plane.shape)
