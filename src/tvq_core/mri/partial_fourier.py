"""Fill in the side of k-space that partial Fourier leaves out, from the smoothness of the phase.

A real image has a symmetric k-space. With its slow phase taken off, an MR image is nearly real.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..memory import Array, module_of, squared_norm, to_host
from ..operators.fourier import fft
from ..priors.base import DirectPrior, Prior, Proximal
from ..solvers.problem import Problem
from .scans import GridScan, Scan

_LOPSIDED = 0.85  # One side reaches no more than this share of the other.
_LEAST_REACH = 4  # Lines on the short side, below which they tell nothing of the phase.
_LEAST_GAP = 3  # Times the widest gap within the sampled side.
_STIFFNESS = 0.1


def symmetric_reach(scan: Scan) -> dict[int, int]:
    """Return each lopsided axis, counted from the end, with how far both of its sides reach."""
    if not isinstance(scan, GridScan):
        return {}
    reach = {}
    for axis in range(-len(scan.plane), 0):
        others = tuple(each for each in range(-scan.mask.ndim, 0) if each != axis)
        lines = np.flatnonzero(to_host(scan.mask.any(axis=others))) - scan.plane[axis] // 2
        if len(lines) > 1:
            short, long = sorted((-int(lines[0]), int(lines[-1])))
            is_cut = long - short > _LEAST_GAP * np.diff(lines).max()  # And not just skipped.
            if is_cut and _LEAST_REACH <= short <= _LOPSIDED * long:
                reach[axis] = short
    return reach


def slow_phase(image: Array, reach: dict[int, int]) -> Array:
    """Return the unit phasors of an image that is blurred to what both sides measured."""
    xp, spectrum = module_of(image), fft(image, tuple(reach))
    for axis, lines in reach.items():
        window = _hann(image.shape[axis], lines).astype(image.real.dtype)
        spectrum *= xp.asarray(window).reshape(-1, *[1] * (-1 - axis))
    return xp.exp(1j * xp.angle(fft(spectrum, tuple(reach), inverse=True))).astype(image.dtype)


def _hann(length: int, lines: int) -> NDArray[Any]:
    distances = abs(np.fft.fftfreq(length, 1 / length)) / (lines + 1)
    return np.asarray(np.cos(np.pi / 2 * np.minimum(distances, 1)) ** 2)


def with_smooth_phase(problem: Problem, phasors: Array, gain: float) -> Prior:
    """Return the problem's prior, with a term that draws the image to a phase."""
    if not (gain and problem.weight):
        return problem.prior
    return problem.prior + _STIFFNESS * gain / problem.weight * SmoothPhase(phasors)


@dataclass(frozen=True, eq=False)
class SmoothPhase(DirectPrior):
    """Half the square of the part of an image that is at right angles to some `phasors`."""

    phasors: Array = field(repr=False)
    coupling = "separate"
    mix = None

    @property
    def _degree(self) -> float:
        return 2.0

    def _proximal(self, weight: float | Array, unit: float, origin: Array) -> Proximal:
        def across(image: Array) -> Array:
            return (self.phasors.conj() * image).imag

        def residual(image: Array, step: float) -> Array:
            return 1j * self.phasors * across(image) * (weight * step / (1 + weight * step))

        def value(image: Array) -> float:
            return squared_norm(across(image) * weight**0.5) / 2

        return Proximal(residual, value, 0.0)
