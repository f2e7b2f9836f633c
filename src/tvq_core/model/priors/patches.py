"""Patches that hold few waves, and resemble their neighbours."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ... import checks
from ...backend.arrays import axis_numbers, mixed_channels, plane_of
from ...backend.memory import Array, module_of
from ...denoisers.patches import stacks
from ...denoisers.patches.noise import Noise
from ...denoisers.patches.pieces import part_of
from ...denoisers.patches.shrinkage import Shrinker
from ...denoisers.patches.stages import Settings
from ...errors import InputError
from ..autocorrelation import as_tuples
from ..operators.windowed_fourier import Window
from .base import Filter, Mix
from .coupling import check_channels

_QUIETEST = 1e-4  # Of the loudest noise. Any less counts as this, so that ratios stay finite.
_FINEST = 1e-7  # Of the image's range. Nor does any noise count as less than this.


class _Part(NamedTuple):
    """The real or imaginary part of a channel, as ``origin + unit * image``, its plane last."""

    image: Array
    noise: Noise
    origin: float
    unit: float


@dataclass(frozen=True)
class Patches(Filter):
    """Small patches hold few waves, and resemble their neighbours: keeps fine detail and texture.

    Its weight is the standard deviation of the noise, and the spacing plays no part. Denoising
    takes one pass. Elsewhere, that pass stands in for the prox. The energy charges for each wave
    that stands out of the noise: it describes a result, but no result is its exact minimum.

    Parameters
    ----------
    softness
        From 0, for crisp photographs, to 1, for what a microscope's optics have blurred.
    mix
        An invertible matrix that turns the channels into those that are denoised, each alone.
    plane
        The two spatial axes that patches are compared in. ``None`` takes the last two long ones.
    autocorrelations
        That of the noise in each mixed channel, as `NoiseCurve` gives it. ``None`` reads them
        from the image.
    """

    softness: float = 0.5
    mix: Mix | None = None
    plane: tuple[int, int] | None = None
    autocorrelations: tuple[Any, ...] | None = field(default=None, repr=False)
    coupling = "separate"

    def __post_init__(self) -> None:
        mix = check_channels(self.coupling, self.mix)["mix"]
        self._set(softness=checks.number("softness", self.softness, 0, 1), mix=mix)
        if mix and not len(mix) == len(mix[0]) == np.linalg.matrix_rank(mix):
            raise InputError(f"mix must be square and invertible for Patches, not {mix}.")
        if self.plane is not None:
            if np.shape(self.plane) != (2,):
                raise InputError(f"plane must be two axes, such as (1, 2), not {self.plane!r}.")
            self._set(plane=tuple(self.plane))
        if self.autocorrelations is not None:
            self._set(autocorrelations=_checked(self.autocorrelations))

    @property
    def _complete(self) -> bool:
        return self.autocorrelations is not None

    def _completed(self, noise_slope: float, shape: tuple[int, ...]) -> Self:
        return self._for_noise([np.ones(1)])

    def _for_noise(self, autocorrelations: Sequence[NDArray[Any]]) -> Self:
        return self if self._complete else replace(self, autocorrelations=tuple(autocorrelations))

    def _within(self, plane: tuple[int, int]) -> Self:
        return self if self.plane else replace(self, plane=plane)

    def _split(self, channels: int) -> list[tuple[slice, Self]]:
        parts = super()._split(channels)
        if len(parts) == 1 or not self._complete:
            return parts
        pairs = zip(parts, self._each_autocorrelation(channels), strict=True)
        return [(run, replace(prior, autocorrelations=(lags,))) for (run, prior), lags in pairs]

    def _level_axes(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return self._plane_in(shape)

    def _support(self) -> int:
        return stacks.SUPPORT

    def _supports(self, shape: tuple[int, ...]) -> list[int]:
        plane = self._plane_in(shape)
        return [stacks.SUPPORT if a in plane else stacks.SUPPORT_ACROSS for a in range(len(shape))]

    def _period(self) -> int:
        return stacks.HOP

    def _planes(self, dimensions: int) -> int:
        return 7

    def _filtered(
        self, items: Array, weight: float | Array, advance: Callable[[float], None]
    ) -> Array:
        xp, settings = module_of(items), Settings.at(self.softness)
        count, restored = items.shape[1] * len(_real_parts(items)), []
        for part in self._parts(items, weight):
            image = stacks.denoised_stack(
                part.image, part.noise, settings, 1, part_of(advance, 1 / count)
            )
            image *= part.unit
            image += part.origin
            restored.append(image)
        result = restored[0][:, None] if count == 1 else xp.stack(restored, axis=1)
        if items.dtype.kind == "c":
            result = result[:, 0::2] + 1j * result[:, 1::2]
        order = [0, 1, *(2 + axis for axis in self._order_for(items.shape[2:]))]
        result = result.reshape([items.shape[axis] for axis in order])
        result = result.transpose(np.argsort(order).tolist())
        if self.mix is not None:
            result = mixed_channels(np.linalg.inv(self.mix), result)
        has_no_noise = xp.asarray(weight) == 0
        return xp.where(has_no_noise, items, result) if has_no_noise.any() else result

    def _value(self, image: Array, weight: float | Array) -> float:
        total, rule = 0.0, Settings.at(self.softness).first_rule
        for part in self._parts(image[None], weight) if module_of(weight).any(weight) else ():
            small, _ = stacks.windows_for(part.image.shape, 1)
            side_by_side = [Window(window.size, window.size) for window in small]
            cost = Shrinker(part.image, part.noise, side_by_side, rule).cost(part.image)
            total += cost * part.unit * part.unit
        return total

    def _parts(self, items: Array, weight: float | Array) -> Iterator[_Part]:
        """Yield the parts of (item, channel, *space), in which the loudest noise is about one."""
        xp, order = module_of(items), self._order_for(items.shape[2:])
        mixed = items if self.mix is None else mixed_channels(np.array(self.mix), items)

        def with_plane_last(array: Array) -> Array:
            turned = array.transpose(0, *(1 + axis for axis in order))
            return turned if len(order) > 1 else turned[:, None]

        for channel, lags in enumerate(self._each_autocorrelation(items.shape[1])):
            autocorrelation = with_plane_last(_with_axes(np.array(lags), len(order))[None])
            sigma = weight
            if not isinstance(weight, float):
                sigma = with_plane_last(xp.broadcast_to(weight, items.shape)[:, channel])
            for values in _real_parts(mixed[:, channel]):
                yield _scaled(with_plane_last(values), sigma, autocorrelation)

    def _each_autocorrelation(self, channels: int) -> tuple[Any, ...]:
        given = self.autocorrelations or ((1.0,),)
        if len(given) not in (1, channels):
            raise InputError(
                f"Patches has the autocorrelations of {len(given)} channels, but the image has "
                f"{channels}. Check channel_axis, or leave them out."
            )
        return given * (channels // len(given))

    def _plane_in(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        if self.plane is None or len(shape) < 3:
            return plane_of(shape)
        plane = axis_numbers("plane", self.plane, shape)
        if plane[0] == plane[1]:
            raise InputError(f"plane names one axis twice: {self.plane}. Name two.")
        return plane

    def _order_for(self, shape: tuple[int, ...]) -> list[int]:
        """Return the spatial axes, with those of the plane last."""
        plane = self._plane_in(shape)
        return [*(axis for axis in range(len(shape)) if axis not in plane), *plane]


def _scaled(values: Array, sigma: float | Array, autocorrelation: NDArray[Any]) -> _Part:
    xp, low, high = module_of(values), float(values.min()), float(values.max())
    loudest = sigma if isinstance(sigma, float) else float(sigma.max())
    unit = max(loudest, _FINEST * (high - low)) or 1.0
    image = xp.ascontiguousarray(values - low)
    image /= unit
    if isinstance(sigma, float):
        return _Part(image, Noise(max(sigma / unit, _QUIETEST) ** 2, autocorrelation), low, unit)
    variance = xp.ascontiguousarray(xp.maximum(sigma / unit, _QUIETEST), image.dtype)
    variance *= variance
    return _Part(image, Noise(variance, autocorrelation), low, unit)


def _real_parts(array: Array) -> list[Array]:
    return [array.real, array.imag] if array.dtype.kind == "c" else [array]


def _with_axes(autocorrelation: NDArray[Any], count: int) -> NDArray[Any]:
    """Return it for so many last axes. Along any that it lacks, nothing correlates."""
    kept = autocorrelation[(0,) * max(autocorrelation.ndim - count, 0)]
    return np.asarray(kept[(None,) * (count - kept.ndim)])


def _checked(autocorrelations: Any) -> tuple[Any, ...]:
    fault = InputError(
        "autocorrelations must hold an array for each channel, which starts with 1 and stays "
        "within ±1. Take them from estimate_noise, or leave them out."
    )
    try:
        arrays = [np.array(lags, float, ndmin=1) for lags in autocorrelations]
    except (TypeError, ValueError):
        raise fault from None
    arrays = [lags if lags.size else np.ones(1) for lags in arrays]  # That of no noise is empty.
    if not (arrays and all(abs(lags).max() <= lags.flat[0] == 1 for lags in arrays)):
        raise fault
    return tuple(map(as_tuples, arrays))
