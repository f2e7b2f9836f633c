"""A series whose frames are, in each small block, mixtures of a few pictures."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ... import checks
from ...backend.arrays import ItemLayout
from ...backend.kernels.threads import run_together, threads_for
from ...backend.memory import Array, module_of, on_gpu
from ...errors import InputError
from .along_axes import AlongAxes
from .base import DirectPrior, Footprint, Proximal
from .thresholding import Threshold

_SAMPLES_AT_ONCE = 500_000  # Bounds the memory of the small matrices.
_LARGE_OFFSET = 1e3  # An offset of so many times the image's range needs the exact SVD.


@dataclass(frozen=True, repr=False)
class LowRank(AlongAxes, DirectPrior):
    """Few time courses in each neighbourhood: for series such as cine, perfusion and echoes.

    Each block gives a matrix of pixels by frames. The term is the sum of its singular values to
    the `q`, the Schatten-q norm. Its weight is one number, and the spacing plays no part. Solvers
    average over two tilings, half a block apart, which hides their seams; the energy that they
    report is that of the first.

    Parameters
    ----------
    q
        From 0 to 1. Below 1, strong components lose less, but the problem is no longer convex.
    block
        The side of a block, in pixels. One as large as the frames asks for a low rank of the whole.
    axes
        The axes of the frames, numbered as those of the result's image. ``None`` takes those of a
        dynamic scan, the channels of a flat image, or else the first axis.

    References
    ----------
    Trzasko and Manduca, Local versus global low-rank promotion in dynamic MRI series
    reconstruction, 2011.
    """

    q: float = 1.0
    block: int = 8
    _takes_maps = False
    _blends_channels = True

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.set_fields(self, q=checks.number("q", self.q, 0, 1))
        checks.set_fields(self, block=checks.count("block", self.block))

    @property
    def _degree(self) -> float:
        return self.q

    def _size(self, step: float, pixel: float) -> float:
        # The singular values of noise grow with the side of a block.
        return math.pow(step, self.q) / math.pow(self.block, 2 - self.q)

    def _footprint(self, dimensions: int) -> Footprint:
        return Footprint(8, support=self.block, period=self.block)

    def _axes_in(self, layout: ItemLayout) -> tuple[int, ...]:
        """Return the axes of the frames, of which there are none if the channels are frames."""
        if named := super()._axes_in(layout):
            return named
        if layout.frames == 0:
            raise InputError(
                "LowRank needs a series, but this scan has no frames. Leave their axis out of "
                "fft_axes and batch_axes, or take another prior."
            )
        has_channels_as_frames = layout.channel_axis is not None and len(layout.solved) <= 2
        return () if has_channels_as_frames else tuple(range(layout.frames or 1))

    def _proximal(
        self, weight: float | Array, unit: float, origin: Array, layout: ItemLayout
    ) -> Proximal:
        if not isinstance(weight, float):
            raise InputError("LowRank takes one number as its weight, not a map.")
        scaled, offset, along = weight * unit ** (self.q - 2), origin / unit, self._axes_in(layout)
        is_faint = float(abs(module_of(offset).asarray(offset)).max()) > _LARGE_OFFSET
        remove = _removed_by_svd if is_faint else _removed_from_singular_values
        return Proximal(
            lambda image, step: self._removed(image + offset, along, scaled * step, remove),
            lambda image: scaled * self._value(image + offset, along),
            scaled / math.pow(self.block, 2 - self.q),
        )

    def _removed(
        self,
        image: Array,
        along: tuple[int, ...],
        weight: float,
        remove: Callable[[Array, Threshold], Array],
    ) -> Array:
        """Return what the prox takes off an image whose values are of about one."""
        threshold = Threshold(self.q, weight, image.real)

        def of_tiling(shift: int) -> Array:
            blocks = Blocks(image.shape, along, self.block, shift)
            matrices = blocks.cut(image)
            count = max(_SAMPLES_AT_ONCE // matrices[0].size, 1)
            for start in range(0, len(matrices), count):
                some = matrices[start : start + count]
                some[...] = remove(some, threshold)
            return blocks.joined(matrices)

        shifts = 0, self.block // 2
        if on_gpu(image) or threads_for(2) < 2:
            first, second = map(of_tiling, shifts)
        else:
            first, second = run_together(of_tiling, [(shift,) for shift in shifts])
        first += second
        return first / 2

    def _value(self, image: Array, along: tuple[int, ...]) -> float:
        """Return the term. For a small q, mere rounding would count as much as a component."""
        matrices = Blocks(image.shape, along, self.block, 0).cut(image)
        values = module_of(image).linalg.svd(matrices, compute_uv=False)
        rounding = 4 * math.sqrt(np.finfo(values.dtype).eps) * values[:, :1] * (self.q < 1)
        return float(((values > rounding) * values**self.q).sum(dtype=float))


class Blocks:
    """Tiles (channel, *space) into matrices of frames by pixels, with zeros beyond its border.

    The frames are along some axes of space, for each channel alone; with none, they are the
    channels. The tiling starts `shift` pixels before the image.
    """

    def __init__(
        self, shape: tuple[int, ...], along: tuple[int, ...], side: int, shift: int
    ) -> None:
        frames = [1 + axis for axis in along] or [0]
        sides = [
            length if axis in frames else min(side, length) if axis else 1
            for axis, length in enumerate(shape)
        ]
        starts = [shift if 1 < each < n else 0 for each, n in zip(sides, shape, strict=True)]
        spans = list(zip(starts, shape, sides, strict=True))
        self._inside = tuple(slice(start, start + length) for start, length, _ in spans)
        counts = [math.ceil((start + length) / each) for start, length, each in spans]
        self._padded = [count * each for count, each in zip(counts, sides, strict=True)]
        self._split = [length for pair in zip(counts, sides, strict=True) for length in pair]
        pixels = [axis for axis in range(len(shape)) if axis not in frames]
        self._order = [2 * axis for axis in range(len(shape))]
        self._order += [2 * axis + 1 for axis in frames + pixels]
        self._matrices = math.prod(counts), math.prod(shape[axis] for axis in frames), -1

    def cut(self, image: Array) -> Array:
        """Return a new array of (block, frame, pixel)."""
        padded = module_of(image).zeros(self._padded, image.dtype)
        padded[self._inside] = image
        return padded.reshape(self._split).transpose(self._order).reshape(self._matrices)

    def joined(self, matrices: Array) -> Array:
        """Undo `cut`."""
        split = matrices.reshape([self._split[axis] for axis in self._order])
        return split.transpose(np.argsort(self._order).tolist()).reshape(self._padded)[self._inside]


def _removed_by_svd(matrices: Array, threshold: Threshold) -> Array:
    """Keep the small singular values that a Gram matrix would round away beside a large one."""
    left, values, right = module_of(matrices).linalg.svd(matrices, full_matrices=False)
    return (left * threshold.removed(values[None, None])[0, 0][:, None]) @ right


def _removed_from_singular_values(matrices: Array, threshold: Threshold) -> Array:
    """Go by the Gram matrix of the shorter side, which is several times faster than an SVD."""
    if matrices.shape[1] > matrices.shape[2]:
        return _removed_from_singular_values(matrices.swapaxes(1, 2), threshold).swapaxes(1, 2)
    xp = module_of(matrices)
    powers, vectors = xp.linalg.eigh(matrices @ matrices.conj().swapaxes(1, 2))
    values = xp.sqrt(xp.maximum(powers, 1e-20))
    shares = threshold.removed(values[None, None])[0, 0] / values
    return (vectors * shares[:, None]) @ vectors.conj().swapaxes(1, 2) @ matrices
