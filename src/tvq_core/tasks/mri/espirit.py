"""Coil maps by ESPIRiT.

Patches of a fully sampled k-space centre span a subspace. Projecting onto it is, in image space,
a small matrix at each pixel, whose eigenvectors of eigenvalue one are the coils' sensitivities.
That matrix is a trigonometric polynomial of low degree, so it is decomposed on a coarse grid.
"""

import math

import numpy as np

from ...auto.sampling import cut_patches
from ...backend.memory import Array, eigh, module_of, to_host
from .phase_reference import with_smooth_phase

_KERNEL = 6  # The side of a kernel in k-space, as in ESPIRiT's paper.
_LARGEST_MATRIX = 1800  # Kernels shrink until the calibration matrix has no more columns.
_GRID = 24  # The most points along an axis at which the maps are found, before enlarging.
_SIGNAL = 0.02  # The least singular value, as a share of the largest, that is taken for signal.
_FOLDED = 0.8  # The least eigenvalue at which a further set of maps is used.


def estimate_maps(
    centre: Array, shape: tuple[int, ...], sets: int | None, is_mean: bool = False
) -> Array:
    """Return maps as (set, coil, *shape), from a block of k-space that is (coil, *space).

    With `sets` at ``None``, there is a second set if the object is folded over. If the block
    `is_mean` of frames, motion has left ghosts in it, which are fainter than a fold.
    """
    xp, coils = module_of(centre), len(centre)
    centre = centre / (float(abs(centre).max()) or 1.0)
    values, vectors = eigh(_pixel_matrices(centre, shape))
    values = to_host(values)
    if sets is None:
        sets = 1 + int(_is_folded(values))
        if sets > 1 and is_mean:
            strong = eigh(_pixel_matrices(centre, shape, 2 * _SIGNAL))[0]
            sets = 1 + int(_is_folded(to_host(strong)))
    flat = centre.reshape(coils, -1)
    mixtures = xp.linalg.eigh(flat @ flat.conj().T)[1].T[::-1]  # The strongest first.
    coil_images = blurred_images(centre, values.shape[:-1])

    maps = xp.empty((sets, coils, *shape), centre.dtype)
    for index, map_set in enumerate(maps):
        coarse = with_smooth_phase(vectors[..., -1 - index], coil_images, mixtures[index:])
        for coil in range(coils):
            map_set[coil] = _enlarged(coarse[..., coil], shape)
        for earlier in maps[:index]:
            map_set -= earlier * (earlier.conj() * map_set).sum(axis=0)
        length = xp.sqrt(sum(each.real**2 + each.imag**2 for each in map_set))
        map_set /= xp.maximum(length, 1e-6)
        if index:  # The first set is never cut, which would leave holes in dim tissue.
            map_set *= _enlarged(xp.asarray(values[..., -1 - index]), shape) > _FOLDED
    return maps


def _is_folded(eigenvalues: Array) -> bool:
    """Return whether two sets of maps fit a fair part of the field of view."""
    return bool(eigenvalues.shape[-1] > 2 and (eigenvalues[..., -2] > 0.9).mean() > 0.04)


def coarse_maps(centre: Array, shape: tuple[int, ...]) -> Array:
    """Return the first set as (*coarse grid, coil), with any phase."""
    return eigh(_pixel_matrices(centre, shape))[1][..., -1]


def blurred_images(centre: Array, grid: tuple[int, ...]) -> Array:
    """Return coil images as (*grid, coil), on a periodic grid that starts at the image's centre."""
    xp, images = module_of(centre), centre
    power = to_host((abs(centre) ** 2).sum(axis=0))
    peak = np.unravel_index(power.argmax(), power.shape)
    for length, middle, points in zip(power.shape, peak, grid, strict=True):
        cycles = np.arange(length) - middle
        window = np.exp(-((4 * cycles / length) ** 2))
        waves = np.exp(2j * np.pi / points * np.outer(cycles, np.arange(points)))
        images = xp.tensordot(images, xp.asarray(window[:, None] * waves, centre.dtype), (1, 0))
    return xp.moveaxis(images, 0, -1)


def _pixel_matrices(centre: Array, shape: tuple[int, ...], signal: float = _SIGNAL) -> Array:
    """Return the projection in image space, as (*coarse grid, coil, coil)."""
    xp, coils, dimensions = module_of(centre), len(centre), len(shape)
    kernel = [min(_KERNEL, length // 3 + 1) for length in centre.shape[1:]]
    while coils * math.prod(kernel) > _LARGEST_MATRIX and max(kernel) > 3:
        kernel[np.argmax(kernel)] -= 1
    patches = cut_patches(centre, (coils, *kernel), (coils, *[1] * dimensions), 10**5)
    patches = patches.reshape(len(patches), -1)
    powers, basis = xp.linalg.eigh(patches.T @ patches.conj())
    basis = basis[:, -int((powers >= signal**2 * powers[-1]).sum()) :]

    matrices = (basis @ basis.conj().T).reshape(coils, *kernel, coils, *kernel)
    for axis, (length, side) in enumerate(zip(shape, kernel, strict=True)):
        points = min(length, _GRID)
        waves = np.exp(2j * np.pi / points * np.outer(np.arange(side), np.arange(points)))
        pairs = xp.asarray(waves[:, None] * waves.conj() / side, centre.dtype)
        matrices = xp.tensordot(matrices, pairs, ((1, 2 + dimensions - axis), (0, 1)))
    return xp.moveaxis(matrices, (0, 1), (-2, -1))


def _enlarged(coarse: Array, shape: tuple[int, ...]) -> Array:
    """Interpolate a periodic grid that starts at the image's centre, by Catmull-Rom splines."""
    xp = module_of(coarse)
    for length in shape:
        points = len(coarse)
        places = (np.arange(length) - length // 2) * points / length
        matrix = np.zeros((points, length))
        for offset in range(-1, 3):
            nearby = np.floor(places).astype(int) + offset
            t = abs(places - nearby)
            shares = np.where(t < 1, (1.5 * t - 2.5) * t * t + 1, ((2.5 - 0.5 * t) * t - 4) * t + 2)
            matrix[nearby % points, np.arange(length)] += shares
        coarse = xp.tensordot(coarse, xp.asarray(matrix, coarse.dtype), ((0,), (0,)))
    return coarse
