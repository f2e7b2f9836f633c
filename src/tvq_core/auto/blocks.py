"""Small blocks from all over an image, in the cosine basis, for the noise to be read from."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..backend.memory import Array, module_of, to_host
from .sampling import cut_patches

_MOST_SAMPLES = 384_000
_CLIPPED = 0.04  # With this share of a block's pixels cut off, its variance is 7 % too low.
_ENOUGH_CLEAR = 0.1  # The share of blocks from which the noise can still be read.


class Blocks(NamedTuple):
    """Blocks as (block, row, column), each less its mean.

    Attributes
    ----------
    power
        The squared cosine coefficients, in the square of `unit`.
    skews
        The skewness of each block's pixels. Like the power, it stays on the image's device.
    at_floor, at_ceiling
        The share of each block's pixels that have the least, or the greatest, of all values.
    """

    power: Array
    unit: float
    means: NDArray[Any]
    skews: Array
    at_floor: NDArray[Any]
    at_ceiling: NDArray[Any]

    @classmethod
    def of(cls, pixels: Array) -> "Blocks":
        """Transform blocks, of which none is constant."""
        xp, means = module_of(pixels), pixels.mean(axis=(1, 2))
        at_floor, at_ceiling = _share_at(pixels, pixels.min()), _share_at(pixels, pixels.max())
        centred = pixels - means[:, None, None]
        unit = float(abs(centred).max())
        down, across = (xp.asarray(cosines(length)) for length in pixels.shape[1:])
        centred /= unit
        power, squares = (down @ centred @ across.T) ** 2, centred * centred
        skews = (squares * centred).mean(axis=(1, 2)) / (squares.mean(axis=(1, 2)) ** 1.5 + 1e-300)
        return cls(power, unit, to_host(means), skews, at_floor, at_ceiling)

    def unclipped(self, counts_floor: bool = True) -> NDArray[Any]:
        """Return for each block a weight from 0 to 1, which is low if its noise was cut off.

        Where nearly all blocks reach the floor, that is taken for a count of no photons.
        """
        weights = np.ones(len(self.means))
        for shares in (self.at_ceiling, self.at_floor) if counts_floor else (self.at_ceiling,):
            is_clear = shares <= _CLIPPED
            if (is_clear * weights).mean() >= _ENOUGH_CLEAR:
                weights = weights * np.where(is_clear, 1, 1e-6)
        return weights

    def band(self, weights: NDArray[Any]) -> NDArray[Any]:
        """Return each block's weighted sum of its coefficients' power."""
        flat = self.power.reshape(len(self.power), -1)
        return to_host(flat @ module_of(flat).asarray(weights.ravel().astype(float)))

    def skew(self, weights: NDArray[Any]) -> float:
        """Return the weighted sum of the blocks' skews."""
        return float(module_of(self.skews).asarray(weights) @ self.skews)

    def spectrum(self, weights: NDArray[Any]) -> NDArray[Any]:
        """Return each coefficient's weighted sum of the blocks' power."""
        flat = self.power.reshape(len(self.power), -1)
        return to_host(module_of(flat).asarray(weights) @ flat).reshape(self.power.shape[1:])


def _share_at(pixels: Array, extreme: Array) -> NDArray[Any]:
    """Return each block's share of pixels with a value. Unless that matters, it is not fetched."""
    shares = (pixels == extreme).mean(axis=(1, 2))
    return to_host(shares) if shares.max() > _CLIPPED else np.zeros(len(pixels))


def cut_blocks(channel: Array, spatial: int, axes: list[int], side: int) -> tuple[Array, bool]:
    """Return blocks along some axes that have no gap and are not constant.

    With them comes whether enough of all blocks are without a gap.
    """
    xp, shape = module_of(channel), channel.shape[-spatial:]
    size = tuple(min(length, side) if axis in axes else 1 for axis, length in enumerate(shape))
    step = tuple(max(length // 2, 1) for length in size)
    blocks = cut_patches(channel, size, step, _MOST_SAMPLES // max(int(np.prod(size)), 64))
    blocks = blocks.reshape(len(blocks), -1, size[axes[-1]])
    if blocks.dtype.kind == "c":
        blocks = xp.concatenate([blocks.real, blocks.imag])
    blocks = blocks.astype(float)
    complete = blocks[xp.isfinite(blocks).all(axis=(1, 2))]
    varies = (complete != complete[:, :1, :1]).any(axis=(1, 2))
    return complete[varies], len(complete) >= min(200, len(blocks) / 2)


def cosines(size: int) -> NDArray[Any]:
    """Return the orthonormal cosine transform as a matrix."""
    basis = np.cos(np.pi / size * np.outer(np.arange(size), np.arange(size) + 0.5))
    return np.asarray(basis / np.linalg.norm(basis, axis=1, keepdims=True))
