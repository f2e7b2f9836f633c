"""The denoiser behind `Patches`: it takes images apart into stacks of real planes."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import checks
from ...backend.arrays import axis_numbers, mixed_channels, plane_of
from ...backend.memory import Array, module_of
from ...errors import InputError
from ...model.autocorrelation import as_tuples
from ...model.operators.windowed_fourier import Window
from ...model.priors.base import FROM_DATA, Footprint, Mix
from ...model.priors.coupling import checked_mix
from ..base import Advance, Denoiser, Noisy
from . import stacks
from .noise import Noise
from .pieces import part_of
from .shrinkage import Shrinker
from .stages import Settings

# So that ratios stay finite, any noise counts as at least these shares.
_QUIETEST = 1e-4  # The share of the loudest noise.
_FINEST = 1e-7  # The share of the image's range.


class _Part(NamedTuple):
    """The real or imaginary part of a channel, as ``origin + unit * image``, its plane last."""

    image: Array
    noise: Noise
    origin: float
    unit: float


@dataclass(frozen=True)
class PatchDenoiser(Denoiser):
    """Takes the standard deviation as the level of the noise. `Patches` describes its fields."""

    softness: float = 0.5
    mix: Mix | None = None
    plane: tuple[int, int] | None = None
    autocorrelations: tuple[Any, ...] | None = field(default=None, metadata=FROM_DATA)

    def __post_init__(self) -> None:
        mix = checked_mix(self.mix)
        checks.set_fields(self, softness=checks.number("softness", self.softness, 0, 1), mix=mix)
        if mix and not len(mix) == len(mix[0]) == np.linalg.matrix_rank(mix):
            raise InputError(f"mix must be square and invertible for Patches, not {mix}.")
        if self.plane is not None:
            if np.shape(self.plane) != (2,):
                raise InputError(f"plane must be two axes, such as (1, 2), not {self.plane!r}.")
            checks.set_fields(self, plane=tuple(self.plane))
        if self.autocorrelations is not None:
            checks.set_fields(self, autocorrelations=_checked(self.autocorrelations))

    def _footprint(self, dimensions: int) -> Footprint:
        return Footprint(7, stacks.SUPPORT, stacks.HOP)

    def _supports(self, shape: tuple[int, ...]) -> list[int]:
        plane = self._plane_in(shape)
        return [stacks.SUPPORT if a in plane else stacks.SUPPORT_ACROSS for a in range(len(shape))]

    def _denoised(self, noisy: Noisy, advance: Advance = lambda share: None) -> Array:
        items, weight = noisy.items, noisy.level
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

    def _cost(self, image: Array, weight: float | Array) -> float:
        """Return a charge for each wave of (channel, *space) that stands out of the noise."""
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
    """Return an autocorrelation for so many last axes. Along a new axis, nothing correlates."""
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
    arrays = [lags if lags.size else np.ones(1) for lags in arrays]  # Empty without noise.
    if not (arrays and all(abs(lags).max() <= lags.flat[0] == 1 for lags in arrays)):
        raise fault
    return tuple(map(as_tuples, arrays))
