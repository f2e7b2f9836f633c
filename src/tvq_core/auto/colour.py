"""Tell colours, which share their edges, from channels that must be kept apart."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..backend.memory import module_of, to_host
from . import fitted
from .noise import NoiseCurve
from .sampling import cut_patches

# How well the channels' edges must go together. Mixing stains is far worse than failing to mix
# colours, so an image that looks like emitted light has to be nearly grey.
_REFLECTED = 0.35
_EMITTED = 0.85


def colour_mix(
    arranged: NDArray[Any], spatial: int, curves: Sequence[NoiseCurve]
) -> NDArray[Any] | None:
    """Return the `mix` for a colour photograph, or ``None`` if the channels are anything else.

    Colours are three real channels with like noise and like ranges, whose edges go together.
    The rows of the mix are the principal directions of those edges: brightness, then two kinds of
    chroma. The less that the image varies along one, the more a change there costs.
    """
    sigmas = np.array([curve.sigma for curve in curves])
    if len(curves) != 3 or arranged.dtype.kind == "c" or not 3 * sigmas.min() > sigmas.max():
        return None
    blocks = _block_means(arranged, spatial) / sigmas.max()
    if not blocks.size:
        return None
    steps = np.hstack([np.diff(blocks, axis=axis).reshape(3, -1) for axis in (2, 3)])
    noise = (sigmas / sigmas.max()) ** 2 / 8
    edges = steps @ steps.T / steps.shape[1] - np.diag(noise)
    if (np.diag(edges) <= 0.1 * noise).any():
        return None

    sizes = np.sqrt(np.diag(edges))
    correlation = (edges / np.outer(sizes, sizes))[np.triu_indices(3, 1)].mean()
    is_emitted = any(curve.gain > 0 for curve in curves) or _is_mostly_dark(blocks.sum(axis=0))
    if correlation < (_EMITTED if is_emitted else _REFLECTED):
        return None
    spans = _spans(arranged, spatial)
    if spans.max() > 1.5 * np.median(spans):  # Something is bright in one channel alone.
        return None

    variances, directions = np.linalg.eigh(edges)
    gains = (
        variances[-1] / np.maximum(variances, 1e-3 * variances[-1])
    ) ** fitted.COLOUR_CHROMA_POWER
    directions *= np.sign(directions[abs(directions).argmax(axis=0), range(3)])
    return np.asarray(gains * directions).T[::-1]


def _block_means(arranged: NDArray[Any], spatial: int) -> NDArray[Any]:
    """Return means of 4 x 4 pixels, as (channel, patch, 2, 2) neighbours."""
    shape = arranged.shape[-spatial:]
    plane = sorted(np.argsort(shape, kind="stable")[-2:])
    if len(plane) < 2 or min(shape[axis] for axis in plane) < 8:
        return np.empty(0)
    size = (3, *(8 if axis in plane else 1 for axis in range(spatial)))
    patches = cut_patches(arranged, size, size, 4000).reshape(-1, 3, 2, 4, 2, 4)
    xp = module_of(patches)
    patches = patches[xp.isfinite(patches).all(axis=(1, 2, 3, 4, 5))].astype(float)
    return to_host(xp.einsum("pcaibj->cpab", patches) / 16)


def _is_mostly_dark(brightness: NDArray[Any]) -> bool:
    low, middle, high = np.quantile(brightness, [0.02, 0.5, 0.995])
    return bool(middle - low < 0.12 * (high - low))


def _spans(arranged: NDArray[Any], spatial: int) -> NDArray[Any]:
    spans, xp = [], module_of(arranged)
    for channel in xp.moveaxis(arranged, -1 - spatial, 0):
        span = float(channel.max()) - float(channel.min())
        spans.append(span if np.isfinite(span) else float(xp.ptp(channel[xp.isfinite(channel)])))
    return np.array(spans, float)
