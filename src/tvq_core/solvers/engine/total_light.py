"""Keep the summed intensity of an image that has a lower bound.

A bound cuts off the troughs of the noise and leaves its crests. That is a faint veil over the
background, which in a sparse stack can add up to a fifth of all the light. An L1 penalty
does the opposite, and dims the objects.
"""

import math

from ...backend.memory import Array, module_of, squared_norm
from .fit import Fit

_MOST_CORRECTED = 0.3  # As a share of the light.
# A bound that lies further above the typical sample, in the residual's deviations, is set too high.
# The excess is then the bound's own light, and taking it from the objects would dim them.
_HIGHEST_BOUND = 0.2
_NEWTON_STEPS = 6


def with_recorded_light(fit: Fit, image: Array, low: Array) -> Array:
    """Take a veil off each channel, or brighten it, until it predicts the recorded light."""
    xp = module_of(image)
    light = xp.maximum(image - low, 0)
    residuals = fit.residual(light + low)
    seen = fit.adjoint(xp.ones_like(residuals))  # The share of each voxel's light that is recorded.
    dark = fit.residual(xp.zeros_like(light) + low)
    for channel, residual, share, unlit in zip(light, residuals, seen, dark, strict=True):
        deviation = math.sqrt(squared_norm(residual) / residual.size)
        if float((unlit > _HIGHEST_BOUND * deviation).mean()) > 0.5:
            continue
        recorded = float((share * channel).sum(dtype=float))
        excess = min(float(residual.sum(dtype=float)), _MOST_CORRECTED * recorded)
        if excess < 0 < recorded:
            channel *= 1 + min(-excess / recorded, _MOST_CORRECTED)
        for _ in range(_NEWTON_STEPS):
            rate = float((share * (channel > 0)).sum(dtype=float))
            if min(excess, rate) <= 0:
                break
            removed = xp.minimum(channel, excess / rate)
            channel -= removed
            excess -= float((share * removed).sum(dtype=float))
    light += low
    return light
