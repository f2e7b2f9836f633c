"""Fill in the side of k-space that partial Fourier leaves out, from the smoothness of the phase.

A real image has a symmetric k-space. With its slow phase taken off, an MR image is nearly real.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...backend.arrays import ItemLayout
from ...backend.memory import Array, module_of, squared_norm, to_host
from ...model.operators.fourier import fft
from ...model.priors.base import DirectPrior, Prior, Proximal
from ...solvers.problem import Problem
from .scans import GridScan, Scan

_LOPSIDED = 0.85  # One side reaches no more than this share of the other.
_LEAST_REACH = 4  # Lines on the short side, below which they tell nothing of the phase.
_LEAST_GAP = 3  # Times the widest gap within the sampled side.
_TISSUE = 0.1  # The share of the brightest pixel above which the phase is judged.
_STIFFNESS = 0.002  # Beside the data's, for each time that real detail exceeds the imaginary.
_STIFFEST = 0.4  # More would only bend the measured side.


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


def with_smooth_phase(problem: Problem, rough: Array, reach: dict[int, int], gain: float) -> Prior:
    """Return the problem's prior, with a term that draws the image to a rough one's slow phase.

    The term is as stiff as the detail that both sides measured is real, after that phase is taken
    off. So a scan with fast changes of phase, from flow, fat or air, is left nearly alone.
    """
    xp = module_of(rough)
    phasors = xp.exp(1j * xp.angle(_filtered(rough, reach, _hann))).astype(rough.dtype)
    turned = rough * phasors.conj()
    detail = _filtered(turned, reach, _box) - _filtered(turned, reach, _hann)
    detail *= abs(rough) > _TISSUE * float(abs(rough).max())
    along, across = squared_norm(detail.real), squared_norm(detail.imag)
    if not (gain and problem.weight and along > across):
        return problem.prior
    stiffness = min(_STIFFNESS * (along - across) / (across or 1e-30), _STIFFEST)
    return problem.prior + stiffness * gain / problem.weight * _AcrossPhase(phasors)


def _filtered(
    image: Array, reach: dict[int, int], window: Callable[[NDArray[Any]], NDArray[Any]]
) -> Array:
    """Apply a window, which takes frequencies as shares of what both sides measured."""
    xp, spectrum = module_of(image), fft(image, tuple(reach))
    for axis, lines in reach.items():
        length = image.shape[axis]
        shares = abs(np.fft.fftfreq(length, 1 / length)) / (lines + 1)
        spectrum *= xp.asarray(window(shares), image.real.dtype).reshape(-1, *[1] * (-1 - axis))
    return fft(spectrum, tuple(reach), inverse=True, overwrite=True)


def _hann(shares: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(np.cos(np.pi / 2 * np.minimum(shares, 1)) ** 2)


def _box(shares: NDArray[Any]) -> NDArray[Any]:
    return shares < 1


@dataclass(frozen=True, eq=False)
class _AcrossPhase(DirectPrior):
    """Half the square of the part of an image that is at right angles to some `phasors`."""

    phasors: Array = field(repr=False)
    coupling = "separate"
    _degree = 2.0

    def _proximal(
        self, weight: float | Array, unit: float, origin: Array, layout: ItemLayout
    ) -> Proximal:
        def across(image: Array) -> Array:
            return (self.phasors.conj() * image).imag

        def residual(image: Array, step: float) -> Array:
            return 1j * self.phasors * across(image) * (weight * step / (1 + weight * step))

        def value(image: Array) -> float:
            return squared_norm(across(image) * weight**0.5) / 2

        return Proximal(residual, value, 0.0)
