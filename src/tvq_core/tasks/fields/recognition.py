"""Tell from a field's values what kind it is, where a wrong guess would spoil it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...auto.sampling import boxes_to_read
from ...backend.arrays import as_numbers
from ...backend.memory import Array, to_host
from ...errors import warn
from ...model.manifolds import SO, Circle, Manifold, Sphere
from ...model.manifolds.symmetry import nearest_settings, neighbour_pairs

_MOST_SAMPLES = 2**18
_FEWEST_PAIRS = 50
_SIEMENS = 4096  # Siemens stores this for a phase of π, or of 2π before it is rescaled.
_MILLIRADIANS = 3142


def middle_of(field: Array, axes: Sequence[int]) -> NDArray[Any]:
    """Return a box from the middle of some axes, on the host. Of a lazy field, no more is read."""
    (box,) = boxes_to_read(field, (), axes, _MOST_SAMPLES)
    return to_host(as_numbers("field", field[box]))


def evident_manifold(volume: Array) -> Manifold | None:
    """Return the manifold of a scanner's unit vectors or phase, whose first axes are x, y, z."""
    if volume.dtype.kind == "c":
        return None
    if volume.shape[3:] in ((3,), (1, 3)):
        some = middle_of(volume, range(3))
        lengths = np.linalg.norm(np.where(np.isfinite(some), some, 0), axis=-1)
        lengths = lengths[lengths > 0]
        if lengths.size and np.mean(abs(lengths - 1) < 0.01) > 0.9:
            return Sphere()
    # A magnitude image may be whole numbers below 4096 too, but it has no negative ones.
    is_phase = np.nanmin(volume) < -3000 and scanner_period(volume)
    return Circle() if is_phase else None


def has_arbitrary_signs(vectors: NDArray[Any], axes: Sequence[int]) -> bool:
    """Return whether more neighbours are opposed than noise and outliers would explain."""
    first, second = _pairs(vectors, axes)
    lengths = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    cosines = (first * second).sum(axis=1) / lengths
    if len(cosines) < _FEWEST_PAIRS:
        return False
    # This is 1.5 times the number of random directions that are opposed for each that is across.
    by_chance = 0.65 if vectors.shape[-1] == 2 else 0.15
    excess = np.mean(cosines < -0.9) - by_chance * np.mean(abs(cosines) < 0.5)
    return bool(excess > 0.03 + 1 / math.sqrt(len(cosines)))


def has_varying_lengths(vectors: NDArray[Any], axes: Sequence[int]) -> bool:
    """Return whether lengths vary in a way that neighbours share, as noise does not."""
    first, second = (np.linalg.norm(ends, axis=1) for ends in _pairs(vectors, axes))
    if len(first) < _FEWEST_PAIRS or first.std() < 0.05 * first.mean():
        return False
    return bool(np.var(first - second) < 1.2 * first.var())


def hidden_symmetry(rotations: NDArray[Any], axes: Sequence[int]) -> str | None:
    """Return a Laue group under which many neighbours that are far apart become the same."""
    known = np.isfinite(rotations).all(axis=(-2, -1))
    flat = np.where(known[..., None, None], rotations, 0).reshape(-1, 3, 3).astype(float)
    pairs = neighbour_pairs(flat.any(axis=(1, 2)).reshape(known.shape), axes)
    first, second = (flat[ends].clip(-2, 2) for ends in pairs)
    if len(first) < _FEWEST_PAIRS:
        return None
    is_far = nearest_settings(first, second, "-1")[1] > 45
    shares = {
        group: np.mean(is_far & (nearest_settings(first, second, group)[1] < 6))
        for group in ("m-3m", "6/mmm")  # All others are within one of these.
    }
    best = max(shares, key=shares.__getitem__)
    return best if shares[best] > 0.05 else None


def scanner_period(angles: NDArray[Any]) -> float | None:
    """Return the period of a phase image that a scanner has stored as whole numbers."""
    values = angles[np.isfinite(angles)].astype(float)
    if not values.size or (values != values.round()).any():
        return None
    low, high = values.min(), values.max()
    if not 720 < max(-low, high) <= _SIEMENS:
        return None
    if abs(-low - _MILLIRADIANS) <= 2 and abs(high - _MILLIRADIANS) <= 2:
        return 2000 * math.pi
    return 2.0 * _SIEMENS if low < 0 else float(_SIEMENS)


def warn_of_misuse(field: Array, manifold: Manifold, axes: Sequence[int]) -> None:
    """Say so if values would lose what they mean on this manifold."""
    if manifold == SO() and field.shape[-2:] == (3, 3):
        if group := hidden_symmetry(middle_of(field, range(field.ndim - 2)), axes):
            warn(
                "Many neighbours are one crystal in different settings, and would be mixed. Give "
                f"its symmetry, as in SO(symmetry='{group}') (--symmetry)."
            )
        return
    if not isinstance(manifold, Sphere) or not 2 <= field.shape[-1] <= 16:
        return
    vectors = middle_of(field, range(field.ndim - 1))
    if not manifold.axial and has_arbitrary_signs(vectors, axes):
        warn(
            "Many neighbours point opposite ways, as eigenvectors do, and would cancel. If their "
            "signs mean nothing, use Sphere(axial=True) (--axial)."
        )
    if not manifold.keep_lengths and has_varying_lengths(vectors, axes):
        warn(
            "The vectors' lengths vary, but all come back with length 1. For velocities or "
            "displacements, use Sphere(keep_lengths=True) (--keep-lengths)."
        )


def _pairs(vectors: NDArray[Any], axes: Sequence[int]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the next neighbours that both have a value, in a unit that keeps squares in range."""
    vectors = np.where(np.isfinite(vectors).all(axis=-1, keepdims=True), vectors, 0)
    known = np.asarray(vectors.any(axis=-1))
    first, second = neighbour_pairs(known, axes)
    flat = vectors.reshape(-1, vectors.shape[-1]).astype(float)
    unit = abs(flat[first]).max(initial=1e-300)
    return flat[first] / unit, flat[second] / unit
