"""Tell colours, which share their edges, from channels that must be kept apart."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .noise import NoiseCurve
from .sampling import cut_patches

_LEAST_CORRELATION = 0.6
POWER=0.18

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
    edges = _edge_covariance(arranged, spatial, sigmas)
    if edges is None:
        return None
    sizes = np.sqrt(np.diag(edges))
    correlation = (edges / np.outer(sizes, sizes))[np.triu_indices(3, 1)]
    global LAST; LAST=correlation, _spans(arranged, spatial)
    if correlation.mean() < _LEAST_CORRELATION:
        return None
    spans = _spans(arranged, spatial)
    if spans.max() > 1.5 * np.median(spans):  # Something is bright in one channel alone.
        return None
    variances, directions = np.linalg.eigh(edges)
    gains = (variances[-1] / np.maximum(variances, 1e-3 * variances[-1])) ** POWER
    directions *= np.sign(directions[abs(directions).argmax(axis=0), range(3)])
    return np.asarray(gains * directions).T[::-1]


def _edge_covariance(
    arranged: NDArray[Any], spatial: int, sigmas: NDArray[Any]
) -> NDArray[Any] | None:
    """Return the covariance of differences between neighbouring blocks, less that of the noise."""
    shape = arranged.shape[-spatial:]
    plane = sorted(np.argsort(shape, kind="stable")[-2:])
    if len(plane) < 2 or min(shape[axis] for axis in plane) < 8:
        return None
    size = (3, *(8 if axis in plane else 1 for axis in range(spatial)))
    patches = cut_patches(arranged, size, size, 4000).reshape(-1, 3, 2, 4, 2, 4)
    patches = patches[np.isfinite(patches).all(axis=(1, 2, 3, 4, 5))]
    blocks = np.einsum("pcaibj->cpab", patches.astype(float)) / (16 * sigmas.max())
    steps = np.hstack([np.diff(blocks, axis=axis).reshape(3, -1) for axis in (2, 3)])
    noise = np.diag((sigmas / sigmas.max()) ** 2 / 8)
    edges = steps @ steps.T / max(steps.shape[1], 1) - noise
    return edges if (np.diag(edges) > 0.1 * np.diag(noise)).all() else None


def _spans(arranged: NDArray[Any], spatial: int) -> NDArray[Any]:
    spans = []
    for channel in np.moveaxis(arranged, -1 - spatial, 0):
        span = float(channel.max()) - float(channel.min())
        spans.append(span if np.isfinite(span) else np.ptp(channel[np.isfinite(channel)]))
    return np.array(spans, float)
