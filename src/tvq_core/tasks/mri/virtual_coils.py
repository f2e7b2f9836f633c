"""Whiten the coils' noise, and compress them to fewer virtual coils."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import checks
from ...backend.arrays import as_numbers
from ...backend.memory import Array, module_of, to_host
from ...errors import InputError

_MOST_COILS = 16  # More than this add time, and next to no information.
_SAMPLES = 200_000


def coil_transform(
    arranged: Array, axis: int, noise: Any, virtual_coils: Any
) -> NDArray[Any] | None:
    """Return the matrix that takes real coils to virtual ones, or ``None`` if it does nothing."""
    coils = arranged.shape[axis]
    kept = _MOST_COILS if virtual_coils is None else checks.count("virtual_coils", virtual_coils)
    matrix = None if noise is None else _whitening(to_host(as_numbers("noise", noise)), coils)
    if kept >= coils:
        return matrix
    xp, covariance = module_of(arranged), np.zeros((coils, coils), complex)
    unit = float(abs(xp.nan_to_num(arranged[(slice(None),) * axis + (0,)])).max()) or 1.0
    for index in np.ndindex(arranged.shape[:axis]):
        flat = arranged[index].reshape(coils, -1)
        for start in range(0, flat.shape[1], _SAMPLES):
            part = flat[:, start : start + _SAMPLES]
            part = xp.where(xp.isfinite(part), part, 0) / unit
            covariance += to_host(part @ part.conj().T)
    matrix = np.eye(coils) if matrix is None else matrix
    strongest = np.linalg.eigh(matrix @ covariance @ matrix.conj().T)[1][:, : -kept - 1 : -1]
    strongest *= np.exp(-1j * np.angle(strongest[abs(strongest).argmax(axis=0), range(kept)]))
    return np.asarray(strongest.conj().T @ matrix)


def transformed(matrix: NDArray[Any] | None, array: Array, axis: int = 0) -> Array:
    """Return an array with a matrix applied along its coil axis."""
    if matrix is None:
        return array
    xp = module_of(array)
    return xp.moveaxis(
        xp.tensordot(xp.asarray(matrix, array.dtype), array, ((1,), (axis,))), 0, axis
    )


def _whitening(noise: NDArray[Any], coils: int) -> NDArray[Any]:
    """Return the matrix that makes the noise even and independent, at its present mean level."""
    if coils not in noise.shape or not np.isfinite(noise).all() or not noise.any():
        raise InputError(
            f"noise has shape {noise.shape}, but must be finite, non-zero samples as "
            f"({coils}, samples), or their ({coils}, {coils}) covariance."
        )
    noise = np.moveaxis(noise, noise.shape.index(coils), 0).reshape(coils, -1) / abs(noise).max()
    is_covariance = noise.shape[1] == coils and np.allclose(noise, noise.conj().T, atol=1e-5)
    if not is_covariance and noise.shape[1] < 2 * coils:
        raise InputError(f"noise has only {noise.shape[1]} samples a coil. Give more, or none.")
    noise = noise.astype(complex)
    variances, vectors = np.linalg.eigh(noise if is_covariance else noise @ noise.conj().T)
    # A dead coil has no noise, and is left out rather than amplified.
    is_live = variances > 1e-8 * variances.max()
    gains = is_live * np.sqrt(variances.mean() / np.where(is_live, variances, 1))
    return np.asarray((vectors * gains) @ vectors.conj().T)
