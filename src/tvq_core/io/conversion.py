"""Convert samples to the type that a file stores, or refuse if that would change their values."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..backend.memory import is_lazy
from ..errors import InputError, warn
from .metadata import no_data
from .record import ImageRecord

# Restoring overshoots beside edges and at black, by a share of the source's range. A picture in 8
# bits, or in a type that only its source chose, saturates there as its camera did.
_OVERSHOOT = 0.05
_OVERSHOOT_OF_PICTURE = 0.25


class OutOfRange(InputError):
    """A type cannot hold some values."""


@dataclass(frozen=True)
class Conversion:
    """A function from samples to those that are stored.

    Attributes
    ----------
    overshoot
        How far beyond the range of an integer `dtype` a value is still set to its end.
    unremarked
        How far that happens without a warning.
    counts
        Whether the source had integers, whose last digits a float has to keep.
    marker
        What is stored for a missing sample, if that is not NaN.
    """

    dtype: np.dtype[Any]
    overshoot: float = 0.0
    unremarked: float = 0.0
    counts: bool = False
    marker: float | None = None

    @classmethod
    def of(
        cls, dtype: np.dtype[Any], source: ImageRecord, is_stated: bool, marker: float | None
    ) -> "Conversion":
        """Return the conversion of an image made from a `source`, to a type that may be stated."""
        span, counts = _span_within(source, dtype), source._stored_type.kind in "iu"
        is_picture = dtype.itemsize == 1 or not is_stated
        overshoot = span * (_OVERSHOOT_OF_PICTURE if is_picture else _OVERSHOOT)
        unremarked = 0.0 if is_stated else span * _OVERSHOOT
        return cls(dtype, overshoot, unremarked, counts, marker if _holds(dtype, marker) else None)

    def __call__(self, samples: NDArray[Any]) -> NDArray[Any]:
        """Return the samples as they are stored."""
        if self.marker is None:
            return self._converted(samples)
        is_missing = np.isnan(samples)
        known = self._converted(np.where(is_missing, 0, samples))
        return no_data.marked(known, is_missing, self.marker)

    def _converted(self, samples: NDArray[Any]) -> NDArray[Any]:
        if samples.dtype.newbyteorder("=") == self.dtype:
            return samples.astype(self.dtype, copy=False)
        return self._as_floats(samples) if self.dtype.kind in "fc" else self._as_integers(samples)

    def _as_floats(self, samples: NDArray[Any]) -> NDArray[Any]:
        try:
            with np.errstate(over="raise"):
                floats = samples.astype(self.dtype)
        except FloatingPointError:
            raise OutOfRange(
                f"{self.dtype} cannot hold values as large as {np.nanmax(abs(samples)):g}. Store "
                "them in double precision, in a .tif or .npy file."
            ) from None
        exact = 2 ** (np.finfo(self.dtype).nmant + 1)
        if (self.counts or samples.dtype.kind in "iu") and (is_wide := abs(floats) >= exact).any():
            wide = samples[is_wide].real
            with np.errstate(invalid="ignore"):
                is_changed = (floats[is_wide].real.astype(wide.dtype) != wide).any()
            if is_changed:
                raise OutOfRange(
                    f"{self.dtype} would round counts above {exact}, such as {wide[0]:.0f}. Store "
                    "them in their own type, in a .tif or .npy file."
                )
        return floats

    def _as_integers(self, samples: NDArray[Any]) -> NDArray[Any]:
        if np.can_cast(samples.dtype, self.dtype):
            return samples.astype(self.dtype)
        low, high = samples.min().item(), samples.max().item()
        if not (math.isfinite(low) and math.isfinite(high)):
            raise OutOfRange(
                f"{self.dtype} cannot hold missing (NaN) samples. Store floats in a .tif file."
            )
        least, most = _limits(self.dtype)
        excess = max(least - round(low), round(high) - most)
        if excess > self.overshoot:
            raise OutOfRange(
                f"{self.dtype} holds {least} to {most}, so values from {low:g} to {high:g} would "
                f"be clipped. Store floats in a .tif file, or restore with the bounds {least} and "
                f"{most}."
            )
        if excess > self.unremarked:
            warn(f"The result overshoots the range of {self.dtype} a little, and is clipped there.")
        if samples.dtype.kind != "f":
            return samples.clip(max(least, low), min(most, high)).astype(self.dtype)
        if 0 < high - low < 2:
            warn(
                f"Values from {low:g} to {high:g} lose their detail as {self.dtype}. Scale them up "
                "first."
            )
        rounded = np.rint(samples.astype(float))
        return np.asarray(rounded.clip(least, np.floor(np.nextafter(most + 1.0, 0))), self.dtype)


def _limits(dtype: np.dtype[Any]) -> tuple[int, int]:
    return (0, 1) if dtype.kind == "b" else (int(np.iinfo(dtype).min), int(np.iinfo(dtype).max))


def _holds(dtype: np.dtype[Any], value: float | None) -> bool:
    if value is None or dtype.kind in "bc":
        return False
    if dtype.kind == "f":
        return abs(value) <= float(np.finfo(dtype).max)
    return value.is_integer() and _limits(dtype)[0] <= value <= _limits(dtype)[1]


def _span_within(source: ImageRecord, dtype: np.dtype[Any]) -> float:
    """Return how far a source's values reach, if an integer type holds them all, and else zero."""
    if dtype.kind not in "iu" or source.data.dtype.kind == "c":
        return 0.0
    least, most = _limits(dtype)
    fits = np.can_cast(source._stored_type, dtype)
    is_at_hand = not is_lazy(source.data) and any(source.data.strides)
    if fits and (not is_at_hand or source._stored_type.itemsize == 1):
        return float(np.ptp(np.array(_limits(source._stored_type), float)))
    if not is_at_hand:
        return 0.0
    low, high = (float(each.reduce(source.data, None)) for each in (np.fmin, np.fmax))
    return max(high, 0) - min(low, 0) if least <= low and high <= most else 0.0
