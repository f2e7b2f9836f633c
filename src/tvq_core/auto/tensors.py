"""Tell the noise in a field of 3 x 3 tensors from its anatomy.

The tensors of two neighbouring fibres are near to cylinders. However they are turned, their
difference then has no part between the two minor axes of their sum. What is found there is noise,
even where the tracts are a voxel wide.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..backend.memory import Array, module_of, to_host
from ..backend.robust import robust_deviation
from ..backend.small_matrices import from_triangle, inverses, times
from ..model.manifolds.tensors import pack, unpack
from ..solvers.problem import Problem
from .sampling import seeded_generator

_PAIRS = 2000  # The number of pairs along each axis.
_FEWEST_PAIRS = 40
_RISE = 1.4  # Noise is shared if so many times more of it is found at twice the distance.
_LONGEST_STRIDE = 4
_FLAT_ROUGHNESS = 1.5  # In flat tissue, the most squared distance of neighbours, over the noise's.
_FLAT_GROWTH = 1.6  # In flat tissue, the most that a squared distance grows over three voxels.
_LEAST_KEPT = 0.55  # The share of the squared anisotropy that flattening has to leave.
_MEDIAN_OF_SIX = 5.35  # The median of the chi-squared distribution with six degrees of freedom.


class Tissue(NamedTuple):
    """The noise's `sigma`, if it can be told, and the `strides` beyond which it is not shared.

    Tissue `seems_flat` if most neighbours differ by noise alone, as in a phantom.
    """

    sigma: float | None
    strides: tuple[int, ...]
    seems_flat: bool

    def is_flat(self, problem: Problem, flatten: Callable[[], Array]) -> bool:
        """Return whether TV suits the tissue. `flatten` gives TV's result, if that is needed."""
        return self.seems_flat and _keeps_anisotropy(problem, flatten())


class _Pairs(NamedTuple):
    """The noise and the squared distance in some pairs of voxels, scaled for a sigma of one."""

    noise: NDArray[Any]
    distances: NDArray[Any]

    @property
    def sigma(self) -> float:
        return robust_deviation(self.noise) if self.is_enough else math.inf

    @property
    def is_enough(self) -> bool:
        return len(self.noise) >= _FEWEST_PAIRS


def read_tissue(problem: Problem) -> Tissue:
    """Look at packed tensors, whose covariance is ``sigma**2`` over their precision."""
    voxels, strides, near, far = _Voxels(problem), [], [], []
    for axis in range(-problem.ndim, 0):
        levels = [voxels.pairs(axis, 1), voxels.pairs(axis, 2)]
        stride = 1
        while stride <= _LONGEST_STRIDE and _RISE * levels[-2].sigma < levels[-1].sigma < math.inf:
            stride *= 2
            levels.append(voxels.pairs(axis, 2 * stride))
        # Anatomy rises on and on, and too far away, it is all that is left.
        is_shared = stride <= _LONGEST_STRIDE and levels[-1].is_enough
        is_shared = is_shared and levels[-2].sigma > _RISE * levels[0].sigma
        strides.append(stride if is_shared else 1)
        near.append(levels[-2] if is_shared else levels[0])
        far.append(voxels.pairs(axis, 3))
    pooled, distant = (
        _Pairs(*map(np.concatenate, zip(*each, strict=True))) for each in (near, far)
    )
    if not pooled.is_enough:
        return Tissue(None, tuple(strides), seems_flat=False)
    sigma, roughness = pooled.sigma, float(np.median(pooled.distances))
    seems_flat = (
        max(strides) == 1
        and distant.is_enough
        and roughness <= _FLAT_ROUGHNESS * _MEDIAN_OF_SIX * sigma**2
        and float(np.median(distant.distances)) <= _FLAT_GROWTH * roughness
    )
    return Tissue(sigma, tuple(strides), seems_flat)


def _keeps_anisotropy(problem: Problem, flattened: Array) -> bool:
    """Return whether a flattened field has the anisotropy that the data's neighbours share.

    In much noise, thin tracts seem flat too. This tells them apart.
    """
    xp, mask = module_of(flattened), problem.domain.mask
    known = xp.isfinite(problem.data[:1]) & (True if mask is None else mask)
    axis = 1 + int(np.argmax(known.shape[1:]))

    def shared(planes: Array) -> float:
        lines = xp.moveaxis(xp.where(known, planes, 0), axis, 1)
        traces = lines[0] + lines[2] + lines[5]
        products = (lines[:, 1:] * lines[:, :-1]).sum(axis=0) - traces[1:] * traces[:-1] / 3
        return float(products.sum(dtype=float))

    return shared(flattened) >= _LEAST_KEPT * shared(problem.data)


class _Voxels:
    """Some known voxels of a problem, which may have batch axes, drawn at random."""

    def __init__(self, problem: Problem) -> None:
        xp, channel = module_of(problem.data), -1 - problem.ndim
        self._xp, self._data = xp, xp.moveaxis(problem.data, channel, 0)
        precision, mask = problem.data_term.precision, problem.domain.mask
        self._precision = None if precision is None else xp.moveaxis(precision, channel, 0)
        known = xp.isfinite(self._data[0])
        if mask is not None:
            known &= xp.moveaxis(mask, channel, 0)[0]
        self._known = to_host(known)
        places = np.flatnonzero(self._known)
        chosen = seeded_generator().choice(len(places), min(len(places), _PAIRS), replace=False)
        self._places = np.array(np.unravel_index(places[np.sort(chosen)], known.shape))

    def pairs(self, axis: int, distance: int) -> _Pairs:
        """Return the pairs that lie so far apart along an axis."""
        first = self._places[:, self._places[axis] + distance < self._known.shape[axis]]
        second = first.copy()
        second[axis] += distance
        is_known = self._known[tuple(second)]
        (here, covariance), (there, other) = (self._at(at[:, is_known]) for at in (first, second))
        covariance, difference = covariance + other, here - there
        axes = np.linalg.eigh(unpack((here + there).T))[1]
        between = pack(axes[:, :, None, 0] * axes[:, None, :, 1]).T
        deviation = np.sqrt(abs((between * times(covariance, between)).sum(axis=0)))
        distances = (difference * times(inverses(covariance * 1e12), difference)).sum(axis=0) * 1e12
        return _Pairs((between * difference).sum(axis=0) / deviation, distances)

    def _at(self, places: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return the tensors, and their covariances."""
        index = (slice(None), *map(self._xp.asarray, places))
        tensors = to_host(self._data[index]).astype(float)
        if self._precision is None:
            return tensors, np.eye(6)[..., None] * np.ones(places.shape[1])
        precision = to_host(self._precision[index]).astype(float)
        if len(precision) == 1:
            return tensors, np.eye(6)[..., None] / np.maximum(precision[0], 1e-30)
        return tensors, inverses(from_triangle(precision, 6))
