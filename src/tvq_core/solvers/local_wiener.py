"""Estimate tensors under `Neighbourhood`: a Wiener filter whose prior each voxel's neighbours give.

With the neighbours' mean m and covariance K, and the noise's covariance S, a voxel x becomes
``x - S (K + S)⁻¹ (x - m)``. So it is smoothed only in the ways in which its neighbours agree. A
second pass takes m and K from the first one's result.

Neighbours point different ways, so any such mean is less anisotropic than the tissue. That is why
the anisotropy is estimated apart, as a scalar, and given to the filtered shape.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

from ..backend.memory import Array, module_of
from ..errors import InputError
from ..model.manifolds.tensors import pack, positive, unpack
from ..model.priors.neighbourhood import Neighbourhood
from .engine.neighbours import Neighbours
from .engine.run import Cancelled
from .engine.scaling import fill_holes
from .engine.small_matrices import from_triangle, inverses, times
from .problem import Problem, Solution, Solver, Stopping, Watcher

# These were chosen by trial, on the scans that `benchmarks/dti_judged.py` marks as fitted.
_FIRST_SPREAD = 0.5  # The share of the neighbours' covariance that counts, while they are noisy.
_SECOND_SPREAD = 0.7
_ANY_WAY = 0.1  # The share of it that is allowed in every direction, as the neighbours are few.
_UNLIKE = 30.0  # The squared distance, in the noise's deviations, at which a neighbour counts half.
_OWN_SHARE = 3.0  # How much a voxel counts beside a neighbour, for the anisotropy.
# Tissue is not quite a tensor. Noise below this share of a tensor's size is no larger than that
# misfit, and the anisotropy is then mostly left as it was measured.
_MISFIT = 0.07
_MOST_GAIN = 3.0
_TENSOR = 6
_DIAGONAL = [0, 2, 5]


@dataclass(frozen=True)
class LocalWiener(Solver):
    """Takes packed 3 x 3 tensors. Any further channel, such as log S0, helps to predict them."""

    def _solve(self, problem: Problem, stopping: Stopping, watcher: Watcher | None) -> Solution:
        unsolved = Solution(problem.data, 0, False, math.nan, None)

        def advance(done: float) -> None:
            if watcher and watcher(done, unsolved):
                raise Cancelled

        try:
            field = _Field(problem)
            start, image = problem.data_term.start, field.measured
            if field.is_noisy:
                pilot = field.first_pass(advance) if start is None else field.rows(start)
                image = field.filtered(pilot, _SECOND_SPREAD, lambda done: advance(0.4 + done / 2))
                field.restore_anisotropy(image)
        except Cancelled:
            return unsolved
        image[:, :_TENSOR] = pack(positive(unpack(image[:, :_TENSOR])))
        return Solution(field.planes(image), 1, True, math.nan, None)


def first_pass(problem: Problem, keep_going: Callable[[float], bool]) -> Array:
    """Return a rough estimate, which can be the `start` of a problem."""

    def advance(done: float) -> None:
        if not keep_going(done):
            raise Cancelled

    field = _Field(problem)
    try:
        return field.planes(field.first_pass(advance))
    except Cancelled:
        return problem.data


class _Field:
    """A problem as a table with a row for each voxel, in a unit that makes tensors about one."""

    def __init__(self, problem: Problem) -> None:
        constraint, data = problem.domain.constraint, problem.data
        prior, xp = cast(Neighbourhood, problem.prior), module_of(data)
        is_of_tensors = constraint and constraint.is_cone
        if not is_of_tensors or len(data) < _TENSOR or len(prior.strides) != problem.ndim:
            raise InputError(f"{prior} is for the tensors that it was chosen for. Leave it out.")
        self._problem, self._xp, mask = problem, xp, problem.domain.mask
        mask = xp.ones(data.shape[1:], bool) if mask is None else mask[0]
        self._neighbours = Neighbours(mask, problem.domain.spacing, prior.strides)
        self._known = self._neighbours.table(xp.isfinite(data[:1]))[:, 0]
        if not self._known.all():
            data = data.copy()
            fill_holes(data, xp.isfinite(data), problem.domain.mask)
        self.measured = self._neighbours.table(data)
        self._unit = float(abs(self.measured[:, _DIAGONAL]).mean()) or 1.0
        self.measured /= self._unit
        self.is_noisy = bool(xp.any(xp.asarray(problem.weight)))
        # The mean square of the noise in the anisotropic part, and the variance of that square.
        self._noise, self._noise_variance = xp.zeros((2, len(self.measured)), data.dtype)

    def rows(self, planes: Array) -> Array:
        """Return an image as a table."""
        return self._neighbours.table(planes) / self._unit

    def planes(self, rows: Array) -> Array:
        """Undo `rows`. Outside the mask, the data stays."""
        planes = self._problem.data.copy()
        planes[(slice(None), *self._neighbours.places)] = rows.T * self._unit
        return planes

    def first_pass(self, advance: Callable[[float], None]) -> Array:
        """Return the filter whose neighbours are the measurements themselves."""
        return self.filtered(self.measured, _FIRST_SPREAD, lambda done: advance(0.4 * done))

    def filtered(self, pilot: Array, spread: float, advance: Callable[[float], None]) -> Array:
        """Return the measurements filtered with the statistics of a `pilot`."""
        xp, size = self._xp, pilot.shape[1]
        result, identity = xp.empty_like(pilot), xp.eye(size, dtype=pilot.dtype)[..., None]
        for number, (run, rows, shares) in enumerate(self._neighbours.runs()):
            if number % 16 == 0:
                advance(run.start / len(pilot))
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
        problem, xp, size = self._problem, self._xp, self.measured.shape[1]
        index = (slice(None), *(places[run] for places in self._neighbours.places))
        weight, given = problem.weight, problem.data_term.precision
        if not isinstance(weight, float):
            weight = xp.broadcast_to(weight, (1, *problem.data.shape[1:]))[index][0]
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
