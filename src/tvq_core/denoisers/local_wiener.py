"""Denoise tensors by a Wiener filter whose statistics come from each voxel's neighbours.

With the neighbours' mean m and covariance K, and the noise's covariance S, a voxel x becomes
``x - S (K + S)⁻¹ (x - m)``. So it is smoothed only in the ways in which its neighbours agree. A
second pass takes m and K from the first one's result.

Neighbours point different ways, so any such mean is less anisotropic than the tissue. That is why
the anisotropy is estimated apart, as a scalar, and given to the filtered shape.
"""

import math
from dataclasses import dataclass

from .. import checks
from ..backend.memory import Array, module_of
from ..backend.small_matrices import from_triangle, inverses, times
from ..errors import InputError
from ..model.manifolds.tensors import pack, positive, unpack
from ..model.priors.base import Footprint
from .base import Advance, Denoiser, Noisy
from .neighbours import Neighbours

# These were chosen by trial, on the scans that `benchmarks/dti_judged.py` marks as fitted.
_FIRST_SPREAD = 0.5  # The share of the neighbours' covariance that counts, while they are noisy.
_SECOND_SPREAD = 0.7  # The same share in the second pass.
_ANY_WAY = 0.1  # The share of their variance that any direction gets, as the neighbours are few.
_UNLIKE = 30.0  # The squared distance, in the noise's deviations, at which a neighbour counts half.
_OWN_SHARE = 3.0  # How much a voxel counts beside a neighbour, for the anisotropy.
# Tissue is not quite a tensor. Noise below this share of a tensor's size is no larger than that
# misfit, and the anisotropy is then mostly left as it was measured.
_MISFIT = 0.07
_MOST_GAIN = 3.0
_WORK_OF_PASS = 0.45  # The share of the time that each of the two passes takes.
_TENSOR = 6
_DIAGONAL = [0, 2, 5]


@dataclass(frozen=True)
class LocalWiener(Denoiser):
    """Takes one field of packed 3 x 3 tensors, with the variance as the level of its noise.

    Any further channel, such as log S0, helps to predict the tensors. The neighbours lie `strides`
    voxels away along each axis, beyond the noise that interpolation has spread.
    """

    strides: tuple[int, ...]

    def __post_init__(self) -> None:
        checks.set_fields(self, strides=checks.shape("strides", self.strides))

    def _footprint(self, dimensions: int) -> Footprint:
        return Footprint(3 + dimensions, 4 * max(self.strides))

    def _denoised(self, noisy: Noisy, advance: Advance = lambda share: None) -> Array:
        field = _Field(self, noisy)
        image = field.measured
        if field.is_noisy:
            pilot = field.pilot(advance)
            image = field.filtered(pilot, _SECOND_SPREAD, advance)
            field.restore_anisotropy(image)
        image[:, :_TENSOR] = pack(positive(unpack(image[:, :_TENSOR])))
        return field.planes(image)[None]

    def _first_pass(self, noisy: Noisy, advance: Advance) -> Array:
        """Return a rough estimate of (channel, *space), which can serve as a pilot."""
        field = _Field(self, noisy)
        return field.planes(field.pilot(advance))


