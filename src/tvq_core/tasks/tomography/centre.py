"""Find where on the detector the rotation axis is seen."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import warn


def find_centre(sinogram: NDArray[Any], angles: NDArray[Any], is_fan: bool) -> float:
    """Return the centre of one slice's (detector, angle). A usual one is kept if it fits too."""
    detectors, usable = len(sinogram), np.isfinite(sinogram).mean(axis=0) > 0.9
    if usable.sum() < 4 or detectors < 8:
        return float(detectors // 2)
    views, angles = np.array([_bridged(line) for line in sinogram.T[usable]]), angles[usable]
    is_circle = _widest_gap(angles) < np.pi / 4
    found = None
    if np.ptp(views) and (is_circle or not is_fan):
        found = _by_mass(views, angles) or (None if is_fan else _by_opposites(views, angles))
        if found is None and is_circle:  # The mean of all views is its own mirror image.
            found = _mirrored(views.mean(axis=0), views.mean(axis=0)), 0.1
    if found is None or not 0 <= found[0] <= detectors - 1:
        if np.ptp(views):
            warn(
                f"The rotation centre could not be found, so it is taken to be {detectors // 2}. "
                "If points come out as arcs, give center."
            )
        return float(detectors // 2)
    centre, doubt = found
    usual = min(
        (float(detectors // 2), (detectors - 1) / 2), key=lambda candidate: abs(candidate - centre)
    )
    if abs(detectors // 2 - centre) < 3 * doubt:
        return float(detectors // 2)
    return usual if abs(usual - centre) < max(3 * doubt, 0.1) else round(centre, 2)


def _bridged(view: NDArray[Any]) -> NDArray[Any]:
    known = np.flatnonzero(np.isfinite(view))
    return np.asarray(np.interp(np.arange(len(view)), known, view[known]))


def _widest_gap(angles: NDArray[Any]) -> float:
    ordered = np.sort(angles % (2 * np.pi))
    return float(np.diff(ordered, append=ordered[0] + 2 * np.pi).max())


def _by_mass(views: NDArray[Any], angles: NDArray[Any]) -> tuple[float, float] | None:
    """Return the centre and its doubt. The centre of mass of what is seen whole moves on a sine."""
    places, masses = np.arange(views.shape[1]), views.sum(axis=1)
    ends = abs(views[:, [0, -1]].mean(axis=0)).max()
    if (
        not abs(masses).min()
        or ends > 0.2 * abs(views).mean()
        or masses.std() > 0.3 * abs(masses.mean())
    ):
        return None
    design = np.stack([np.ones_like(angles), np.cos(angles), np.sin(angles)], 1)
    inverse, middles = np.linalg.pinv(design), views @ places / masses
    scatter = np.linalg.norm(middles - design @ inverse @ middles) / math.sqrt(len(angles) - 3)
    # A few per cent of error in the masses, as from noise or truncation, would tilt the sine.
    doubt = max(float(scatter), 0.005) * float(np.linalg.norm(inverse[0]))
    return (float(inverse[0] @ middles), doubt) if doubt < 1 else None


def _by_opposites(views: NDArray[Any], angles: NDArray[Any]) -> tuple[float, float] | None:
    """Return the centre and its doubt, from views that are mirror images of each other."""
    misses = abs((angles[:, None] - angles) % (2 * np.pi) - np.pi)
    if misses.min() > np.radians(6.5):
        return None
    pairs = np.argwhere(misses <= misses.min() + 1e-6)
    found = [_mirrored(views[a], views[b]) for a, b in pairs[:: 1 + len(pairs) // 16]]
    return float(np.median(found)), max(float(misses.min()) * views.shape[1] / 40, 0.05)


def _mirrored(view: NDArray[Any], opposite: NDArray[Any]) -> float:
    """Return the place, in the middle three quarters, about which one view mirrors the other."""
    ones, count = np.ones(len(view)), len(view)
    squares = np.convolve(view**2, ones) + np.convolve(opposite**2, ones)
    sums, counts = np.convolve(view + opposite, ones), np.convolve(ones, ones)
    spread = np.maximum(squares - sums**2 / (2 * counts), 1e-9 * squares.max())
    misfits = np.where(
        spread > 0.02 * spread.max(), (squares - 2 * np.convolve(view, opposite)) / spread, 9
    )
    best = count // 4 + int(misfits[count // 4 : -(count // 4)].argmin())
    before, here, after = misfits[best - 1 : best + 2]
    return (
        float(best + np.clip((before - after) / (2 * (before - 2 * here + after) or 1), -1, 1)) / 2
    )