class _Field:
    """Tensors as a table with a row for each voxel, in a unit that makes them about one."""

    def __init__(self, denoiser: LocalWiener, noisy: Noisy) -> None:
        data, given, strides = noisy.items[0], noisy.tensors, denoiser.strides
        if given is None or len(data) < _TENSOR or len(strides) != data.ndim - 1:
            raise InputError(f"{denoiser} is for the tensors that it was chosen for. Leave it out.")
        xp = self._xp = module_of(data)
        self._data, self._variance, self._given = data, noisy.level, given
        mask = xp.ones(data.shape[1:], bool) if given.mask is None else given.mask[0]
        self._neighbours = Neighbours(mask, given.spacing, strides)
        self._known = self._neighbours.table(given.known[:1])[:, 0]
        self.measured = self._neighbours.table(data)
        self._unit = float(abs(self.measured[:, _DIAGONAL]).mean()) or 1.0
        self.measured /= self._unit
        self.is_noisy = bool(xp.any(xp.asarray(noisy.level)))
        # The mean square of the noise in the anisotropic part, and the variance of that square.
        self._noise, self._noise_variance = xp.zeros((2, len(self.measured)), data.dtype)

    def planes(self, rows: Array) -> Array:
        """Return a table as an image. Outside the mask, the data stays."""
        planes = self._data.copy()
        planes[(slice(None), *self._neighbours.places)] = rows.T * self._unit
        return planes

    def pilot(self, advance: Advance) -> Array:
        """Return the given pilot, or else the measurements filtered with their own statistics."""
        if self._given.pilot is not None:
            return self._neighbours.table(self._given.pilot) / self._unit
        return self.filtered(self.measured, _FIRST_SPREAD, advance)

    def filtered(self, pilot: Array, spread: float, advance: Advance) -> Array:
        """Return the measurements filtered with the statistics of a `pilot`."""
        xp, size = self._xp, pilot.shape[1]
        result, identity = xp.empty_like(pilot), xp.eye(size, dtype=pilot.dtype)[..., None]
        for run, rows, shares in self._neighbours.runs():
            advance(_WORK_OF_PASS * len(rows) / len(pilot))
            precision = self._precision(run)
            steps = pilot.take(rows, axis=0)
            steps -= pilot[run, None]
            metric = xp.ascontiguousarray(precision.transpose(2, 0, 1))
            distances = xp.einsum("vna,vna->vn", steps @ metric, steps)
            shares = shares / (1 + abs(distances) / _UNLIKE)
            total = shares.sum(axis=1, keepdims=True)
            shares /= xp.maximum(total, 1e-30)
            weighted = (steps * shares[..., None]).swapaxes(1, 2)
            mean = (shares[:, None] @ steps)[:, 0].T
            signal = xp.ascontiguousarray((weighted @ steps).transpose(1, 2, 0))
            signal -= mean[:, None] * mean[None]
            typical = sum(signal[index, index] for index in range(_TENSOR)) / _TENSOR
            signal = spread * (signal + _ANY_WAY * typical * identity)

            noise = inverses(precision)
            surprise = (self.measured[run] - pilot[run]).T - mean
            removed = times(noise, times(inverses(signal + noise), surprise))
            result[run] = self.measured[run] - removed.T * (total > 0)
            self._note_noise(run, noise)
        return result

    def restore_anisotropy(self, image: Array) -> None:
        """Scale the anisotropic part of each filtered tensor, in place."""
        xp, pooled = self._xp, self._neighbours.pooled
        (mean, square), (measured_mean, measured) = map(_mean_and_square, (image, self.measured))
        relative = xp.sqrt(self._noise / 3) / xp.maximum(abs(measured_mean), 1e-6)
        typical = float(xp.median(relative[:: 1 + len(relative) // 9973]))
        kept = _MISFIT**2 / (_MISFIT**2 + typical**2)
        is_measured = self._known & (relative < 1 + 4 * typical)

        # What the square lacks, in its deviations. It is itself Wiener-filtered, as a scalar.
        deviation = xp.sqrt(0.8 * square * self._noise + self._noise_variance) + 1e-12
        lack = xp.where(is_measured, (measured - self._noise - square) / deviation, 0)
        shared = pooled(lack, _OWN_SHARE)
        lack -= shared
        lack *= 1 - 1 / xp.maximum(pooled(lack**2, _OWN_SHARE), 1)
        length = xp.sqrt(xp.maximum(square + deviation * (shared + lack), 0.7 * square))

        length += kept * (xp.sqrt(measured) - length)
        gain = xp.where(is_measured, length / xp.sqrt(square + 1e-12), 1).clip(None, _MOST_GAIN)
        image[:, :_TENSOR] *= gain[:, None]
        image[:, _DIAGONAL] += (mean * (1 - gain))[:, None]

    def _precision(self, run: slice) -> Array:
        """Return the inverse of the noise's covariance, as (channel, channel, row)."""
        xp, size = self._xp, self.measured.shape[1]
        index = (slice(None), *(places[run] for places in self._neighbours.places))
        weight, given = self._variance, self._given.precision
        if not isinstance(weight, float):
            weight = xp.broadcast_to(weight, (1, *self._data.shape[1:]))[index][0]
        scale = self._known[run] * self._unit**2 / xp.maximum(weight, 1e-30)
        if given is not None and len(given) > 1:
            matrices = from_triangle(given[index], size)
        else:
            matrices = xp.eye(size)[..., None] * (1 if given is None else given[index][0])
        return (matrices * scale).clip(-1e14, 1e14).astype(self.measured.dtype)

    def _note_noise(self, run: slice, noise: Array) -> None:
        tensors = noise[:_TENSOR, :_TENSOR].clip(-1e6, 1e6)
        with_mean = tensors[_DIAGONAL].sum(axis=0) / math.sqrt(3)
        of_mean = with_mean[_DIAGONAL].sum(axis=0) / math.sqrt(3)
        whole = sum(tensors[index, index] for index in range(_TENSOR))
        self._noise[run] = abs(whole - of_mean)
        squares = (tensors**2).sum(axis=(0, 1)) - 2 * (with_mean**2).sum(axis=0) + of_mean**2
        self._noise_variance[run] = 2 * abs(squares)


def _mean_and_square(rows: Array) -> tuple[Array, Array]:
    """Return the mean diffusivity, and the squared length of the anisotropic part."""
    mean = rows[:, _DIAGONAL].mean(axis=1)
    anisotropic = rows[:, :_TENSOR].copy()
    anisotropic[:, _DIAGONAL] -= mean[:, None]
    return mean, (anisotropic**2).sum(axis=1)
